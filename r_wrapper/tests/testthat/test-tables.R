x <- simulate(300, 12)

test_that("a data.table keeps its row names", {
    table <- data.table::as.data.table(x)
    rownames(table) <- rownames(x) <- as.character(300:1)
    expect_close(cshift_correlation(cshift(table)), cor(t(centred(x))))
})

test_that("a column of numeric ids is refused by name", {
    counts <- round(2^x)
    set.seed(2)
    tables <- list(
        gene = data.frame(gene = sample(1e5, 300), counts),
        odd = data.frame(counts, odd = sample(1e5, 300)),
        X = data.frame(X = 1:300, counts)
    )
    for (name in names(tables)) {
        expect_error(
            cshift(tables[[name]], scale = "counts"),
            paste0("'", name, "' hold ids")
        )
    }
    expect_length(cshift(as.data.frame(counts), scale = "counts")$samples, 12)
})

test_that("integer64 is read by its values", {
    large <- round(2^(x + 24))
    frame <- as.data.frame(large)
    frame[1:3] <- lapply(frame[1:3], bit64::as.integer64)
    whole <- bit64::as.integer64(large)
    attributes(whole)[c("dim", "dimnames")] <- list(dim(x), dimnames(x))
    for (values in list(frame, whole)) {
        fit <- cshift(values, scale = "linear")
        expect_close(cshift_correlation(fit), cor(t(centred(log2(large)))))
    }
    expect_identical(nrow(cshift_edges(fit, top = bit64::as.integer64(7))), 7L)
})

test_that("a DGEList has its annotations, and takes the results", {
    counts <- round(2^x)
    y <- edgeR::DGEList(counts,
        group = rep(1:6, 2), genes = data.frame(steady = 1:300 <= 50)
    )
    fit <- cshift(y, scale = "counts", reference = "steady")
    expected <- cor(t(centred(log2(counts), 1:300 <= 50)))
    expect_close(cshift_correlation(fit), expected)
    y <- cshift_annotate(y, fit)
    expect_equal(y$samples$cshift_bias, unname(cshift_bias(fit)))
    bulk <- cshift_collapse_samples(y, "group", scale = "counts")
    sums <- colSums(counts[, 1:6] + counts[, 7:12])
    expect_equal(bulk$samples$lib.size, unname(sums))
})

test_that("samples in rows draw a warning", {
    dimnames(x) <- list(sprintf("ENSG%011d", 1:300), paste0("GSM", 1:12))
    found <- suppressWarnings(cshift(t(x)))
    expect_match(found$diagnostics$problems$swapped, "Transpose")
})

test_that("the caller's objects and random numbers stay as they were", {
    eset <- Biobase::ExpressionSet(x)
    Biobase::storageMode(eset) <- "environment"
    cshift_annotate(eset, cshift(x))
    expect_identical(Biobase::assayDataElementNames(eset), "exprs")
    printed <- in_new_process({
        fit <- cshiftbio::cshift(matrix(sin((1:500)^2), 50))
        cat(exists(".Random.seed"))
    })
    expect_identical(printed, "FALSE")
})

test_that("a run-length encoded column serves as a mask", {
    keep <- S4Vectors::Rle(rep(c(TRUE, FALSE), c(30, 10)))
    set.seed(1)
    se <- SummarizedExperiment::SummarizedExperiment(
        matrix(rnorm(400, 8), 40),
        rowData = S4Vectors::DataFrame(keep = keep)
    )
    expect_length(cshift(se, genes = "keep")$genes, 30)
})
