page_of <- function(...) {
    path <- cshift_report(..., path = tempfile(fileext = ".html"))
    paste(readLines(path), collapse = "\n")
}

test_that("the report shows the network, the symbols and R's spelling", {
    x <- simulate()
    fit <- suppressWarnings(cshift(x, reference = c("g1", "g2", "g3")))
    symbols <- stats::setNames(paste0("<S", 80:1, ">"), paste0("g", 80:1))
    page <- page_of(fit, gene_symbols = symbols, color = 1:9, top = 30)
    first <- cshift_edges(fit, top = 1)$gene_a
    row <- paste0(">", first, "</td><td>&lt;S", substring(first, 2), "&gt;")
    for (text in c(row, "20 of 30 edges", "in `reference`.", "image/svg")) {
        expect_match(page, text, fixed = TRUE)
    }
    expect_error(page_of(fit, gene_symbols = "a"), "each of the 80")
    expect_error(page_of(fit, color = 1:2), "`color` has 2 values")
    expect_error(page_of(fit, tops = 3), "choose the edges")
})

test_that("a report replaces a file only when asked", {
    path <- tempfile(fileext = ".html")
    writeLines("mine", path)
    fit <- cshift(simulate())
    expect_error(cshift_report(fit, path), "`overwrite = TRUE`", fixed = TRUE)
    expect_identical(readLines(path), "mine")
    cshift_report(fit, path, overwrite = TRUE)
    expect_identical(readLines(path, 1), "<!DOCTYPE html>")
})

test_that("fits that release 0.1.0 saved get a report and annotations", {
    for (saved in readRDS(test_path("format1.rds"))) {
        expect_match(page_of(saved$fit), saved$fit$summary[2], fixed = TRUE)
        eset <- cshift_annotate(Biobase::ExpressionSet(saved$x), saved$fit)
        expect_equal(Biobase::fData(eset)$cshift_mean, rowMeans(saved$x))
    }
})

test_that("edges go straight to a file, which is not replaced unasked", {
    set.seed(1)
    x <- matrix(rnorm(60 * 12), 60, dimnames = list(paste0("g", 1:60)))
    fit <- cshift(x)
    file <- tempfile(fileext = ".tsv")
    expect_equal(cshift_write_edges(fit, file, top = 40, sign = "negative"), 40)
    expect_equal(
        utils::read.delim(file), cshift_edges(fit, top = 40, sign = "negative")
    )
    expect_error(cshift_write_edges(fit, file), "overwrite")
})
