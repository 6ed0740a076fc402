#' Choose the options of a fit from the data
#'
#' Chooses the scale, `present`, one probe for each gene, whitening and copy
#' number. It points out annotations that look like batches or donors, and never
#' takes one out by itself. Of a Seurat object, it judges the raw counts.
#'
#' @inheritParams cshift
#' @param ... Named arguments of [cshift()] that you have chosen already. They
#'   win, and are part of the result.
#' @return A list of arguments for [cshift()], which prints with their reasons.
#'   Its attribute `modules` has the `min_size` and `resolution` that suit the
#'   study, for [cshift_modules()].
#' @examples
#' x <- matrix(rpois(300 * 12, 2^runif(300, 0, 8)), 300)
#' options <- cshift_suggest(x)
#' options
#' fit <- do.call(cshift, c(list(x), options))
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

#' @export
print.cshift_suggestion <- function(x, ...) {
    writeLines(strwrap(attr(x, "text"), exdent = 2))
    invisible(x)
}
