test_that("assays and annotations are found by name", {
    x <- simulate()
    counts <- round(2^x)
    sce <- SingleCellExperiment::SingleCellExperiment(
        list(counts = counts, logcounts = x),
        rowData = data.frame(spike = 1:80 < 13, keep = c(NA, 2:80 > 40))
    )
    expect_close(cshift_covariance(cshift(sce)), cov(t(centred(x))))
    expect_close(
        cshift_covariance(cshift(sce, scale = "counts")),
        cov(t(centred(log2(counts))))
    )
    fit <- cshift(sce, assay = 2, genes = "keep", reference = "spike")
    expect_close(cshift_covariance(fit), cov(t(centred(x, 1:80 < 13)[41:80, ])))
    expect_error(cshift(sce, assay = "tpm"), "\"counts\", \"logcounts\"")
})

test_that("results go into a SingleCellExperiment, and are replaced whole", {
    x <- simulate()
    x[5, ] <- 1
    sce <- SingleCellExperiment::SingleCellExperiment(list(logcounts = x))
    fit <- suppressWarnings(cshift(sce))
    edges <- cshift_edges(fit, top = 30)
    done <- cshift_annotate(sce[80:1, 9:1], fit, edges)
    expect_equal(done$cshift_bias, unname(rev(cshift_bias(fit))))
    about <- SummarizedExperiment::rowData(done)
    expect_identical(about["g5", "cshift_left_out"], "constant")
    expect_equal(about["g7", "cshift_variance"], var(centred(x[-5, ])["g7", ]))
    corrected <- SummarizedExperiment::assay(done, "cshift_corrected")
    expect_true(all(is.na(corrected["g5", ])))
    expect_identical(corrected[fit$genes, fit$samples], cshift_corrected(fit))
    pairs <- as.data.frame(SingleCellExperiment::rowPair(done, "cshift"))
    expect_setequal(
        paste(rownames(done)[pairs$from], rownames(done)[pairs$to], pairs[[3]]),
        with(edges, paste(c(gene_a, gene_b), c(gene_b, gene_a), correlation))
    )
    matrix <- SingleCellExperiment::rowPair(done, "cshift", asSparse = TRUE)
    expect_true(Matrix::isSymmetric(matrix))
    again <- cshift_annotate(done, fit, corrected = FALSE)
    expect_identical(SummarizedExperiment::assayNames(again), "logcounts")
    expect_length(SingleCellExperiment::rowPairNames(again), 0)
    rownames(sce) <- paste0("other", 1:80)
    expect_error(cshift_annotate(sce, fit), "cannot be matched")
})

test_that("results go into an ExpressionSet and an EList", {
    x <- simulate()
    fit <- cshift(x)
    eset <- cshift_annotate(Biobase::ExpressionSet(x), fit)
    expect_true(methods::validObject(eset))
    expect_equal(eset$cshift_bias, unname(cshift_bias(fit)))
    expect_close(
        Biobase::assayDataElement(eset, "cshift_corrected"),
        cshift_corrected(fit)
    )
    loadNamespace("limma")
    elist <- cshift_annotate(methods::new("EList", list(E = x)), fit)
    expect_close(
        elist[1:3, ]$other$cshift_corrected, cshift_corrected(fit)[1:3, ]
    )
    expect_error(cshift_annotate(eset, fit, cshift_edges(fit)), "Only a Single")
})

test_that("a Seurat object is fitted by assay, by group, and annotated", {
    set.seed(1)
    shared <- outer(c(0.6, -0.6, rep(0, 58)), rnorm(600))
    counts <- matrix(rpois(36000, exp(1 + shared + rnorm(36000, sd = 0.4))), 60)
    dimnames(counts) <- list(paste0("g", 1:60), paste0("c", 1:600))
    sparse <- Matrix::Matrix(counts, sparse = TRUE)
    object <- SeuratObject::CreateSeuratObject(sparse)
    object[["other"]] <- SeuratObject::CreateAssayObject(sparse[1:40, ])
    object$type <- rep(c("T", "B"), each = 300)
    object$donor <- rep(c("a", "b", "c"), 200)
    alone <- function(...) cshift_correlation(cshift(..., scale = "umi"))
    expect_close(alone(object), alone(counts))
    expect_close(alone(object, assay = "other"), alone(counts[1:40, ]))
    expect_error(cshift(object, assay = "ADT"), "\"RNA\", \"other\"")
    expect_error(cshift(object, assay = "scale.data"), "no values in")

    fits <- cshift_by_group(object, "type", scale = "umi", covariates = ~donor)
    expect_named(fits, c("T", "B"))
    expect_close(
        cshift_correlation(fits$B),
        alone(counts[, 301:600], covariates = object$donor[301:600])
    )
    expect_error(cshift_by_group(object, "type", "umi"), "are named")
    object <- cshift_annotate(object, fits$B)
    expect_identical(object$cshift_bias[301:600], cshift_bias(fits$B))
    expect_true(all(object[["RNA"]][[]]$cshift_used))
    skip_if_not_installed("SummarizedExperiment")
    bulk <- cshift_collapse_samples(object, "donor", scale = "umi")
    expect_equal(
        SummarizedExperiment::assay(bulk, "counts"),
        t(rowsum(t(counts), object$donor))
    )
})

test_that("each group's corrected values are its own", {
    x <- simulate(30, 80)
    fits <- cshift_by_group(x, rep(1:2, 40), method = "bicor")
    expect_close(
        cshift_corrected(fits[["2"]]), cshift_corrected(cshift(x[, 1:40 * 2]))
    )
})
