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
