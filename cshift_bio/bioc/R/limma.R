# Cyclic LOESS of log values, given gene by gene within each sample.
cyclic_loess <- function(values, n_genes, span, iterations, method) {
    arguments <- list(
        x = matrix(values, nrow = n_genes), weights = NULL, span = span,
        iterations = iterations, method = method
    )
    # From limma 3.68 this is on by default, and overrides span.
    if ("adaptive.span" %in% names(formals(limma::normalizeCyclicLoess))) {
        arguments$adaptive.span <- FALSE
    }
    list(values = as.double(do.call(limma::normalizeCyclicLoess, arguments)))
}
