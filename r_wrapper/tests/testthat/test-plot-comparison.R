truth <- simulate(150, 8)
x <- sweep(truth, 2, 1:8, "+")
pairs_of <- function(values) cor(t(values))[upper.tri(diag(nrow(values)))]
in_bins <- function(values, count) {
    cut(pairs_of(values), seq(-1, 1, length.out = count + 1), right = FALSE)
}

# The text of a plot, which must leave the device's parameters as they were.
text_of <- function(...) {
    file <- tempfile()
    grDevices::pdf(file, compress = FALSE, useKerning = FALSE)
    kept <- c("mfrow", "mar", "cex", "pty", "mgp", "new")
    before <- graphics::par(kept)
    tryCatch(
        {
            plot(...)
            testthat::expect_identical(graphics::par(kept), before)
        },
        finally = grDevices::dev.off()
    )
    lines <- readLines(file, warn = FALSE)
    lines <- grep(") Tj$", lines, value = TRUE, useBytes = TRUE)
    sub("^[^(]*\\((.*)\\) Tj$", "\\1", lines)
}

test_that("the figures count what plain R counts", {
    comparison <- cshift_compare(x, c("observed", "cshift", "rank"))
    views <- comparison_views(comparison, c("density", "histogram"), NULL)
    values <- list(x, centred(x), apply(x, 2, rank))
    counts <- sapply(values, function(each) tabulate(in_bins(each, 20), 20))
    # Ranks give a few correlations that lie on the edge of a bin.
    expect_equal(views$histogram$percent[, 1:2], 100 * counts[, 1:2] / 11175)
    expect_lt(max(abs(views$histogram$percent - 100 * counts / 11175)), 0.05)
    expect_named(views$density, c("observed", "rank"))
    joint <- table(in_bins(centred(x), 100), in_bins(x, 100))
    expect_equal(t(views$density$observed$counts), matrix(joint, 100))
})

test_that("a comparison is drawn as the paper's figure", {
    skip_if_not_installed("limma")
    file <- tempfile()
    saveRDS(cshift_compare(x), file)
    comparison <- readRDS(file)
    text <- text_of(comparison)
    distance <- mean(abs(pairs_of(x) - pairs_of(centred(x)))) / 2
    expect_true(sprintf("Distance %.4f", distance) %in% text)
    expect_length(grep("^Distance", text), 5)
    expect_true(all(c("Correlation: LOESS", "LOESS", "Gene pairs") %in% text))
    text <- text_of(comparison[c("rank", "mad"), ], which = "histogram")
    methods <- c("Observed", "Rank", "MAD")
    expect_identical(intersect(text, methods), c("Rank", "MAD"))
    text <- text_of(cshift_compare(x, "rank"), against = "loess")
    expect_true(all(c("Correlation: LOESS", "Correlation: Rank") %in% text))
})

test_that("the truth is what the methods are set against", {
    comparison <- cshift_compare(x, c("observed", "cshift"), truth = truth)
    text <- text_of(comparison, cex.axis = 0.8)
    errors <- sprintf("Error %.4f", comparison$error)
    expect_true(all(c(errors, "True correlation", "Truth") %in% text))
})

test_that("with gene sets the enrichment stays the default", {
    sets <- split(rownames(x), rep(1:15, 10))
    comparison <- suppressMessages(suppressWarnings(
        cshift_compare(x, c("observed", "cshift"), gene_sets = sets)
    ))
    expect_match(text_of(comparison), "Known pairs", all = FALSE)
    expect_match(text_of(comparison, which = "density"), "^Dist", all = FALSE)
})

test_that("columns are plotted as a data frame, and mistakes are refused", {
    comparison <- cshift_compare(x, c("observed", "cshift"))
    columns <- comparison[c("distance", "negative_share")]
    expect_true("negative_share" %in% text_of(columns))
    refused <- function(message, ...) {
        expect_error(text_of(...), message, class = "cshift_input_error")
    }
    refused("no longer has", columns, which = "histogram")
    refused("`which` takes", comparison, which = "volcano")
    refused("`gene_sets`", comparison, which = "enrichment")
    refused("`against` does not take", comparison, against = "truth")
    refused("two methods", comparison["cshift", ], which = "density")
})
