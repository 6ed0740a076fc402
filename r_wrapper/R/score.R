#' Score modules in other samples or cells
#'
#' `cshift_score()` carries modules to a second cohort or to other cells, and
#' says how well each holds there. The fitted samples get their eigengenes back.
#' `cshift_add_scores()` puts the scores where `FeaturePlot()` and
#' `plotReducedDim()` find them.
#'
#' @details
#' Each sample loses its own bias, and the fit's covariates if `x` has them.
#' After a fit with `reference = "none"`, `x` must be normalised already.
#' Genes are matched by any of their ids, and standardised as in the fitted
#' samples. A module with under a third of its genes in `x` gets `NA`.
#'
#' @inheritParams cshift
#' @param modules The result of [cshift_modules()].
#' @param scale As for [cshift()]. By default it is told from the values. Cells
#'   need raw counts.
#' @param key The prefix of the new annotations.
#' @return `cshift_score()`: samples x modules, on the eigengenes' scale. Its
#'   attribute `preservation` is a data frame with each module's genes found
#'   (`n_found`), their mean `correlation`, and `z_summary`: above 15 is well
#'   preserved, and below 2 not at all.
#'   `cshift_add_scores()`: the
#'   container, with the annotations `cshift_scored_1` and so on, in standard
#'   deviations of the fitted samples, and that data frame in its metadata.
#' @examples
#' cohort <- function() {
#'     matrix(rnorm(400 * 30), 400) + outer(rep(c(2, 0), c(30, 370)), rnorm(30))
#' }
#' modules <- cshift_modules(cshift(cohort()), resamples = 0)
#' attr(cshift_score(modules, cohort()), "preservation")
#' @export
cshift_score <- function(modules, x, assay = NULL, scale = NULL) {
    found <- scored(modules, x, assay, scale)
    structure(found$scores, preservation = found$preservation)
}

#' @rdname cshift_score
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
