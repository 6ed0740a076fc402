#' Several cohorts, or several assays, as one fit
#'
#' Fit each by itself first, with whatever scale and options suit it.
#' `cshift_consensus()` averages the correlations of cohorts, weighted by their
#' degrees of freedom. `cshift_join()` correlates the assays of one set of
#' samples, such as RNA and protein, each without its own bias.
#'
#' @details
#' Cohorts are matched by their genes' names or human ids, and assays by their
#' samples' names. What some lack is left out, and counted in the summary. The
#' edges of a consensus have each cohort's own correlation and a test of
#' heterogeneity, and its modules have their traits and preservation by cohort.
#' Joined genes are named `"assay:gene"`.
#'
#' @param fits A named list of results of [cshift()], of bulk samples.
#' @return A `cshift_fit`, whose corrected values are standardised.
#' @seealso `agree` and `between` in [cshift_edges()]
#' @examples
#' study <- function() cshift(matrix(rnorm(200 * 12), 200))
#' both <- cshift_consensus(list(a = study(), b = study()))
#' cshift_edges(both, top = 3, agree = TRUE)
#' both <- cshift_join(list(rna = study(), protein = study()))
#' cshift_edges(both, top = 3, between = TRUE)
#' @export
cshift_consensus <- function(fits) combine("consensus", fits)

#' @rdname cshift_consensus
#' @export
cshift_join <- function(fits) combine("join", fits)

combine <- function(kind, fits) {
    is_named <- length(setdiff(names(fits), c("", NA))) == length(fits)
    if (!is.list(fits) || is.object(fits) || !is_named) {
        fail("`fits` takes a list with a name of its own for each cshift().")
    }
    parts <- lapply(fits, for_core, with_samples = TRUE)
    found <- call_core("combine", kind = kind, fits = as_mapping(parts))
    annotations <- lapply(found$annotations, function(column) {
        if (is.character(column)) factor(column, exclude = "") else column
    })
    dimnames <- list(found$genes, found$samples)
    as_fit(found$fit, found$values, dimnames, annotations)
}
