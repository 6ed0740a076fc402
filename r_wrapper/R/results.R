#' Matrices and values of a fit
#'
#' Computes the corrected covariance or correlation of some or all genes, or
#' returns the bias and the corrected values.
#'
#' @details
#' A matrix takes 8 bytes for each pair of genes, and is written straight into
#' R's memory. Asking for some genes slices the result; it does not refit. The
#' correlation is exactly symmetric, within -1 and 1, and has a unit diagonal,
#' as WGCNA requires. Covariances divide by n - 1.
#'
#' @param fit The result of [cshift()].
#' @param genes Names or symbols, or positions or a logical vector over
#'   `fit$genes`. All genes by default.
#' @return `cshift_covariance()`, `cshift_correlation()` and, for a fit with
#'   `scale = "umi"`, `cshift_standard_error()` (of the correlations before
#'   they are shrunk): a genes
#'   x genes matrix. `cshift_bias()`: a named vector with mean zero.
#'   `cshift_corrected()`: the log values minus the bias and the effects of
#'   covariates, genes x samples.
#' @examples
#' x <- matrix(rnorm(100 * 10), 100, dimnames = list(paste0("g", 1:100), NULL))
#' fit <- cshift(x)
#' cshift_correlation(fit, c("g1", "g2"))
#' cshift_bias(fit)
#' all.equal(cov(t(cshift_corrected(fit))), cshift_covariance(fit))
#' @export
cshift_correlation <- function(fit, genes = NULL) {
    gene_matrix(fit, genes, "correlation")
}

#' @rdname cshift_correlation
#' @export
cshift_covariance <- function(fit, genes = NULL) {
    gene_matrix(fit, genes, "covariance")
}

#' @rdname cshift_correlation
#' @export
cshift_standard_error <- function(fit, genes = NULL) {
    gene_matrix(fit, genes, "standard_error")
}

about_genes <- function(operation, fit, genes, ...) {
    parts <- for_core(fit, data = NULL)
    by_position <- is.numeric(genes)
    call_core(operation,
        fit = parts, ..., genes = if (!by_position) without_na(genes),
        positions = if (by_position) checked_positions(genes, length(fit$genes))
    )
}

gene_matrix <- function(fit, genes, kind) {
    found <- about_genes("matrix", fit, genes, kind = kind)
    dimnames(found$values) <- rep(list(fit$genes[found$genes]), 2)
    found$values
}

#' @rdname cshift_correlation
#' @export
cshift_bias <- function(fit) {
    check_fit(fit)
    fit$bias
}

#' @rdname cshift_correlation
#' @export
cshift_corrected <- function(fit) {
    values <- call_core("corrected", fit = for_core(fit))
    dimnames(values) <- list(fit$genes, fit$samples)
    values
}

#' The strongest gene pairs
#'
#' Finds edges exactly, in tiles, without the dense matrix.
#'
#' @details
#' `sign`, `min_abs` and `fdr` filter the pairs; `per_gene` picks among those;
#' `top` cuts what is left. With none of them, every pair is returned. Strength
#' is the size of the correlation, or its significance with missing values, or
#' its evidence for `scale = "umi"` where the summary says so. Of
#' equal pairs, the one whose genes come first wins. The time grows with the
#' square of the number of genes, and the memory with the number of edges.
#'
#' @inheritParams cshift_correlation
#' @param top Keep this many pairs.
#' @param min_abs Keep correlations of at least this size.
#' @param per_gene Keep a pair if it is among this many strongest of either
#'   gene.
#' @param fdr Keep what Benjamini-Hochberg accepts at this rate, over the
#'   two-sided tests of all pairs.
#' @param sign Keep only `"positive"` or only `"negative"` correlations.
#' @param between Of [cshift_join()]: `TRUE` for only the pairs of two different
#'   assays, or the names of two. The FDR is over just those pairs.
#' @param agree Of [cshift_consensus()]: `TRUE` for only the pairs that have one
#'   sign in all cohorts, and a heterogeneity p-value over 0.05.
#' @return A data frame with `gene_a`, `gene_b`, `correlation` and the
#'   unadjusted `p_value`, strongest first, as
#'   `igraph::graph_from_data_frame()` takes it. With missing values it also has
#'   each pair's `n_samples`.
#' @examples
#' fit <- cshift(matrix(rnorm(300 * 10), 300))
#' cshift_edges(fit, top = 5, sign = "negative")
#' @export
cshift_edges <- function(fit, top = NULL, min_abs = NULL, per_gene = NULL,
                         fdr = NULL, sign = NULL, between = NULL,
                         agree = NULL) {
    found <- call_core("edges",
        fit = for_core(fit, data = NULL), top = top, min_abs = min_abs,
        per_gene = per_gene, fdr = fdr, sign = sign, between = between,
        agree = agree
    )
    pair_table(fit, found, c("gene_a", "gene_b"))
}

#' Write edges to a file
#'
#' Writes the table of [cshift_edges()] as the edges are found, so it need not
#' fit in memory. The file appears whole or not at all.
#'
#' @inheritParams cshift_edges
#' @param fit The result of [cshift()]; or of [cshift_modules()], whose nodes
#'   in GraphML then have their module, membership and connectivity.
#' @param path Its ending picks the format: `.tsv`, `.tsv.gz`, `.parquet` or
#'   `.graphml`.
#' @param overwrite Whether to replace an existing file.
#' @return The number of edges, invisibly.
#' @examples
#' fit <- cshift(matrix(rnorm(300 * 10), 300))
#' cshift_write_edges(fit, tempfile(fileext = ".tsv"), top = 100)
#' @export
cshift_write_edges <- function(fit, path, top = NULL, min_abs = NULL,
                               per_gene = NULL, fdr = NULL, sign = NULL,
                               overwrite = FALSE, between = NULL,
                               agree = NULL) {
    genes <- NULL
    if (inherits(fit, "cshift_modules")) {
        genes <- as_table(ask(fit, "gene_table")[-1])
        fit <- fit$fit
    }
    invisible(call_core("write_edges",
        fit = for_core(fit, data = NULL), genes = genes, file = one_path(path),
        overwrite = overwrite, top = top, min_abs = min_abs,
        per_gene = per_gene, fdr = fdr, sign = sign, between = between,
        agree = agree
    ))
}

one_path <- function(path) {
    if (!is.character(path) || length(path) != 1 || is.na(path)) {
        fail("`path` must be one file name.")
    }
    path.expand(path)
}

pair_table <- function(fit, found, ends) {
    at <- match(c("first", "second"), names(found))
    found[at] <- lapply(found[at], function(genes) fit$genes[genes])
    names(found)[at] <- ends
    data.frame(found, check.names = FALSE)
}

#' The partners of chosen genes
#'
#' Sets each of some genes against all others, without the dense matrix.
#'
#' @inheritParams cshift_edges
#' @param genes Names or symbols, or positions or a logical vector over
#'   `fit$genes`.
#' @param top This many partners of each gene; `NULL` gives all.
#' @return The data frame of [cshift_edges()], with the columns `gene` and
#'   `partner` for the two genes, and their symbols where those are known. Each
#'   gene's strongest partner comes first.
#' @examples
#' cshift_partners(cshift(matrix(rnorm(300 * 10), 300)), 1:2, top = 3)
#' @export
cshift_partners <- function(fit, genes, top = 20, sign = NULL, between = NULL,
                            agree = NULL) {
    found <- about_genes("partners", fit, genes,
        top = top, sign = sign, between = between, agree = agree
    )
    pair_table(fit, found, c("gene", "partner"))
}

#' Correct a covariance matrix, or find its edges
#'
#' Removes the bias from the covariance of log values, in closed form. Given the
#' number of samples, it returns the edges of the corrected matrix instead.
#'
#' @details
#' The edges and their p-values are those of [cshift_edges()] for a fit of the
#' data that gave the covariance. Correcting twice with the same reference genes
#' changes nothing, so `C` may be a matrix that this function returned.
#'
#' The corrected matrix is singular, however many samples there are. For partial
#' correlations, correct all genes and then take the block of those you study.
#'
#' @inheritParams cshift_edges
#' @param C A symmetric, positive semidefinite genes x genes matrix.
#' @param reference As in [cshift()].
#' @param n_samples The number of samples that `C` was computed from, which the
#'   edges need. If `C` is the covariance of residuals, subtract the number of
#'   coefficients that were fitted besides the intercept.
#' @return A matrix with the names of `C`. Constant genes take no part, and keep
#'   their zeros. With `n_samples`, the data frame of [cshift_edges()].
#' @examples
#' x <- sweep(matrix(rnorm(200 * 12), 200), 2, rnorm(12), "+")
#' observed <- cov(t(x))
#' cshift_cov(observed)[1:2, 1:2]
#' cshift_cov(observed, n_samples = 12, top = 5)
#' @export
cshift_cov <- function(C, # nolint: object_name_linter.
                       reference = NULL, n_samples = NULL, top = NULL,
                       min_abs = NULL, per_gene = NULL, fdr = NULL,
                       sign = NULL) {
    given <- as.matrix(as_numbers(C))
    genes <- names_along(given, if (is.null(colnames(given))) 1 else 2)
    ask_core <- function(operation, ...) {
        call_core(operation, ...,
            cov = list(
                values = given, rows = rownames(given),
                columns = colnames(given)
            ),
            reference = as_reference(reference, genes), top = top,
            min_abs = min_abs, per_gene = per_gene, fdr = fdr, sign = sign
        )
    }
    if (!is.null(n_samples)) {
        found <- ask_core("covariance_edges", n_samples = n_samples)
        return(pair_table(list(genes = genes), found, c("gene_a", "gene_b")))
    }
    values <- ask_core("normalize_covariance")
    dimnames(values) <- dimnames(given)
    values
}
