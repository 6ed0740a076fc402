#' Write a report
#'
#' Writes one HTML file with the summary of a result, its figures, the strongest
#' edges and a paragraph for the methods section of a paper. It is the same page
#' that the command `cshift run` writes, and it opens without a network. If the
#' writing fails, no partial file is left.
#'
#' @details
#' The methods paragraph also says what [cshift_read_cel()],
#' [cshift_collapse_genes()] and [cshift_collapse_samples()] did. Those
#' functions record their work in the container that they return, so fit that
#' container. A plain matrix keeps no such record.
#'
#' The arguments in `...` choose the network that the page describes. Without
#' them, the page lists the strongest pairs. The report of a comparison of two
#' groups takes neither these arguments nor `color` or `modules`.
#'
#' @inheritParams cshift_write_edges
#' @param fit The result to report, which comes from [cshift()],
#'   [cshift_modules()] or [cshift_differential()].
#' @param path The name of the file to write, as a string that ends in `.html`.
#' @param color A vector with a label or a number for each sample, by which the
#'   figure of the bias is coloured. The default, `NULL`, gives no values to
#'   colour by.
#' @param gene_symbols A character vector with a symbol for each gene of the
#'   data, or with symbols that are named by gene. The genes are labelled with
#'   these symbols. The default, `NULL`, takes the symbols from the fitted
#'   container's annotations of the genes, if it has any.
#' @param title A string that is the heading of the page. The default is
#'   `"C-SHIFT"`.
#' @inheritDotParams cshift_edges -fit
#' @param modules A `cshift_modules` that was made from `fit`. The page then
#'   also has the modules, a map of the samples, and a search for any gene. The
#'   default, `NULL`, adds no modules unless `fit` is itself a `cshift_modules`.
#' @return The function returns `path` invisibly.
#' @seealso [summary.cshift_fit()] gives the summary alone. The manual describes
#'   the page in `docs/report.md`.
#' @examples
#' set.seed(1)
#' x <- sweep(matrix(rnorm(200 * 12, 1:200 / 20), 200), 2, rnorm(12), "+")
#' rownames(x) <- paste0("g", 1:200)
#' path <- cshift_report(cshift(x), tempfile(fileext = ".html"), top = 100)
#' if (interactive()) browseURL(path)
#' @export
cshift_report <- function(fit, path, color = NULL, gene_symbols = NULL,
                          title = "C-SHIFT", overwrite = FALSE, ...,
                          modules = NULL) {
    file <- one_path(path)
    analysis <- modules
    if (is_analysis(fit)) {
        has_fit <- !is.null(fit[["fit"]])
        if (!has_fit && length(c(color, modules, list(...))) > 0) {
            fail("A comparison takes no `color`, `modules` or choice of edges.")
        }
        analysis <- fit
        fit <- analysis[["fit"]]
    } else {
        check_fit(fit)
    }
    parts <- analysis_for_core(analysis, fit)
    if (is.null(gene_symbols)) gene_symbols <- analysis$gene_symbols
    known <- names(formals(cshift_edges))[-1]
    if (sum(names(list(...)) %in% known) < ...length()) {
        fail("Further arguments choose the edges: ", quoted(known), ".")
    }
    dimnames <- (if (is.null(fit)) analysis else fit)$dimnames
    data <- if (!is.null(analysis)) fit$data
    call_core("report",
        fit = if (!is.null(fit)) for_core(fit, data, with_samples = TRUE),
        analysis = parts, file = file, color = by_name(color, dimnames[[2]]),
        symbols = symbols_for(gene_symbols, dimnames[[1]]),
        title = paste(title, collapse = " "), overwrite = overwrite, ...
    )
    invisible(path)
}

symbols_for <- function(symbols, genes) {
    if (is.null(symbols)) {
        return(NULL)
    }
    if (any(genes %in% names(symbols))) symbols <- symbols[genes]
    if (length(symbols) != length(genes)) {
        fail(
            "`gene_symbols` needs one symbol for each of the ", length(genes),
            " genes of the data, or the genes as its names."
        )
    }
    as.character(symbols)
}
