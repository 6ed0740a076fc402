x <- simulate(400, 30)
chosen <- rownames(x)[1:40]

test_that("a selection takes its bias from all genes, or has none", {
    all <- cshift(x, genes = chosen, reference = "all")
    expect_close(cshift_covariance(all), cov(t(centred(x)[chosen, ])))
    none <- cshift(x[chosen, ], reference = "none")
    path <- tempfile()
    saveRDS(none, path)
    none <- readRDS(path)
    expect_close(cshift_covariance(none), cov(t(x[chosen, ])))
    edge <- cshift_edges(none)[300, ]
    test <- cor.test(x[edge$gene_a, ], x[edge$gene_b, ])
    expect_equal(edge$p_value, test$p.value)
    expect_identical(cshift_suggest(x, genes = chosen)$reference, "all")
})

test_that("a small table is told of the choices in R's spelling", {
    notices <- cshift(x)$notices
    expect_match(
        notices$message[notices$code == "selected_genes"],
        "`reference = \"none\"`",
        fixed = TRUE
    )
})

test_that("a column called all wins over the word", {
    genes <- data.frame(all = seq_len(400) > 300)
    se <- SummarizedExperiment::SummarizedExperiment(list(x), rowData = genes)
    bias <- colMeans(x[genes$all, ])
    expect_close(cshift(se, reference = "all")$bias, bias - mean(bias))
})

test_that("NanoString's classes name the controls and the housekeeping genes", {
    classes <- rep(c("Endogenous", "Housekeeping", "Negative"), c(372, 20, 8))
    se <- SummarizedExperiment::SummarizedExperiment(
        list(x),
        rowData = data.frame(CodeClass = classes)
    )
    expect_warning(
        fit <- cshift(se, reference = "housekeeping"),
        class = "cshift_genes_left_out"
    )
    expect_named(fit$left_out, rownames(x)[393:400])
    bias <- colMeans(x[classes == "Housekeeping", ])
    expect_close(fit$bias, bias - mean(bias))
})

test_that("under all, limma normalises the whole table too", {
    skip_if_not_installed("limma")
    set.seed(1)
    whole <- matrix(rnorm(300 * 12, 1:300 / 30), 300,
        dimnames = list(paste0("g", 1:300), NULL)
    )
    few <- rownames(whole)[seq(1, 300, 10)]
    found <- cshift_compare(whole, "loess", genes = few, reference = "all")
    theirs <- cor(t(cshift_normalize(whole, "loess")[few, ]))
    ours <- cor(t(sweep(whole, 2, colMeans(whole))[few, ]))
    gaps <- abs(theirs - ours)[upper.tri(ours)]
    expect_equal(found$distance, mean(gaps) / 2, tolerance = 1e-6)
})
