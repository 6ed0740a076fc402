# Log values of genes x samples, with a bias.
simulate <- function(genes = 80, samples = 9) {
    set.seed(1)
    values <- matrix(rnorm(genes * samples, 8 + seq_len(genes) / 20), genes)
    dimnames(values) <- list(
        paste0("g", seq_len(genes)), paste0("s", seq_len(samples))
    )
    sweep(values, 2, rnorm(samples), "+")
}

# C-SHIFT in plain R.
centred <- function(x, weights = rep(1, nrow(x))) {
    sweep(x, 2, colSums(x * weights) / sum(weights))
}

expect_close <- function(actual, expected) {
    testthat::expect_identical(dimnames(actual), dimnames(expected))
    testthat::expect_lt(max(abs(actual - expected)), 1e-12)
}

# What some R code prints in a new process. `env` is like "NAME=value".
in_new_process <- function(code, env = character()) {
    script <- tempfile(fileext = ".R")
    writeLines(deparse(substitute(code)), script)
    rscript <- file.path(R.home("bin"), "Rscript")
    system2(rscript, script, stdout = TRUE, stderr = TRUE, env = env)
}

setup_message <- function(env) {
    printed <- in_new_process(
        tryCatch(
            cshiftbio::cshift(diag(5)),
            cshift_setup_error = function(e) cat("caught:", conditionMessage(e))
        ),
        env
    )
    paste(printed, collapse = " ")
}
