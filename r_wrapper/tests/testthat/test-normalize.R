test_that("the classical methods equal plain R and limma", {
    skip_if_not_installed("limma")
    x <- simulate(150, 8)
    expect_close(cshift_normalize(x, "rank"), apply(x, 2, rank))
    expect_close(cshift_normalize(x, "quantile"), limma::normalizeQuantiles(x))
    spread <- apply(x, 2, mad, constant = 1)
    expect_close(cshift_normalize(x, "mad"), sweep(x, 2, spread, "/"))
    arguments <- list(x, span = 0.7, adaptive.span = FALSE)
    normalize <- limma::normalizeCyclicLoess
    known <- names(arguments) %in% c("", formalArgs(normalize))
    expect_close(
        cshift_normalize(Biobase::ExpressionSet(x), "loess"),
        do.call(normalize, arguments[known])
    )
})

test_that("their correlations are those that the comparison measures", {
    skip_if_not_installed("limma")
    x <- simulate(150, 8)
    methods <- c(
        "rank", "quantile", "loess", "mad", "mad_centered", "cpm",
        "median_of_ratios", "tmm", "top_components"
    )
    ours <- cor(t(centred(x)))
    distance <- function(method) {
        theirs <- cor(t(cshift_normalize(x, method)))
        mean(abs(theirs - ours)[upper.tri(ours)]) / 2
    }
    expect_equal(
        cshift_compare(x, methods)$distance, unname(sapply(methods, distance))
    )
})

test_that("unknown methods and missing values are refused", {
    x <- simulate()
    expect_error(cshift_normalize(x, "vsn"), "Choose one of 'rank'")
    expect_error(cshift_normalize(x, c("rank", "mad")), "Choose one of")
    x[3, 2] <- NA
    expect_error(cshift_normalize(x, "loess"), "'g3'")
})
