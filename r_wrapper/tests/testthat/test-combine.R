with_module <- function(seed, prefix, dose = rnorm(30)) {
    set.seed(seed)
    x <- 8 + matrix(rnorm(300 * 30), 300)
    x <- x + outer(rep(c(2, 0), c(30, 270)), dose)
    dimnames(x) <- list(paste0("g", 1:300), paste0(prefix, 1:30))
    sheet <- data.frame(dose, group = c("a", "b"), row.names = colnames(x))
    SummarizedExperiment::SummarizedExperiment(x, colData = sheet)
}

test_that("a consensus is the mean correlation, and survives saving", {
    fits <- list(
        "cohort 1" = cshift(with_module(1, "s")),
        other = cshift(with_module(2, "t")[300:1, ], method = "spearman")
    )
    file <- tempfile()
    saveRDS(cshift_consensus(fits), file)
    both <- readRDS(file)
    own <- lapply(fits, cshift_correlation, genes = both$genes)
    expect_equal(cshift_correlation(both), (own[[1]] + own[[2]]) / 2)
    edges <- cshift_edges(both, top = 20, agree = TRUE)
    pairs <- cbind(edges$gene_a, edges$gene_b)
    expect_equal(edges[["correlation_cohort 1"]], own[[1]][pairs])
    expect_gte(min(edges$heterogeneity_p_value), 0.05)

    modules <- cshift_modules(both, resamples = 1)
    expect_equal(modules$table$trait[1], "dose")
    expect_lt(modules$traits$p_value_other[1], 1e-6)
    expect_equal(modules$preservation$cohort[1], "cohort 1")
    page <- cshift_report(modules, tempfile(fileext = ".html"))
    expect_match(paste(readLines(page), collapse = ""), "consensus of 2")
    expect_error(cshift_consensus(unname(fits)), "a name of its own")
})

test_that("joined assays are correlated by sample name", {
    dose <- stats::qnorm(1:30 / 31)
    fits <- list(
        rna = cshift(with_module(1, "s", dose)),
        protein = cshift(with_module(2, "s", dose)[, 30:1])
    )
    both <- cshift_join(fits)
    values <- lapply(fits, cshift_corrected)
    between <- cor(t(values$rna), t(values$protein[, 30:1]))
    edges <- cshift_edges(both, fdr = 0.05, between = TRUE)
    p_values <- 2 * pt(-abs(between) * sqrt(28 / (1 - between^2)), 28)
    expect_equal(nrow(edges), sum(p.adjust(p_values, "BH") <= 0.05))
    named <- c("rna", "protein")
    partner <- cshift_partners(both, "rna:g1", top = 1, between = named)
    expect_equal(partner$correlation, max(between["g1", ]))
    sets <- list(first = paste0("g", 1:30))
    modules <- cshift_modules(both, gene_sets = sets, resamples = 0)
    expect_gt(modules$table$size_protein[1], 25)
    expect_equal(modules$table$gene_set[1], "first")
})

# Never write format3.rds again.
test_that("what release 0.2.0 saved gives what it gave then", {
    saved <- readRDS(test_path("format3.rds"))
    fits <- c(list(tumours = saved$modules$fit), saved$fits)
    expect_equal(lapply(fits, cshift_edges, top = 5), saved$edges)
    expect_equal(cshift_changed_edges(saved$change, top = 5), saved$changes)
    traits <- cshift_traits(saved$modules, saved$sheet["dose"])
    expected <- cor(saved$sheet$dose, saved$modules$eigengenes)
    expect_equal(traits$correlation, expected[traits$module])
    expect_s3_class(cshift_plot(saved$modules, "survival"), "ggplot")
})
