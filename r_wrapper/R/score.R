#' Score modules in other samples or cells
#'
#' Computes the modules' eigengenes in a second cohort or in other cells, and
#' measures how well each module is preserved there. Scoring the fitted samples
#' gives their eigengenes back.
#'
#' @details
#' The bias of each new sample is removed first, and so are the effects of the
#' fit's covariates if `x` has those columns. After a fit with
#' `reference = "none"` no bias is removed, so `x` must be normalised already.
#'
#' The genes are matched by any of their ids, and are standardised with the
#' means and standard deviations of the fitted samples. A module gets `NA` if
#' `x` has less than a third of its genes.
#'
#' The measure of preservation follows the idea of Langfelder et al. (2011), but
#' it is simpler than WGCNA's and is about 1.5 times as large.
#'
#' @inheritParams cshift_traits
#' @param x The new data, with genes in rows and samples or cells in columns.
#'   Give a numeric matrix, a data frame, a sparse matrix, or a container such
#'   as a `SummarizedExperiment` or a `Seurat` object.
#' @param assay The name or the position of the assay to read from a container.
#'   The default, `NULL`, prefers the assay of log values if `scale`, or else
#'   the scale of the fit, is `"log"`. Otherwise it prefers `counts`.
#' @param scale A string that says what the new values are, and is `"log"`,
#'   `"linear"`, `"counts"` for bulk RNA-seq, or `"umi"` for single cells. The
#'   default, `NULL`, infers the scale from the values. Single cells must be
#'   given as raw counts.
#' @return A numeric samples x modules matrix of scores, on the scale of the
#'   eigengenes. Its attribute `preservation` is a data frame with a row for
#'   each module and these columns:
#' - `module` and `module_name` are the number and the name of the module.
#' - `size` is its number of genes, and `n_found` counts those that `x` has.
#' - `correlation` is the mean correlation of those genes in `x`.
#' - `z_density` is the number of standard deviations by which that correlation
#'   exceeds the correlation of random genes.
#' - `z_hubs` is a Z score for how well the module's hubs agree between the two
#'   data sets.
#' - `z_summary` is the mean of the two Z scores. A module is well preserved
#'   above 15, and is not preserved below 2.
#' @references
#' Langfelder P, Luo R, Oldham MC, Horvath S (2011). Is my network module
#' preserved and reproducible? *PLoS Computational Biology* 7(1), e1001057.
#' @seealso [cshift_add_scores()] stores the scores in a container, and
#'   [cshift_plot()] draws the `"preservation"`. See also `docs/modules.md`.
#' @examples
#' set.seed(1)
#' cohort <- function() {
#'     x <- matrix(rnorm(200 * 30), 200, dimnames = list(paste0("g", 1:200)))
#'     x + outer(2 * (1:200 <= 30), rnorm(30))
#' }
#' modules <- cshift_modules(cshift(cohort()), resamples = 0)
#' scores <- cshift_score(modules, cohort())
#' head(scores, 3)
#' attr(scores, "preservation")
#' @export
cshift_score <- function(modules, x, assay = NULL, scale = NULL) {
    found <- scored(modules, x, assay, scale)
    structure(found$scores, preservation = found$preservation)
}

#' Store module scores in a container
#'
#' Scores modules in other samples or cells, as [cshift_score()] does, and adds
#' the scores to the container's annotations. Seurat's `FeaturePlot()` and
#' scater's `plotReducedDim()` can then draw them.
#'
#' @inheritParams cshift_score
#' @param x The container of the new data, which is a `SummarizedExperiment`, a
#'   `SingleCellExperiment`, an `ExpressionSet`, an `EList`, a `DGEList` or a
#'   `Seurat` object.
#' @param key A string with which the names of the new columns start. The
#'   default is `"cshift_scored"`. Earlier scores under the same key are
#'   replaced.
#' @return The container `x`, with these additions under the default key:
#' - The samples' annotations have a column for each module, named
#'   `cshift_scored_1`, `cshift_scored_2` and so on. The scores are in standard
#'   deviations of the eigengene in the fitted samples. Cells that are not in
#'   the assay, such as those outside a Seurat sketch, get `NA`.
#' - `metadata(x)$cshift_scored` of a `SummarizedExperiment`, or
#'   `x@misc$cshift_scored` of a Seurat object, is the table of preservation
#'   that [cshift_score()] describes.
#' @seealso [cshift_annotate()] stores the eigengenes of the fitted samples
#'   themselves.
#' @examples
#' if (requireNamespace("SummarizedExperiment", quietly = TRUE)) {
#'     set.seed(1)
#'     cohort <- function() {
#'         x <- matrix(rnorm(200 * 30), 200)
#'         rownames(x) <- paste0("g", 1:200)
#'         x + outer(2 * (1:200 <= 30), rnorm(30))
#'     }
#'     modules <- cshift_modules(cshift(cohort()), resamples = 0)
#'     other <- SummarizedExperiment::SummarizedExperiment(cohort())
#'     other <- cshift_add_scores(other, modules)
#'     head(other$cshift_scored_1)
#' }
#' @export
cshift_add_scores <- function(x, modules, assay = NULL, scale = NULL,
                              key = "cshift_scored") {
    check_annotation(NULL, FALSE, key)
    store_for(x) # refuses what is no container
    earlier <- records_in(x)[[key]]
    if (!is.null(earlier) && !"z_summary" %in% names(earlier)) {
        fail("`x` holds something else under ", quoted(key), ". Change `key`.")
    }
    found <- scored(modules, x, assay, scale)
    # A sketch of a Seurat object has only some cells, and the others get NA.
    rows <- matched(names_along(x, 2), rownames(found$scores), "samples")
    scores <- found$scores[rows, , drop = FALSE] / found$sd
    columns <- lapply(asplit(scores, 2), as.vector)
    x <- store_columns(x, key, list(), columns)
    store_record(x, key, found$preservation)
}

scored <- function(modules, x, assay, scale) {
    check_analysis(modules, "modules", "modules")
    data <- unpack(x, assay, if (is.null(scale)) modules$fit$scale else scale)
    found <- ask(modules, "score", list(scale = scale),
        modules$gene_symbols, modules$fit$data,
        study = study_for_core(data, options_among(list()))
    )
    modules <- seq_len(ncol(found$scores))
    dimnames(found$scores) <- list(names_along(data$values, 2), modules)
    found
}
