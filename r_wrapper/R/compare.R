#' Compare C-SHIFT with the classical normalisations
#'
#' Measures each method's correlations over all pairs of genes, as the paper
#' does. Cyclic LOESS is limma's, with `span = 0.7`; without limma it is left
#' out with a warning.
#'
#' @inheritParams cshift
#' @param methods Some of the default six; `"mad_centered"`; `"cpm"`,
#'   `"median_of_ratios"` (as DESeq2), `"tmm"` (as edgeR) and
#'   `"top_components"` (as sva); and `"whitened"` and `"unwhitened"`, which are
#'   the fit with and without whitening. With `gene_sets`, the default is all
#'   that suit the data.
#' @param gene_sets Pathways or complexes to score each method against: a named
#'   list, or a file for [cshift_read_gene_sets()]. They are matched to the
#'   names of the genes, or to one of their annotations.
#' @param truth The log values without bias, genes x samples like `x`, or the
#'   name of the assay that holds them.
#' @param ... Further arguments of [cshift()].
#' @return A data frame with a row for each method. `distance` is the paper's d
#'   from C-SHIFT. `error`, given the truth, is 0 for a perfect result and 1
#'   for one no better than doing nothing. `mean_correlation` and
#'   `negative_share` (below -0.3) describe the pairs. `constant_genes` counts
#'   the genes that a method made constant, whose correlations count as zero.
#'   `enrichment`, given gene sets, is how many times as often the strongest
#'   positive pairs share a set as all pairs do, with a 95% interval from
#'   `enrichment_low` to `enrichment_high`.
#'   For [plot()][plot.cshift_comparison], the table also keeps the fit and the
#'   values in an attribute.
#' @seealso [cshift_normalize()] for the values under each method.
#' @examples
#' truth <- matrix(rnorm(200 * 12, mean = 1:200 / 20), 200)
#' cshift_compare(sweep(truth, 2, rnorm(12), "+"), truth = truth)
#' @export
cshift_compare <- function(x,
                           methods = c(
                               "observed", "cshift", "rank", "quantile",
                               "loess", "mad"
                           ),
                           truth = NULL, assay = NULL, scale = NULL, ...,
                           gene_sets = NULL, method = "pearson") {
    data <- unpack(x, assay, scale)
    values <- data$values
    if (missing(methods)) {
        if (!is.null(gene_sets)) methods <- NULL
        # `method` has always been short for `methods`.
        if (!all(method %in% c("pearson", "spearman", "bicor"))) {
            methods <- method
            method <- "pearson"
        }
    }
    gene_sets <- sets_for_core(gene_sets)
    if (!is.null(truth)) truth <- aligned_truth(truth, x, values)
    fit <- cshift(x, assay = assay, scale = scale, method = method, ...)
    parts <- for_core(fit, data = as_plain(values))
    truth <- as_plain(truth)
    loess <- if (is.null(methods) || "loess" %in% methods) loess_values(parts)
    found <- call_core("compare",
        fit = parts, methods = methods, truth = truth, loess = loess,
        gene_sets = gene_sets,
        ids = if (!is.null(gene_sets)) {
            lapply(simple_columns(data$genes), as.character)
        }
    )
    table <- data.frame(found$columns, row.names = found$methods)
    attr(table, "skipped") <- unlist(found$skipped)
    attr(table, "compared") <- list(fit = parts, truth = truth, loess = loess)
    if (!is.null(gene_sets)) {
        notify("gene_sets_matched", found$gene_sets, severity = "note")
    }
    class(table) <- c("cshift_comparison", class(table))
    table
}

aligned_truth <- function(truth, x, values) {
    truth <- if (is.character(truth)) unpack(x, truth) else unpack(truth)
    truth <- truth$values
    if (!identical(dim(truth), dim(values))) {
        fail("`truth` must be genes x samples, with the dimensions of `x`.")
    }
    order <- lapply(seq_len(2), function(axis) {
        ours <- dimnames(values)[[axis]]
        theirs <- dimnames(truth)[[axis]]
        same <- is.null(ours) || is.null(theirs) || identical(ours, theirs)
        if (same) seq_len(dim(values)[axis]) else match(ours, theirs)
    })
    if (anyNA(unlist(order))) {
        fail("The names of `truth` differ from those of `x`. Name them alike.")
    }
    truth[order[[1]], order[[2]], drop = FALSE]
}

# limma's result, or the reason why there is none.
loess_values <- function(parts) {
    tryCatch(
        cyclic_loess(call_core("log_values", fit = parts)),
        cshift_error = conditionMessage
    )
}

cyclic_loess <- function(values) {
    require_packages("limma", "Cyclic LOESS")
    values[] <- run_script("cyclic_loess",
        values = values, n_genes = nrow(values), span = 0.7, iterations = 3,
        method = "fast"
    )$values
    values
}

#' Apply a classical normalisation
#'
#' Returns the values under one of the methods that [cshift_compare()] sets
#' beside C-SHIFT. Their `cor(t(values))` is that method's correlation matrix.
#'
#' @inheritParams cshift
#' @param x Log values without missing ones, genes x samples, in any container
#'   that [cshift()] takes.
#' @param method `"rank"` ranks within each sample, and averages ties.
#'   `"quantile"` is as limma's `normalizeQuantiles()`. `"loess"` is limma's
#'   cyclic LOESS with `span = 0.7`. `"mad"` divides each sample by its median
#'   absolute deviation, which reproduces the paper, and `"mad_centered"` first
#'   subtracts the sample's median. The other four take log2 values: `"cpm"`,
#'   `"median_of_ratios"` (as DESeq2), `"tmm"` (as edgeR) and
#'   `"top_components"` (as sva).
#' @return A genes x samples matrix, with the names of `x`.
#' @seealso [cshift_corrected()] for the values under C-SHIFT.
#' @examples
#' x <- sweep(matrix(rnorm(200 * 12, 1:200 / 20), 200), 2, rnorm(12), "+")
#' cor(t(cshift_normalize(x, "quantile")))[1:3, 1:3]
#' @export
cshift_normalize <- function(x, method, assay = NULL) {
    data <- unpack(x, assay)
    names <- dimnames_of(data)
    values <- call_core("normalize",
        data = as.matrix(data$values), gene_names = names[[1]],
        sample_names = names[[2]], method = method
    )
    if (method == "loess") values <- cyclic_loess(values)
    dimnames(values) <- dimnames(data$values)
    values
}
