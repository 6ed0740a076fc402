#' Collapse probes to genes
#'
#' Reduces the probes or transcripts of each gene to one row. Do this before a
#' fit, because the probes of one gene correlate strongly and would otherwise
#' make the top edges of the network.
#'
#' @details
#' Rows without a label are left out with a warning, and so are Affymetrix's
#' control probes, whose names start with `AFFX-`.
#'
#' @inheritParams cshift
#' @param by The gene of each row. Give a vector with a label for each row, a
#'   vector of labels that is named by the rows, or the name of a column of the
#'   genes' annotations.
#' @param how A string that says how the rows of a gene are combined. `"sum"`
#'   adds them up. `"brightest"` takes the row with the highest mean among those
#'   with the fewest missing values. `"mean"` averages their log values. The
#'   default, `NULL`, means `"sum"` for counts and `"brightest"` for other
#'   values.
#' @param scale A string that says what the values are, and is `"log"`,
#'   `"linear"`, `"counts"` for bulk RNA-seq, or `"umi"` for single cells. The
#'   default, `NULL`, infers the scale from the values.
#' @return The collapsed values, with a row for each gene and on the scale of
#'   `x`. A matrix or a data frame gives a matrix. An `ExpressionSet`, an
#'   `EList` or a `DGEList` gives the same class, and any other container gives
#'   a `SummarizedExperiment`.
#'
#' A container has only the assay that was collapsed. Among its genes'
#' annotations, `n_collapsed` counts the rows of each gene. With `"brightest"`,
#' the column `chosen` names the row that was taken, and that row's annotations
#' are kept. Otherwise only the annotations are kept on which the rows of each
#' gene agree.
#' @seealso [cshift_collapse_samples()] collapses repeated samples, and
#'   [cshift_annotate_genes()] finds the symbols of human genes. See also
#'   `docs/designs.md`.
#' @examples
#' # Each of 50 genes has two probes.
#' set.seed(1)
#' x <- matrix(rnorm(100 * 12, mean = 8), 100)
#' dim(cshift_collapse_genes(x, paste0("gene", rep(1:50, 2))))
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

#' Collapse technical replicates or cells to samples
#'
#' Combines the columns that belong to one sample. Do this before a fit, which
#' would otherwise count technical replicates as independent samples.
#'
#' @details
#' Counts are added up. For single cells this makes pseudobulk samples, which
#' you should fit with `scale = "counts"`.
#'
#' Other values are averaged as logarithms. The bias of each replicate is
#' removed first, so that a missing value in one replicate does not let its bias
#' into the mean. Columns without a label are left out with a warning.
#'
#' @inheritParams cshift_collapse_genes
#' @param by The sample of each column. Give a vector with a label for each
#'   column, or the names of one or several columns of the samples' annotations,
#'   such as `c("donor", "cell_type")`.
#' @return The collapsed values, with a column for each sample and on the scale
#'   of `x`. A matrix or a data frame gives a matrix. An `ExpressionSet`, an
#'   `EList` or a `DGEList` gives the same class, and any other container gives
#'   a `SummarizedExperiment`.
#'
#' A container has only the assay that was collapsed. Among its samples'
#' annotations, `n_collapsed` counts the columns that were combined. Only the
#' annotations are kept on which the columns of each sample agree.
#' @seealso [cshift_collapse_genes()] collapses probes. To keep repeated samples
#'   and allow for them in a test, give `donors` to [cshift_traits()]. See also
#'   `docs/designs.md`.
#' @examples
#' # Each of six samples was measured twice.
#' set.seed(1)
#' x <- matrix(rnorm(100 * 12, mean = 8), 100)
#' dim(cshift_collapse_samples(x, rep(letters[1:6], each = 2)))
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
