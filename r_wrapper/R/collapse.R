#' Collapse probes to genes, and repeats to samples
#'
#' The probes of one gene would top a network with edges among themselves, and
#' a fit would count technical repeats as independent samples.
#'
#' @details
#' Counts are added up, which makes pseudobulk of cells; fit that with
#' `scale = "counts"`. Other repeats are averaged as logarithms, each without
#' its own bias, so that no bias leaks in where a repeat lacks a value.
#'
#' What has no label is left out, with a warning, as are Affymetrix's control
#' probes (AFFX-).
#'
#' @inheritParams cshift
#' @param by A label for each gene or sample, or the name of an annotation. For
#'   samples, also several names, such as `c("donor", "cell_type")`. For genes,
#'   also labels that are named by gene.
#' @param how `"sum"`, the default for counts; `"brightest"`, the default
#'   otherwise: of the members with the fewest missing values, the one with the
#'   highest mean; or `"mean"`, of the log values.
#' @param scale As in [cshift()]. By default it is told from the values.
#' @return A matrix for a matrix or data frame, on the scale of `x`. For a
#'   container, an `ExpressionSet`, an `EList`, a `DGEList` or else
#'   a `SummarizedExperiment`,
#'   with that one assay,
#'   `n_collapsed`, and the annotations on which the members agree.
#' @examples
#' x <- matrix(rnorm(100 * 12, 8), 100)
#' dim(cshift_collapse_genes(x, paste0("gene", rep(1:50, 2))))
#' dim(cshift_collapse_samples(x, rep(letters[1:6], each = 2)))
#' @export
cshift_collapse_genes <- function(x, by, how = NULL, scale = NULL,
                                  assay = NULL) {
    data <- unpack(x, assay, scale)
    genes <- names_along(data$values, 1)
    if (is.character(by) && length(by) == 1 && is.null(names(by))) {
        by <- annotation_column(by, data$genes, "by", "genes")
    } else if (any(genes %in% names(by)) && !identical(names(by), genes)) {
        by <- by[genes]
    }
    data <- without_results(data)
    found <- collapsed(data, 1, list(by), scale = scale, how = how)
    data$genes <- merged_annotations(data$genes, found)
    if (found$how == "brightest") data$genes$chosen <- genes[found$chosen]
    with_history(repack(x, found$values, data), found$history)
}

#' @rdname cshift_collapse_genes
#' @export
cshift_collapse_samples <- function(x, by, scale = NULL, assay = NULL) {
    data <- unpack(x, assay, scale)
    samples <- names_along(data$values, 2)
    labels <- if (is.character(by) && length(by) != length(samples)) {
        lapply(by, annotation_column, data$samples, "by")
    } else {
        list(by_name(by, samples))
    }
    data <- without_results(data)
    found <- collapsed(data, 2, labels, scale = scale)
    data$samples <- merged_annotations(data$samples, found)
    with_history(repack(x, found$values, data), found$history)
}

# What was stored of a fit no longer holds for the collapsed values.
without_results <- function(data) {
    axes <- c("genes", "samples")
    data[axes] <- lapply(axes, own_annotations, data = data)
    data
}

collapsed <- function(data, axis, labels, ...) {
    names <- lapply(1:2, names_along, values = data$values)
    if (length(labels) == 0 || any(lengths(labels) != length(names[[axis]]))) {
        fail(
            "`by` needs one label for each of the ", length(names[[axis]]),
            c(" genes.", " samples.")[axis]
        )
    }
    found <- call_core("collapse",
        data = as_plain(data$values), gene_names = names[[1]],
        sample_names = names[[2]], by = lapply(labels, as.character), ...,
        headings = as.character(names(data[[c("genes", "samples")[axis]]])),
        history = data$history
    )
    if (is.list(parts <- found$values)) {
        found$values <- Matrix::sparseMatrix(
            i = parts$i, p = parts$p, x = parts$x, dims = parts$dim,
            index1 = FALSE
        )
    }
    names[[axis]] <- found$names
    dimnames(found$values) <- names
    found
}

merged_annotations <- function(table, found) {
    kept <- found$groups > 0
    agrees <- function(values) {
        first <- values[found$chosen][found$groups[kept]]
        identical(unname(values[kept]), unname(first))
    }
    columns <- simple_columns(table)
    if (found$how != "brightest") columns <- Filter(agrees, columns)
    columns <- lapply(columns, `[`, found$chosen)
    columns$n_collapsed <- tabulate(found$groups)
    columns
}

# New values and annotations, in the kind of container that `x` is.
repack <- function(x, values, data) {
    frame <- function(table, names) {
        columns <- simple_columns(table)
        columns <- columns[!startsWith(as.character(names(columns)), "cshift_")]
        result <- list2DF(columns, length(names))
        rownames(result) <- make.unique(names)
        result
    }
    kind <- container_kind(x)
    if (kind == "matrix") {
        return(values)
    }
    if (kind == "Seurat") require_packages("SummarizedExperiment", "Collapsing")
    genes <- frame(data$genes, rownames(values))
    samples <- frame(data$samples, colnames(values))
    dimnames(values) <- list(rownames(genes), rownames(samples))
    own <- setdiff(names(samples), c("lib.size", "norm.factors"))
    switch(kind,
        DGEList = edgeR::DGEList(values, samples = samples[own], genes = genes),
        Seurat = ,
        SummarizedExperiment = SummarizedExperiment::SummarizedExperiment(
            stats::setNames(list(values), data$assay),
            rowData = genes, colData = samples
        ),
        ExpressionSet = Biobase::ExpressionSet(
            values, Biobase::AnnotatedDataFrame(samples),
            Biobase::AnnotatedDataFrame(genes)
        ),
        EList = methods::new(
            class(x), list(E = values, genes = genes, targets = samples)
        )
    )
}
