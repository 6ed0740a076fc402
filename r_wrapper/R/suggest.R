#' Choose the options of a fit from the data
#'
#' Looks at the data, and proposes the `scale`, `present`, `whiten` and
#' `copy_number` of [cshift()], with a reason for each. Where genes have several
#' probes, it chooses one probe for each gene.
#'
#' @details
#' The function also points out annotations that look like batches or donors,
#' but it never makes one a covariate by itself. For a Seurat object it judges
#' the raw counts, even if the object has been normalised.
#'
#' Options that you have already chosen go into `...`. They take precedence over
#' the suggestions, and are part of the result.
#'
#' @inheritParams cshift
#' @inheritDotParams cshift -x
#' @return A list of class `cshift_suggestion`, which has named arguments for
#'   [cshift()] and prints with the reasons for them. Pass it on with
#'   [do.call()], as in the example. Its attribute `modules` is a list with the
#'   `min_size` and the `resolution` that suit the study, for
#'   [cshift_modules()].
#' @seealso [print.cshift_suggestion()] shows the reasons. See also
#'   `docs/settings.md`.
#' @examples
#' set.seed(1)
#' counts <- matrix(rpois(300 * 12, 2^runif(300, 4, 10)), 300)
#' suggested <- cshift_suggest(counts)
#' suggested
#' do.call(cshift, c(list(counts), suggested))
#' @export
cshift_suggest <- function(x, ...) {
    given <- Filter(Negate(is.null), list(...))
    options <- options_among(given)
    # Of a Seurat object, the raw counts are judged, which suit cells best.
    of_counts <- is.null(options$scale) && offers_counts(x, options$assay)
    data <- unpack(x, options$assay, if (of_counts) "umi" else options$scale)
    found <- call_core("suggest",
        study = study_for_core(data, options),
        given = as.character(names(given))
    )
    chosen <- c(given, found$options)
    # Another scale would make cshift() prefer another assay.
    if (!is.null(found$options$scale) && is.null(given$assay)) {
        chosen$assay <- data$assay
    }
    structure(chosen,
        text = c(found$text, paste("Or as further flags:", found$flags)),
        modules = found$modules, class = "cshift_suggestion"
    )
}

#' Print suggested options
#'
#' Prints each option that [cshift_suggest()] has chosen, with the reason for
#' it.
#'
#' @param x A `cshift_suggestion`, as [cshift_suggest()] returns it.
#' @param ... Further arguments are ignored.
#' @return The function returns `x` invisibly.
#' @seealso [cshift()] describes the options.
#' @examples
#' set.seed(1)
#' print(cshift_suggest(matrix(rnorm(200 * 12, mean = 8), 200)))
#' @export
print.cshift_suggestion <- function(x, ...) {
    writeLines(strwrap(attr(x, "text"), exdent = 2))
    invisible(x)
}
