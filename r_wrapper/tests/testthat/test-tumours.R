# Four chromosomes of 100 genes, each with its own copy number in each sample.
tumours <- function() {
    set.seed(3)
    copies <- matrix(rnorm(4 * 40), 4)[rep(1:4, each = 100), ]
    x <- 8 + copies + matrix(rnorm(400 * 40), 400)
    dimnames(x) <- list(paste0("g", 1:400), paste0("s", 1:40))
    ranges <- GenomicRanges::GRanges(
        rep(paste0("chr", 1:4), each = 100),
        IRanges::IRanges(1:400 * 1e5, width = 9)
    )
    names(ranges) <- rownames(x)
    SummarizedExperiment::SummarizedExperiment(x, rowRanges = ranges)
}

test_that("positions come from rowRanges, a GRanges, a table or a file", {
    se <- tumours()
    x <- SummarizedExperiment::assay(se)
    ranges <- SummarizedExperiment::rowRanges(se)
    fit <- cshift(se, copy_number = TRUE)
    corrected <- cshift_corrected(fit)
    expect_gt(mean(cshift_correlation(cshift(se))[1:50, 51:100]), 0.25)
    expect_lt(abs(mean(cor(t(corrected))[1:50, 51:100])), 0.03)
    expect_equal(cshift_correlation(fit), cor(t(corrected)))

    table <- data.frame(as.data.frame(ranges), row.names = names(ranges))
    file <- tempfile(fileext = ".tsv")
    write.table(table, file, sep = "\t")
    exons <- S4Vectors::split(unname(ranges), names(ranges))
    for (positions in list(rev(ranges), exons, table[400:1, ], file)) {
        again <- cshift(x, copy_number = positions)
        expect_equal(cshift_corrected(again), corrected)
    }
    expect_error(cshift(x, copy_number = TRUE), "`copy_number` needs the genes")
    stored <- cshift_annotate(se, fit)
    expect_equal(SummarizedExperiment::assay(stored, 2), corrected)
})

test_that("a plain fit points to copy number, and labels its modules", {
    fit <- cshift(tumours())
    expect_match(in_summary(fit, "copy_number"), "copy_number = TRUE")
    modules <- cshift_modules(fit, resamples = 0)
    expect_match(modules$table$stretch, "^chr[1-4]:")
    grDevices::pdf(NULL)
    on.exit(grDevices::dev.off())
    expect_identical(plot(fit, "genome"), fit)
})

test_that("suggested options go straight into a fit, and the user's win", {
    se <- tumours()
    options <- cshift_suggest(se, whiten = FALSE)
    expect_true(options$copy_number)
    expect_false(options$whiten)
    expect_output(print(options), "copy_number = TRUE")
    expect_equal(
        cshift_correlation(do.call(cshift, c(list(se), options))),
        cshift_correlation(cshift(se, copy_number = TRUE))
    )
})
