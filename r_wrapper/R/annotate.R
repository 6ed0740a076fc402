#' Store results in a Bioconductor or Seurat container
#'
#' Stores the results of a fit, of modules or of a comparison of two groups in
#' the container of the data, where other packages can find them. All earlier
#' results under the same key are replaced.
#'
#' @param x A `SummarizedExperiment`, a `SingleCellExperiment`, an
#'   `ExpressionSet`, an `EList`, a `DGEList` or a `Seurat` object. Its genes
#'   and samples are matched to those of the fit by name, so it may be a subset
#'   of what was fitted.
#' @param fit The result to store, which comes from [cshift()],
#'   [cshift_modules()] or [cshift_differential()]. Modules are stored together
#'   with their fit.
#' @param edges A data frame from [cshift_edges()]. Only a
#'   `SingleCellExperiment` has a place for edges. The default, `NULL`, stores
#'   none.
#' @param corrected A logical value that says whether to add the corrected
#'   values as a dense assay. By default they are added, except for a fit with
#'   `scale = "umi"`, which has none. A `DGEList` has no place for them, and
#'   never gets them.
#' @param key A string with which the names of the results start. The default is
#'   `"cshift"`. Use another key to keep several results in one container.
#' @param modules A `cshift_modules` that was made from `fit`. If `x` lacks some
#'   of the fitted samples, the tests of traits are left out with a warning. If
#'   it lacks some of the genes, the tests of gene sets are left out likewise.
#'   The default, `NULL`, stores no modules unless `fit` is itself a
#'   `cshift_modules`.
#' @return The container `x`, with the results. The names below are those under
#'   the default key.
#'
#' A fit adds these:
#' - The samples' annotations (`colData`, `pData`, `targets` and the like) get
#'   `cshift_bias`, which is the bias of each sample.
#' - The genes' annotations get `cshift_used`, which says whether the gene is in
#'   the fit, and `cshift_left_out`, which gives the reason if it could not be
#'   used. In a Seurat object, the genes' results go into the assay that was
#'   fitted.
#' - The genes also get `cshift_mean`, the mean log value; `cshift_variance`,
#'   the corrected variance; `cshift_slope`, the slope of the gene on the bias;
#'   and `cshift_weight`, the gene's share in the estimate of the bias.
#' - The assay `cshift_corrected` has the corrected log values, with `NA` for
#'   the genes that were not used. An `EList` has it in `other`, and a Seurat
#'   object has it in `misc`.
#' - `metadata(x)$cshift` of a `SummarizedExperiment`, or `x@misc$cshift` of a
#'   Seurat object, is a list with the options as `params`, the `diagnostics`,
#'   and the `versions` of the software.
#' - `rowPair(x, "cshift")` has the `edges` in both directions, with their
#'   `correlation` and `p_value`.
#'
#' Modules add these:
#' - The genes get `cshift_module`, which is 0 for no module, and their
#'   `cshift_membership` and `cshift_connectivity` in that module.
#' - The samples get the eigengenes, as `cshift_eigengene_1`,
#'   `cshift_eigengene_2` and so on. Single cells also get them in standard
#'   deviations, as `cshift_score_1` and so on, which suits `FeaturePlot()`.
#' - The list in the metadata or in `misc` gets the element `modules`, with the
#'   table of the modules and the tables of their tests.
#'
#' A comparison of two groups adds these:
#' - The genes get `cshift_diff_score`, `cshift_diff_p_value` and
#'   `cshift_diff_q_value`, which test whether a gene's correlations changed.
#' - The metadata or `misc` gets the whole comparison, as `cshift_diff`.
#' @seealso [cshift_add_scores()] stores the scores of modules in other data.
#'   The manual describes what is stored in `docs/format.md`.
#' @examples
#' if (requireNamespace("SingleCellExperiment", quietly = TRUE)) {
#'     set.seed(1)
#'     assays <- list(logcounts = matrix(rnorm(100 * 10), 100))
#'     sce <- SingleCellExperiment::SingleCellExperiment(assays)
#'     fit <- cshift(sce)
#'     sce <- cshift_annotate(sce, fit, edges = cshift_edges(fit, top = 20))
#'     print(sce$cshift_bias)
#'     SingleCellExperiment::rowPair(sce, "cshift")
#' }
#' @export
cshift_annotate <- function(x, fit, edges = NULL,
                            corrected = fit$scale != "umi", key = "cshift",
                            modules = NULL) {
    if (is_analysis(fit) && is.null(fit[["fit"]])) {
        if (!is.null(c(edges, modules)) || !missing(corrected)) {
            fail("A comparison takes no `edges`, `corrected` or `modules`.")
        }
        return(in_fitted_assay(x, fit[["seurat_assay"]], function(x) {
            annotate_alone(x, fit, key)
        }))
    }
    if (is_analysis(fit)) {
        modules <- fit
        fit <- modules[["fit"]]
    }
    check_fit(fit)
    check_annotation(edges, corrected, key)
    in_fitted_assay(x, fit[["seurat_assay"]], function(x) {
        annotate_fit(x, fit, modules, edges, corrected, key)
    })
}

annotate_fit <- function(x, fit, modules, edges, corrected, key) {
    analysis <- analysis_for_core(modules, fit)
    store_for(x) # refuses what is no container
    rows <- matched(names_along(x, 1), fit$dimnames[[1]], "genes")
    columns <- matched(names_along(x, 2), fit$dimnames[[2]], "samples")
    genes <- match(rows, fit$state$gene_index)
    samples <- match(columns, fit$state$sample_index)
    stored <- call_core("annotations",
        fit = for_core(fit, with_samples = TRUE), analysis = analysis,
        symbols = modules$gene_symbols,
        lacks = c(
            if (!all(fit$state$sample_index %in% columns)) "samples",
            if (!all(fit$state$gene_index %in% rows)) "genes"
        )
    )
    per_gene <- c(
        list(used = !is.na(genes)),
        lapply(stored$genes, in_order, genes),
        list(left_out = unname(fit$left_out)[match(rows, fit$left_out_index)])
    )
    per_sample <- lapply(stored$samples, in_order, samples)
    values <- NULL
    if (corrected) {
        values <- cshift_corrected(fit)[genes, samples, drop = FALSE]
        dimnames(values) <- dimnames(x)
    }
    x <- store_columns(x, key, per_gene, per_sample, values)
    record <- c("format_version", "scale", "diagnostics", "versions")
    record <- c(unclass(fit)[record], stored["params"])
    if (!is.null(analysis)) record[[analysis$name]] <- stored$record
    store_edges(store_record(x, key, record), key, edges)
}

# An analysis that makes its own fits is kept whole, under a key of its own.
annotate_alone <- function(x, analysis, key) {
    check_annotation(NULL, FALSE, key)
    store_for(x) # refuses what is no container
    stored <- call_core("annotations", analysis = analysis_for_core(analysis))
    if (length(stored$genes) == 0) {
        fail("Nothing was tested. Compare again without `permutations = 0`.")
    }
    key <- paste0(key, "_", stored$command)
    rows <- matched(names_along(x, 1), analysis$dimnames[[1]], "genes")
    genes <- match(rows, analysis$state$columns + 1)
    per_gene <- lapply(stored$genes, in_order, genes)
    store_record(store_columns(x, key, per_gene, list()), key, analysis)
}

# What was not analysed gets NA, or 0 among labels.
in_order <- function(values, positions) {
    found <- values[positions]
    if (is.integer(values)) replace(found, is.na(found), 0L) else found
}

store_for <- function(x) {
    switch(container_kind(x),
        SummarizedExperiment = store_in_experiment,
        ExpressionSet = store_in_expression_set,
        EList = store_in_elist,
        DGEList = store_in_dgelist,
        Seurat = store_in_seurat,
        fail("`x` must be a Bioconductor container, not a ", class(x)[1], ".")
    )
}

store_record <- function(x, key, record) {
    if (container_kind(x) == "SummarizedExperiment") {
        S4Vectors::metadata(x)[[key]] <- record
    } else if (container_kind(x) == "Seurat") {
        x@misc[[key]] <- record
    }
    x
}

check_annotation <- function(edges, corrected, key) {
    columns <- c("gene_a", "gene_b", "correlation", "p_value")
    if (!is.null(edges) && !all(columns %in% colnames(edges))) {
        fail("`edges` needs the columns of cshift_edges(): ", quoted(columns))
    }
    if (!isTRUE(corrected) && !isFALSE(corrected)) {
        fail("`corrected` must be TRUE or FALSE.")
    }
    if (!is.character(key) || !isTRUE(nzchar(key, keepNA = TRUE))) {
        fail("`key` must be one name.")
    }
}

# Where each of a container's names was in the data that were fitted.
matched <- function(names, fitted, noun) {
    if (identical(names, fitted)) {
        return(seq_along(names))
    }
    found <- match(names, fitted)
    unnamed <- identical(names, as.character(seq_along(names)))
    if (unnamed || anyDuplicated(fitted) || all(is.na(found))) {
        fail(
            "The ", noun, " of `x` cannot be matched to those of the fit. ",
            "Give the object that was fitted, or name its ", noun, " uniquely."
        )
    }
    found
}

store_in_experiment <- function(x, key, per_gene, per_sample, values) {
    for (name in names(per_gene)) {
        SummarizedExperiment::rowData(x)[[name]] <- per_gene[[name]]
    }
    for (name in names(per_sample)) {
        SummarizedExperiment::colData(x)[[name]] <- per_sample[[name]]
    }
    SummarizedExperiment::assays(x)[[paste0(key, "_corrected")]] <- values
    x
}

store_in_expression_set <- function(x, key, per_gene, per_sample, values) {
    if (Biobase::storageMode(x) == "environment") { # shared with the caller's
        Biobase::assayData(x) <- Biobase::copyEnv(Biobase::assayData(x))
    }
    Biobase::fData(x)[names(per_gene)] <- per_gene
    Biobase::pData(x)[names(per_sample)] <- per_sample
    name <- paste0(key, "_corrected")
    if (!is.null(values) || name %in% Biobase::assayDataElementNames(x)) {
        x <- Biobase::assayDataElementReplace(x, name, values, validate = FALSE)
    }
    x
}

store_in_elist <- function(x, key, per_gene, per_sample, values) {
    if (is.null(x$genes)) x$genes <- data.frame(row.names = seq_len(nrow(x)))
    if (is.null(x$targets)) {
        x$targets <- data.frame(row.names = seq_len(ncol(x)))
    }
    x$genes[names(per_gene)] <- per_gene
    x$targets[names(per_sample)] <- per_sample
    other <- as.list(x$other)
    other[[paste0(key, "_corrected")]] <- values
    x$other <- other
    x
}

# It has no place for further values that its subsetting would follow.
store_in_dgelist <- function(x, key, per_gene, per_sample, values) {
    if (is.null(x$genes)) x$genes <- data.frame(row.names = seq_len(nrow(x)))
    x$genes[names(per_gene)] <- per_gene
    x$samples[names(per_sample)] <- per_sample
    x
}

store_edges <- function(x, key, edges) {
    if (!methods::is(x, "SingleCellExperiment")) {
        if (!is.null(edges)) {
            fail(
                "Only a SingleCellExperiment has a place for `edges`. Use ",
                "as(x, \"SingleCellExperiment\"), or leave them out."
            )
        }
        return(x)
    }
    pairs <- NULL
    if (!is.null(edges)) {
        names <- names_along(x, 1)
        if (any(c(edges$gene_a, edges$gene_b) %in% names[duplicated(names)])) {
            fail("Some genes of `edges` share a name. Make the names unique.")
        }
        from <- match(edges$gene_a, names)
        to <- match(edges$gene_b, names)
        kept <- !is.na(from) & !is.na(to)
        pairs <- S4Vectors::SelfHits(
            c(from[kept], to[kept]), c(to[kept], from[kept]),
            nnode = nrow(x), correlation = rep(edges$correlation[kept], 2),
            p_value = rep(edges$p_value[kept], 2)
        )
    }
    SingleCellExperiment::rowPair(x, key) <- pairs
    x
}
