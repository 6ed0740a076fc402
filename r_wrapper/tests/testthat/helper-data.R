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

# Expect a warning of this code. `naming` is a fact that its message has to
# give: a name, a count, or a remedy as R spells it.
expect_notice <- function(object, code, naming = "") {
    said <- testthat::expect_warning(object, class = paste0("cshift_", code))
    testthat::expect_match(conditionMessage(said), naming, fixed = TRUE)
    invisible(said)
}

# The messages of this code that the summary of a result shows, as one text.
in_summary <- function(result, code) {
    messages <- result$notices$message[result$notices$code == code]
    text <- paste(summary(result)$text, collapse = "\n")
    paste(Filter(function(x) grepl(x, text, fixed = TRUE), messages),
        collapse = "\n"
    )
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
