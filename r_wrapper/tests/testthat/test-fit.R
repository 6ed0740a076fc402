test_that("results equal plain R, with few samples and with many", {
    for (x in list(simulate(80, 9), simulate(25, 60))) {
        fit <- cshift(x)
        expect_close(cshift_covariance(fit), cov(t(centred(x))))
        expect_close(cshift_correlation(fit), cor(t(centred(x))))
        expect_equal(cshift_bias(fit), colMeans(x) - mean(x), tolerance = 1e-12)
        expect_close(cshift_corrected(fit), centred(x) + mean(x))
        expect_close(cshift_cov(cov(t(x))), cov(t(centred(x))))
    }
})

test_that("genes are picked by name, position or mask", {
    x <- simulate()
    fit <- cshift(x)
    expected <- cor(t(centred(x)))[c(7, 2), c(7, 2)]
    expect_close(cshift_correlation(fit, c("g7", "g2")), expected)
    expect_close(cshift_correlation(fit, c(7, 2)), expected)
    expect_close(cshift_correlation(fit, 1:80 %in% c(2, 7)), expected[2:1, 2:1])
    expect_identical(dim(cshift_covariance(fit, "g1")), c(1L, 1L))
    for (genes in list(11:40, paste0("g", 11:40), 1:80 %in% 11:40)) {
        expect_close(
            cshift_covariance(cshift(x, genes = genes)),
            cov(t(centred(x[11:40, ])))
        )
    }
})

test_that("references work in every spelling", {
    x <- simulate()
    mask <- 1:80 %in% 3:14
    named <- setNames(rep(1, 12), rev(rownames(x)[mask]))
    expected <- cov(t(centred(x, mask)))
    positions <- list(3:14, which(setNames(mask, rownames(x))))
    others <- list(names(named), mask, mask * 2L, named)
    for (reference in c(others, positions)) {
        fit <- cshift(x, reference = reference)
        expect_close(cshift_covariance(fit), expected)
        expect_close(cshift_cov(cov(t(x)), reference), expected)
    }
    x <- simulate(300, 40)
    x[1:90, ] <- x[1:90, ] + rep(rnorm(40, sd = 2), each = 90)
    expect_lt(sum(cshift(x, reference = "stable")$state$weight[1:90]), 0.1)
})

test_that("edges equal brute force, and igraph and WGCNA take the results", {
    x <- simulate(300, 12)
    fit <- cshift(x)
    r <- cor(t(centred(x)))
    edges <- cshift_edges(fit, top = 40, sign = "negative")
    expect_equal(edges$correlation, sort(r[upper.tri(r)])[1:40])
    expect_equal(r[cbind(edges$gene_a, edges$gene_b)], edges$correlation)
    pair <- centred(x)[c(edges$gene_a[1], edges$gene_b[1]), ]
    expect_equal(edges$p_value[1], cor.test(pair[1, ], pair[2, ])$p.value)
    expect_identical(nrow(cshift_edges(fit, min_abs = 1)), 0L)
    graph <- igraph::graph_from_data_frame(edges, directed = FALSE)
    expect_identical(igraph::E(graph)$correlation, edges$correlation)
    adjacency <- WGCNA::adjacency.fromSimilarity(cshift_correlation(fit))
    expect_close(adjacency, abs(r)^6)
})

test_that("counts of single cells are ranked by significance", {
    set.seed(1)
    shared <- outer(c(0.6, -0.6, rep(0, 58)), rnorm(800))
    rates <- exp(1 + shared + rnorm(48000, sd = 0.4))
    fit <- cshift(matrix(rpois(48000, rates), 60), scale = "umi")
    edge <- cshift_edges(fit, top = 1)
    expect_identical(c(edge$gene_a, edge$gene_b), c("1", "2"))
    expect_equal(edge$correlation, -0.36 / 0.52, tolerance = 0.15)
    expect_lt(cshift_standard_error(fit, 1:2)[1, 2], 0.15)
})

test_that("names survive as they are, in any locale", {
    x <- simulate()
    odd <- c("\u03b2-actin", "NA", "a\"b'\\`c`", "\U0001F9EC", "M\xfcller")
    Encoding(odd[5]) <- "latin1"
    rownames(x)[1:5] <- odd
    expect_identical(rownames(cshift_correlation(cshift(x), odd)), odd)
    previous <- Sys.getlocale("LC_CTYPE")
    on.exit(Sys.setlocale("LC_CTYPE", previous))
    Sys.setlocale("LC_CTYPE", "C")
    expect_identical(rownames(cshift_correlation(cshift(x), odd)), odd)
})

test_that("a saved fit works in a new process", {
    file <- tempfile()
    fits <- list(cshift(simulate(80, 9)), cshift(simulate(25, 60)))
    saveRDS(fits, file)
    in_new_process(
        {
            library(cshiftbio)
            use <- function(f) list(cshift_edges(f), cshift_corrected(f))
            file <- Sys.getenv("FITS")
            saveRDS(lapply(readRDS(file), use), file)
        },
        paste0("FITS=", file)
    )
    use <- function(f) list(cshift_edges(f), cshift_corrected(f))
    expect_identical(readRDS(file), lapply(fits, use))
})

test_that("print, summary and plot describe the fit", {
    x <- simulate()
    fit <- cshift(x, condition = rep(c("a", "b", "c"), 3))
    expect_output(print(fit), "80 genes x 9 samples")
    expect_output(print(summary(fit)), "The bias was")
    expect_equal(summary(fit)$bias_sd, sd(colMeans(x)))
    test <- anova(lm(colMeans(x) ~ rep(c("a", "b", "c"), 3)))
    expect_equal(fit$diagnostics$condition_p_value, test[["Pr(>F)"]][1])
    file <- tempfile()
    grDevices::pdf(file, compress = FALSE, useKerning = FALSE)
    plot(fit, groups = rep(c("liver", "gut", NA), 3))
    grDevices::dev.off()
    drawn <- readLines(file, warn = FALSE)
    expect_length(grep("\\((liver|C-SHIFT)\\)", drawn, useBytes = TRUE), 2)
})

test_that("problems arrive as classed conditions in R's words", {
    x <- simulate()
    fit <- cshift(x)
    refused <- function(code, message) {
        expect_error(code, message, class = "cshift_input_error", fixed = TRUE)
    }
    refused(cshift(2^x), "Pass `scale = \"linear\"`")
    refused(cshift(x[, 1:2]), "at least 3 samples")
    refused(cshift(data.frame(id = "a", x)), "\"id\"")
    refused(cshift(x, assay = "counts"), "`assay`")
    refused(cshift(x, condition = "tissue"), "\"tissue\"")
    refused(cshift(x, scale = mean), "class function")
    refused(cshift_edges(fit, top = c(1, 2)), "`top` must be")
    refused(cshift_edges(fit, fdr = NA), "`fdr` must be")
    refused(cshift_correlation(fit, "TP53"), "'TP53'")
    refused(cshift_correlation(fit, 81), "from 1 to 80")
    refused(cshift_cov(x), "square")
    refused(cshift_bias(x), "result of cshift()")
    refused(cshift_annotate(Biobase::ExpressionSet(x), fit, TRUE), "`edges`")
    refused(plot(fit, "volcano"), "`which`")
    expect_notice(cshift(cbind(x, Length = x[, 1])), "odd_samples", "'Length'")
    x[3, 2] <- NA
    said <- expect_notice(fit <- cshift(x), "genes_left_out", "'g3'")
    expect_s3_class(said, "cshift_left_out_warning")
    expect_identical(fit$left_out, c(g3 = "missing values"))
    said <- expect_notice(cshift(x[4:9, ]), "few_genes")
    expect_s3_class(said, "cshift_model_warning")
    fit$format_version <- 99L
    refused(cshift_edges(fit), "Upgrade")
    huge <- cshift(matrix(rnorm(3 * 4e5), ncol = 3))
    expect_error(cshift_correlation(huge), class = "cshift_memory_error")
})

test_that("fits that release 0.1.0 saved still work", {
    for (saved in readRDS(test_path("format1.rds"))) {
        expected <- centred(saved$x)
        expect_close(unname(cshift_covariance(saved$fit)), cov(t(expected)))
        expect_close(
            unname(cshift_corrected(saved$fit)), expected + mean(saved$x)
        )
        expect_output(print(summary(saved$fit)), "The bias was")
    }
})

test_that("fits saved in format 2 still open", {
    for (saved in readRDS(test_path("format2.rds"))) {
        expect_equal(cshift_edges(saved$fit, top = 5), saved$edges)
        expect_output(print(summary(saved$fit)), "The bias was")
    }
    ranks <- readRDS(test_path("format2.rds"))$ranks
    expect_close(
        unname(cshift_correlation(ranks$fit)),
        unname(cor(t(centred(ranks$x)), method = "spearman"))
    )
})
