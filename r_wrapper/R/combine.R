#' Combine several cohorts into one network
#'
#' Averages the correlations of several cohorts, with weights that are their
#' degrees of freedom. First fit each cohort separately, with the scale and the
#' options that suit it.
#'
#' @details
#' The genes are matched by their names or by their human ids. Genes that a
#' cohort lacks are left out, and the summary counts them.
#'
#' The edges of a consensus have each cohort's own correlation and a test of
#' whether the cohorts differ. Its modules are tested against traits, and for
#' preservation, in each cohort.
#'
#' @param fits A list of fits of bulk samples from [cshift()], which is named by
#'   cohort. The names must be unique.
#' @return A `cshift_fit` with the elements that [cshift()] describes. It has
#'   the shared genes and the samples of all cohorts. The samples are named
#'   `"cohort:sample"`, and have the annotation `cohort`. The corrected values
#'   are standardised within each cohort.
#' @seealso The argument `agree` of [cshift_edges()] keeps the pairs on which
#'   the cohorts agree. [cshift_join()] combines assays of the same samples. See
#'   also `docs/combining.md`.
#' @examples
#' set.seed(1)
#' cohort <- function() {
#'     cshift(matrix(rnorm(200 * 12), 200, dimnames = list(paste0("g", 1:200))))
#' }
#' both <- cshift_consensus(list(first = cohort(), second = cohort()))
#' cshift_edges(both, top = 3, agree = TRUE)
#' @export
cshift_consensus <- function(fits) combine("consensus", fits)

#' Combine several assays of the same samples
#'
#' Makes one network from several assays of the same samples, such as RNA and
#' protein, in which each assay has lost its own bias. First fit each assay
#' separately, with the scale and the options that suit it.
#'
#' @details
#' The samples are matched by their names. Samples that an assay lacks are left
#' out, and the summary counts them.
#'
#' @param fits A list of fits of bulk samples from [cshift()], which is named by
#'   assay. The names must be unique.
#' @return A `cshift_fit` with the elements that [cshift()] describes. It has
#'   the shared samples and the genes of all assays. The genes are named
#'   `"assay:gene"`, and the corrected values are standardised.
#' @seealso The argument `between` of [cshift_edges()] and [cshift_partners()]
#'   keeps the pairs that link two assays. [cshift_consensus()] combines
#'   cohorts. See also `docs/combining.md`.
#' @examples
#' set.seed(1)
#' measure <- function() {
#'     names <- list(paste0("g", 1:200), paste0("s", 1:12))
#'     cshift(matrix(rnorm(200 * 12), 200, dimnames = names))
#' }
#' both <- cshift_join(list(rna = measure(), protein = measure()))
#' cshift_edges(both, top = 3, between = TRUE)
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
