#' Write a report
#'
#' Writes the page that the command `cshift run` writes: the verdict, figures,
#' top edges and a methods paragraph. It is one HTML file that opens offline,
#' and appears whole or not at all.
#'
#' @details
#' The methods paragraph also tells what [cshift_read_cel()],
#' [cshift_collapse_genes()] and [cshift_collapse_samples()] did. They record it
#' in the container that they return, so fit that container: a plain matrix
#' keeps no such record.
#'
#' @param fit The result of [cshift()], [cshift_modules()] or
#'   [cshift_differential()].
#' @param path The file to write, ending in `.html`.
#' @param color A label or number for each sample, to colour the bias by.
#' @param gene_symbols A symbol for each gene of the data, or symbols named by
#'   gene, to label the genes with. By default they are those among the fitted
#'   container's annotations of the genes.
#' @param title The heading of the page.
#' @param overwrite Whether to replace an existing file.
#' @param ... Arguments of [cshift_edges()], for the network to describe. By
#'   default the page lists the strongest pairs.
#' @param modules The result of [cshift_modules()] for this fit. The page then
#'   has them, a map of the samples, and a search for any gene.
#' @return `path`, invisibly.
#' @examples
#' fit <- cshift(sweep(matrix(rnorm(200 * 12), 200), 2, rnorm(12), "+"))
#' cshift_report(fit, tempfile(fileext = ".html"), top = 100)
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
