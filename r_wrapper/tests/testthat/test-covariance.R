test_that("a covariance is not fitted as expression values", {
    observed <- cov(t(simulate(100, 200)))
    forms <- list(
        observed, unname(observed), cov2cor(observed), observed[100:1, ],
        as.data.frame(observed), Matrix::Matrix(observed)
    )
    for (form in forms) {
        expect_error(cshift(form), "cshift_cov()",
            fixed = TRUE, class = "cshift_input_error"
        )
    }
    expect_error(cshift_compare(observed), "cshift_cov()", fixed = TRUE)
    square <- unname(simulate(100, 100))
    expect_close(
        unname(cshift_covariance(cshift(square))), cov(t(centred(square)))
    )
})

test_that("the edges of a covariance are those of its data", {
    x <- simulate(120, 20)
    x[1:10, ] <- x[1:10, ] + outer(rep(c(2, -2), 5), rnorm(20))
    observed <- cov(t(x))
    edges <- cshift_cov(observed, n_samples = 20, fdr = 0.05)
    expect_equal(edges, cshift_edges(cshift(x), fdr = 0.05))
    expect_equal(
        cshift_cov(cshift_cov(observed), n_samples = 20, fdr = 0.05), edges
    )
    y <- centred(x)
    test <- function(a, b) cor.test(y[a, ], y[b, ])$p.value
    expected <- unname(mapply(test, edges$gene_a, edges$gene_b))
    expect_equal(log(edges$p_value), log(expected))
    expect_equal(
        cshift_cov(unname(observed), 41:120, 20, top = 5, sign = "negative"),
        cshift_edges(
            cshift(unname(x), reference = 41:120),
            top = 5, sign = "negative"
        )
    )
    expect_identical(nrow(cshift_cov(observed, NULL, 20, min_abs = 1)), 0L)
})

test_that("a constant gene does not shift the names of the edges", {
    x <- simulate(120, 20)
    x[2, ] <- 5
    expect_warning(
        edges <- cshift_cov(cov(t(x)), n_samples = 20, per_gene = 1),
        class = "cshift_left_out_warning"
    )
    expect_equal(edges, cshift_edges(cshift(x[-2, ]), per_gene = 1))
})

test_that("edges need the right number of samples", {
    observed <- cov(t(simulate(120, 20)))
    expect_error(cshift_cov(observed, top = 5), "Give `n_samples`")
    expect_error(cshift_cov(observed, n_samples = 2), "at least 3")
    expect_warning(
        cshift_cov(observed, n_samples = 120, top = 1), "`n_samples = 20`",
        class = "cshift_fewer_samples"
    )
})
