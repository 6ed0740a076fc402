set.seed(1)
age <- round(runif(40, 20, 80), 3)
x <- matrix(rnorm(400 * 40, 8, 0.5), 400,
    dimnames = list(paste0("g", 1:400), paste0("s", 1:40))
)
x[1:30, ] <- x[1:30, ] + rep(scale(age), each = 30)
sheet <- data.frame(age = age, row.names = colnames(x))
modules <- cshift_modules(cshift(x), resamples = 0)

containers <- function(sheet) {
    list(
        SummarizedExperiment::SummarizedExperiment(list(x), colData = sheet),
        Biobase::ExpressionSet(x, Biobase::AnnotatedDataFrame(sheet)),
        methods::new("EList", list(E = x, targets = sheet))
    )
}

test_that("stored columns are no traits under any key, also after slicing", {
    requireNamespace("limma")
    for (each in containers(cbind(sheet, mine_score_1 = rev(age)))) {
        each <- cshift_annotate(each, cshift(each), key = "mine")
        each <- cshift_add_scores(each, modules, key = "atlas")
        each <- cshift_add_scores(each, modules, key = "atlas")
        each <- cshift_annotate(each, cshift(each), key = "mine")
        found <- cshift_modules(cshift(each[1:300, -1]), resamples = 0)
        expect_setequal(found$traits$trait, c("age", "mine_score_1"))
    }
})

test_that("a column of the user's is not overwritten", {
    for (each in containers(cbind(sheet, gc_bias = 1, score_1 = 2))) {
        expect_error(
            cshift_annotate(each, cshift(each), key = "gc"), "gc_bias",
            class = "cshift_input_error"
        )
        expect_error(
            cshift_add_scores(each, modules, key = "score"), "score_1",
            class = "cshift_input_error"
        )
    }
})

test_that("columns from before the ledger are known, and replaced", {
    se <- containers(sheet)[[1]]
    for (key in c("cshift", "mine")) {
        stored <- cshift_annotate(se, cshift(se), key = key, modules = NULL)
        stored <- cshift_add_scores(stored, modules)
        S4Vectors::metadata(stored)$cshift_columns <- NULL
        found <- cshift_modules(cshift(stored), resamples = 0)
        expect_identical(unique(found$traits$trait), "age")
        again <- cshift_annotate(stored, cshift(se), key = key)
        again <- cshift_add_scores(again, modules)
        expect_setequal(
            names(SummarizedExperiment::colData(again)),
            names(SummarizedExperiment::colData(stored))
        )
    }
})

test_that("numbers held as text are a trait beside a Surv too", {
    text <- data.frame(age = as.character(age), row.names = colnames(x))
    alone <- cshift_traits(modules, text)
    text$os <- survival::Surv(rexp(40), rbinom(40, 1, 0.7))
    beside <- cshift_traits(modules, text)
    expect_identical(beside$p_value[beside$trait == "age"], alone$p_value)
    cox <- survival::coxph(text$os ~ scale(modules$eigengenes[, 1]))
    own <- beside$trait == "os" & beside$module == 1
    expect_equal(beside$effect[own], unname(coef(cox)), tolerance = 1e-5)
})

test_that("a notice has its code, and can be silenced by it", {
    flawed <- rbind(x, constant = 1)
    said <- expect_warning(
        fit <- cshift(flawed),
        class = "cshift_genes_left_out"
    )
    expect_identical(said$code, "genes_left_out")
    expect_s3_class(said, "cshift_left_out_warning")
    expect_named(fit$notices, c("code", "severity", "message"))
    expect_identical(fit$notices$code[1], "genes_left_out")

    before <- options(cshiftbio.silence = "genes_left_out")
    on.exit(options(before))
    expect_identical(expect_silent(cshift(flawed))$notices, fit$notices)
    options(cshiftbio.silence = "gene_left_out")
    expect_error(cshift(flawed), "Did you mean", class = "cshift_input_error")
})

test_that("modules list the notices of their tests", {
    tagged <- cbind(sheet, tag = paste0("t", 1:40))
    found <- cshift_modules(cshift(x), traits = tagged, resamples = 0)
    notices <- found$notices
    expect_identical(notices$severity[notices$code == "not_traits"], "detail")
})

test_that("an assay or metadata of the user's is not overwritten", {
    se <- containers(sheet)[[1]]
    with_assay <- se
    SummarizedExperiment::assays(with_assay) <- list(x = x, gc_corrected = x)
    fit <- cshift(se)
    expect_error(
        cshift_annotate(with_assay, fit, key = "gc", corrected = TRUE),
        "gc_corrected",
        class = "cshift_input_error"
    )
    S4Vectors::metadata(se)$gc <- "mine"
    expect_error(
        cshift_annotate(se, fit, key = "gc"), "metadata",
        class = "cshift_input_error"
    )
})

test_that("a trait that is named like a part of a Surv stays a trait", {
    both <- data.frame(`os event` = age, check.names = FALSE)
    rownames(both) <- colnames(x)
    alone <- cshift_traits(modules, both)
    both$os <- survival::Surv(rexp(40), rbinom(40, 1, 0.7))
    beside <- cshift_traits(modules, both)
    expect_identical(beside$p_value[beside$trait == "os event"], alone$p_value)
})

test_that("collapsing drops results, and warns of a column of the user's", {
    se <- containers(sheet)[[1]]
    stored <- cshift_annotate(se, cshift(se), key = "mine")
    once <- expect_silent(cshift_collapse_genes(stored, rep(1:200, 2)))
    expect_named(SummarizedExperiment::colData(once), "age")
    expect_silent(cshift_collapse_genes(once, rep(1:100, 2)))
    se$n_collapsed <- 9
    expect_warning(
        cshift_collapse_samples(se, rep(1:20, 2)),
        class = "cshift_columns_replaced"
    )
})
