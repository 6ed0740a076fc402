x <- simulate(samples = 24)
sheet <- data.frame(
    batch = rep(c("a", "b", "c"), 8), age = sqrt(1:24), run = factor(1:2),
    row.names = colnames(x)
)
se <- SummarizedExperiment::SummarizedExperiment(list(x = x), colData = sheet)

residuals_of <- function(formula) {
    design <- model.matrix(formula, sheet)
    cor(qr.resid(qr(design), t(x) - colMeans(x)))
}

test_that("covariates are names, a formula, a table or a design", {
    expected <- residuals_of(~ batch + age)
    ways <- list(
        c("batch", "age"), ~ batch + age, sheet[24:1, 1:2], as.list(sheet[1:2]),
        model.matrix(~ batch + age, sheet)
    )
    for (covariates in ways) {
        fit <- cshift(se, covariates = covariates)
        expect_close(cshift_correlation(fit), expected)
    }
    for (formula in c(~ batch * run, ~ poly(age, 2), ~ age:batch)) {
        fit <- cshift(se, covariates = formula)
        expect_close(cshift_correlation(fit), residuals_of(formula))
    }
    fit <- cshift(x, covariates = sheet$batch)
    expect_close(cor(t(cshift_corrected(fit))), residuals_of(~batch))
    edge <- cshift_edges(fit, top = 1)
    y <- centred(x)
    model <- lm(y[edge$gene_a, ] ~ y[edge$gene_b, ] + sheet$batch)
    expect_equal(edge$p_value, coef(summary(model))[2, 4])
    expect_identical(fit$format_version, 2L)
})

test_that("a bad covariate is named", {
    refused <- function(covariates, message) {
        expect_error(
            cshift(se, covariates = covariates), message,
            class = "cshift_input_error"
        )
    }
    refused("site", "no annotation 'site'")
    refused(~site, "'site' not found")
    refused(age ~ batch, "no left side")
    refused(1:3, "has 3 values")
    refused(sheet[-2, ], "lacks 's2'")
    refused(~ age + I(2 * age), "collinear with 'age'")
    refused(list(sex = c(NA, rep("f", 23))), "'sex' is missing for 1 sample")
})

test_that("the summary points to an annotation, in R's words", {
    shifted <- se
    SummarizedExperiment::assay(shifted) <- x + outer(rnorm(80), 1:24 %% 2) * 3
    text <- in_summary(cshift(shifted, covariates = "age"), "unadjusted")
    advice <- "covariates = c(\"age\", \"run\")"
    expect_match(text, advice, fixed = TRUE)
})

test_that("gaps and ranks agree with cor(), also after saving", {
    expect_close(
        cshift_correlation(cshift(x, method = "spearman")),
        cor(t(centred(x)), method = "spearman")
    )
    x[seq(1, length(x), 11)] <- NA
    path <- tempfile()
    saveRDS(cshift(x, present = 0.5), path)
    fit <- readRDS(path)
    expect_notice(found <- cshift_correlation(fit), "not_semidefinite")
    expect_close(found, cor(t(cshift_corrected(fit)), use = "pairwise"))
    partners <- cshift_partners(fit, "g7", top = 3, sign = "negative")
    expect_identical(partners$n_samples[1], sum(!is.na(
        x["g7", ] + x[partners$partner[1], ]
    )))
    expect_equal(partners$correlation, unname(found["g7", partners$partner]))
    expect_true(all(partners$correlation < 0))
})

test_that("probes and repeats are collapsed in every container", {
    symbols <- paste0("G", rep(1:40, 2))
    expected <- x[41:80, ]
    rownames(expected) <- symbols[1:40]
    expect_identical(cshift_collapse_genes(x, symbols), expected)
    eset <- Biobase::ExpressionSet(x)
    Biobase::fData(eset)$symbol <- symbols
    genes <- cshift_collapse_genes(eset, "symbol", how = "mean")
    expect_close(Biobase::exprs(genes), rowsum(x, symbols, FALSE) / 2)

    samples <- cshift_collapse_samples(se, c("batch", "run"))
    labels <- paste0(sheet$batch, "_", sheet$run)
    expect_close(
        SummarizedExperiment::assay(samples, "x"),
        t(rowsum(t(x), labels, FALSE)) / 4
    )
    expect_named(
        SummarizedExperiment::colData(samples), c("batch", "run", "n_collapsed")
    )
    counts <- Matrix::Matrix(round(2^x), sparse = TRUE)
    sums <- cshift_collapse_genes(counts, symbols)
    expect_s4_class(sums, "dgCMatrix")
    expect_close(as.matrix(sums), rowsum(round(2^x), symbols, FALSE))
    loadNamespace("limma")
    elist <- methods::new("EList", list(E = x, targets = sheet))
    expect_identical(ncol(cshift_collapse_samples(elist, "batch")), 3L)
    expect_error(cshift_collapse_genes(x, symbols[-1]), "each of the 80")
})

test_that("a named vector in a formula is matched by its names", {
    batch <- rev(stats::setNames(sheet$batch, colnames(x)))[c(2:24, 1)]
    fit <- cshift(x, covariates = ~batch)
    expect_close(cshift_correlation(fit), residuals_of(~batch))
})

test_that("`method` is the correlation, or short for `methods`", {
    table <- cshift_compare(x, method = "spearman")
    ranks <- cor(t(centred(x)), method = "spearman")
    expect_equal(
        table["cshift", "mean_correlation"], mean(ranks[upper.tri(ranks)])
    )
    expect_identical(rownames(cshift_compare(x, method = "rank")), "rank")
})
