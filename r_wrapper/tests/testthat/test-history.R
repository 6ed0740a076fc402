# Twelve arrays: the two of the toy chip, repeated with noise.
toy_arrays <- function(...) {
    testthat::skip_if_not_installed("affy")
    testthat::skip_if_not_installed("makecdfenv")
    folder <- system.file("extdata", package = "cshiftbio")
    cdf <- file.path(folder, "Toy.CDF.gz")
    arrays <- cshift_read_cel(folder, cdf = cdf, ...)[, rep(1:2, 6)]
    Biobase::sampleNames(arrays) <- paste0("a", 1:12)
    set.seed(1)
    noise <- rnorm(prod(dim(arrays)), sd = 0.3)
    Biobase::exprs(arrays) <- Biobase::exprs(arrays) + noise
    arrays
}

# The methods section of the report on a result.
methods_of <- function(result) {
    page <- tempfile(fileext = ".html")
    suppressWarnings(cshift_report(result, page))
    text <- paste(readLines(page, warn = FALSE), collapse = " ")
    sub("</p>.*", "", sub(".*Methods</h2>", "", text))
}

test_that("the methods name MAS5, its filter and its programs", {
    arrays <- toy_arrays(present = 0.5, target = 500)
    file <- tempfile()
    saveRDS(suppressWarnings(cshift(arrays)), file)
    text <- methods_of(readRDS(file))
    expect_match(text, "Toy arrays were summarised with MAS5 scaled to 500")
    expect_match(text, "Present in at least 50% of the [0-9]+ arrays")
    expect_match(text, paste("affy", packageVersion("affy")), fixed = TRUE)
    expect_match(text, paste("R", getRversion()), fixed = TRUE)
    expect_false(grepl("MAS5", methods_of(cshift(Biobase::exprs(arrays)))))
})

test_that("the methods name RMA and its filter", {
    text <- methods_of(cshift(toy_arrays(summary = "rma")))
    expect_match(text, "background correction and median polish")
    expect_match(text, "median in all of the [0-9]+ arrays")
    expect_match(text, "preprocessCore")
    expect_false(grepl("MAS5", text))
})

test_that("groups, comparisons and converted containers keep the history", {
    skip_if_not_installed("SummarizedExperiment")
    arrays <- toy_arrays()
    groups <- rep(c("a", "b"), each = 6)
    expect_match(methods_of(cshift_by_group(arrays, groups)$b), "MAS5")
    expect_match(methods_of(cshift_differential(arrays, groups)), "MAS5")
    converted <- methods::as(arrays, "SummarizedExperiment")
    expect_match(methods_of(cshift(converted, "exprs")), "MAS5")
    annotated <- cshift_annotate(arrays, suppressWarnings(cshift(arrays)))
    expect_match(methods_of(cshift(annotated)), "MAS5")
})

test_that("collapsing adds to the history", {
    arrays <- toy_arrays(present = 0)
    genes <- cshift_collapse_genes(arrays, (seq_len(nrow(arrays)) + 1) %/% 2)
    both <- cshift_collapse_samples(genes, rep(letters[1:6], each = 2))
    expect_match(
        methods_of(cshift(both)),
        "MAS5.*the brightest was kept.*Repeats were averaged"
    )
})

test_that("every container records that it was collapsed", {
    skip_if_not_installed("edgeR")
    skip_if_not_installed("SummarizedExperiment")
    x <- simulate(200, 12)
    by <- rep(paste0("gene", 1:100), 2)
    containers <- list(
        SummarizedExperiment::SummarizedExperiment(list(logcounts = x)),
        methods::new(methods::getClass("EList", where = asNamespace("limma")),
            list(E = x)
        )
    )
    for (container in containers) {
        genes <- cshift_collapse_genes(container, by, how = "mean")
        expect_match(methods_of(cshift(genes[, 1:10])), "gene were averaged")
    }
    counts <- cshift_collapse_genes(edgeR::DGEList(round(2^x)), by)
    expect_match(methods_of(cshift(counts, scale = "counts")), "added up")
    plain <- cshift_collapse_genes(x, by)
    expect_named(attributes(plain), c("dim", "dimnames"))
})
