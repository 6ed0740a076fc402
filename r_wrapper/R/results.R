#' The corrected correlation or covariance matrix
#'
#' `cshift_correlation()` and `cshift_covariance()` compute the matrix of some
#' or all genes of a fit, without the samples' bias.
#'
#' @details
#' The correlation matrix is exactly symmetric, lies between -1 and 1, and has
#' ones on its diagonal, as WGCNA requires. The covariance has the divisor n - 1
#' for n samples, as that of [stats::cov()] has.
#'
#' A matrix takes 8 bytes for each entry, which is 3.2 GB for 20,000 genes. It
#' is written straight into R's memory. Asking for some genes gives a block of
#' the whole matrix, and does not fit those genes again.
#'
#' @param fit A `cshift_fit`, as [cshift()] returns it.
#' @param genes The genes of the matrix, as a vector of names or symbols, or as
#'   positions in `fit$genes` or a logical vector along it. The default, `NULL`,
#'   takes all genes of the fit.
#' @return A numeric genes x genes matrix, with the genes' names on its rows and
#'   columns.
#' @inherit cshift_cov references
#' @seealso [cshift_edges()] finds the strongest pairs without the matrix.
#'   [cshift_normalize()] gives the values from which to compute the matrix of
#'   another method, such as cyclic LOESS. See also `docs/networks.md`.
#' @examples
#' set.seed(1)
#' x <- sweep(matrix(rnorm(200 * 12, 1:200 / 20), 200), 2, rnorm(12), "+")
#' rownames(x) <- paste0("g", 1:200)
#' fit <- cshift(x)
#' cshift_correlation(fit, c("g1", "g2", "g3"))
#' covariance <- cshift_covariance(fit)
#' covariance[1:3, 1:3]
#' @export
cshift_correlation <- function(fit, genes = NULL) {
    gene_matrix(fit, genes, "correlation")
}

#' @rdname cshift_correlation
#' @export
cshift_covariance <- function(fit, genes = NULL) {
    gene_matrix(fit, genes, "covariance")
}

#' Standard errors of the correlations in single cells
#'
#' Computes the approximate standard error of each correlation of a fit with
#' `scale = "umi"`. Such a fit shrinks its correlations, and the standard errors
#' are those of the estimates before shrinking.
#'
#' @inheritParams cshift_correlation
#' @param fit A `cshift_fit` that [cshift()] has made with `scale = "umi"`.
#' @inherit cshift_correlation return
#' @seealso [cshift_correlation()] gives the correlations. The manual explains
#'   the estimate in `docs/methods/single_cells.md`.
#' @examples
#' # The counts of 50 genes in 300 cells.
#' set.seed(1)
#' counts <- matrix(rpois(50 * 300, 5 * exp(rnorm(50 * 300, sd = 0.5))), 50)
#' fit <- cshift(counts, scale = "umi")
#' cshift_standard_error(fit, 1:3)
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

#' The bias of each sample
#'
#' Returns the number that the fit has estimated to be added to all log values
#' of each sample. Only the differences between the samples can be estimated, so
#' the mean bias is set to zero.
#'
#' @inheritParams cshift_correlation
#' @return A numeric vector that is named by sample. It is in the units of the
#'   log values, which are log2 units if the fit took the logarithms.
#' @seealso [plot.cshift_fit()] draws the bias, and [cshift_corrected()] gives
#'   the values without it.
#' @examples
#' set.seed(1)
#' bias <- rnorm(12)
#' x <- sweep(matrix(rnorm(200 * 12), 200), 2, bias, "+")
#' cbind(true = bias - mean(bias), estimated = cshift_bias(cshift(x)))
#' @export
cshift_bias <- function(fit) {
    check_fit(fit)
    fit$bias
}

#' The log values without the bias
#'
#' Returns the log values of a fit minus each sample's bias and minus the
#' effects of any covariates. If the fit removed copy number, that is subtracted
#' too.
#'
#' @details
#' With Pearson's correlation and without whitening or missing values, the
#' covariance of these values is [cshift_covariance()]. A fit with
#' `scale = "umi"` has no corrected values, so the function stops with an error.
#'
#' @inheritParams cshift_correlation
#' @return A numeric matrix with a row for each of `fit$genes` and a column for
#'   each of `fit$samples`.
#' @seealso [cshift_normalize()] gives the values under other methods, and
#'   [cshift_annotate()] stores the corrected values in a container.
#' @examples
#' set.seed(1)
#' x <- sweep(matrix(rnorm(200 * 12, 1:200 / 20), 200), 2, rnorm(12), "+")
#' rownames(x) <- paste0("g", 1:200)
#' fit <- cshift(x)
#' corrected <- cshift_corrected(fit)
#' all.equal(cov(t(corrected)), cshift_covariance(fit))
#' @export
cshift_corrected <- function(fit) {
    values <- call_core("corrected", fit = for_core(fit))
    dimnames(values) <- list(fit$genes, fit$samples)
    values
}

#' The most strongly correlated pairs of genes
#'
#' Lists the edges of the co-expression network, which are pairs of genes with
#' their corrected correlation. The search is exact, and works through the
#' correlation matrix in blocks, so that the whole matrix is never in memory.
#'
#' @details
#' The arguments act in this order. First `sign`, `min_abs` and `fdr` filter the
#' pairs. Then `per_gene` chooses among the pairs that pass, and last `top`
#' keeps the strongest of those. If you give none of these arguments, every pair
#' is returned.
#'
#' The strength of a pair is its absolute correlation. With missing values, the
#' pairs are ranked by their p-values instead. With `scale = "umi"`, they are
#' ranked by their statistical evidence if the summary of the fit says so. Of
#' two equally strong pairs, the one whose genes come first in the data ranks
#' higher.
#'
#' The time grows with the square of the number of genes, and the memory grows
#' with the number of edges.
#'
#' @inheritParams cshift_correlation
#' @param top A whole number, which says how many of the strongest pairs to
#'   keep. The default, `NULL`, sets no limit.
#' @param min_abs A number from 0 to 1. Only pairs whose absolute correlation is
#'   at least this large are kept. The default, `NULL`, sets no threshold.
#' @param per_gene A whole number. A pair is kept if it is among this many
#'   strongest pairs of either of its genes. The default, `NULL`, sets no limit.
#' @param fdr A false discovery rate, as a number between 0 and 1. Only pairs
#'   that the Benjamini-Hochberg procedure accepts at this rate are kept, where
#'   the procedure runs over the two-sided tests of all pairs. The default,
#'   `NULL`, keeps pairs whether or not they are significant.
#' @param sign The string `"positive"` or `"negative"`, which keeps only the
#'   correlations of that sign. The default, `NULL`, keeps both signs.
#' @param between For a fit from [cshift_join()], `TRUE` keeps only the pairs
#'   whose genes are from different assays, and a vector with the names of two
#'   assays keeps only the pairs between those two. The false discovery rate is
#'   then over those pairs alone. The default, `NULL`, also keeps the pairs
#'   within an assay.
#' @param agree For a fit from [cshift_consensus()], `TRUE` keeps only the pairs
#'   that have the same sign in all cohorts and a heterogeneity p-value above
#'   0.05. The default, `NULL`, does not ask that the cohorts agree.
#' @return A data frame with a row for each pair, the strongest first. You can
#'   pass it to `igraph::graph_from_data_frame()`. It has these columns:
#' - `gene_a` and `gene_b` are the names of the two genes.
#' - `correlation` is their corrected correlation.
#' - `p_value` is from the two-sided test of no correlation, and is not adjusted
#'   for multiple testing.
#' - `n_samples`, only for a fit with missing values, is the number of samples
#'   that have both genes.
#' - `neighbours`, only for a fit with `copy_number`, is 1 if the genes lie
#'   close together on a chromosome, and otherwise 0.
#' - For a consensus, `correlation_<cohort>` is the correlation in each cohort,
#'   and `heterogeneity_p_value` tests whether the cohorts differ.
#' @references
#' Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a
#' practical and powerful approach to multiple testing. *Journal of the Royal
#' Statistical Society B* 57, 289-300.
#' @seealso [cshift_partners()] lists the edges of chosen genes, and
#'   [cshift_write_edges()] writes edges to a file. See also `docs/networks.md`.
#' @examples
#' set.seed(1)
#' x <- sweep(matrix(rnorm(200 * 12, 1:200 / 20), 200), 2, rnorm(12), "+")
#' rownames(x) <- paste0("g", 1:200)
#' fit <- cshift(x)
#' cshift_edges(fit, top = 5, sign = "negative")
#' nrow(cshift_edges(fit, per_gene = 3, min_abs = 0.7))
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
#' Writes the table of [cshift_edges()] while the edges are being found, so the
#' table need not fit in memory. If the writing fails, no partial file is left.
#'
#' @inheritParams cshift_edges
#' @param fit A `cshift_fit` from [cshift()], or modules from
#'   [cshift_modules()]. With modules, the nodes of a GraphML file also have
#'   their module, membership and connectivity.
#' @param path The name of the file to write, as a string. Its ending chooses
#'   the format, and is `.tsv`, `.tsv.gz`, `.parquet` or `.graphml`.
#' @param overwrite A logical value that says whether to replace an existing
#'   file. With the default, `FALSE`, an existing file is an error.
#' @return The function returns the number of edges that it wrote, invisibly.
#' @seealso [cshift_edges()] describes the columns, and the order in which the
#'   arguments choose the pairs. See also `docs/networks.md`.
#' @examples
#' set.seed(1)
#' x <- sweep(matrix(rnorm(200 * 12, 1:200 / 20), 200), 2, rnorm(12), "+")
#' rownames(x) <- paste0("g", 1:200)
#' path <- tempfile(fileext = ".tsv")
#' cshift_write_edges(cshift(x), path, top = 100)
#' head(read.delim(path), 3)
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

#' The genes that correlate most with chosen genes
#'
#' Correlates each of the chosen genes with all other genes of a fit, and lists
#' its strongest partners. The whole correlation matrix is not computed.
#'
#' @inheritParams cshift_edges
#' @param genes The genes whose partners are wanted, as a vector of names or
#'   symbols, or as positions in `fit$genes` or a logical vector along it. A
#'   symbol stands for all its probes.
#' @param top A whole number, which says how many partners to list for each
#'   gene. The default is 20, and `NULL` lists all.
#' @return A data frame with a row for each gene and partner, in which each
#'   gene's strongest partner comes first. It has these columns:
#' - `gene` is the chosen gene, and `partner` is the other one.
#' - `gene_symbol` and `partner_symbol` are their symbols, if the genes have
#'   symbols beside their names.
#' - `correlation` is their corrected correlation.
#' - `p_value` is from the two-sided test of no correlation, and is not adjusted
#'   for multiple testing.
#'
#' Fits with missing values, copy number or several cohorts add the same columns
#' as in [cshift_edges()].
#' @seealso [cshift_edges()] lists the strongest pairs among all genes.
#' @examples
#' set.seed(1)
#' x <- sweep(matrix(rnorm(200 * 12, 1:200 / 20), 200), 2, rnorm(12), "+")
#' rownames(x) <- paste0("g", 1:200)
#' cshift_partners(cshift(x), c("g1", "g2"), top = 3)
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
#' Removes the samples' bias from a covariance matrix of log values, in closed
#' form. Use this function if you have only the matrix. If you have the data,
#' use [cshift()] and [cshift_covariance()].
#'
#' @details
#' If you give `n_samples`, the function returns the edges of the corrected
#' matrix instead of the matrix. The edges and their p-values are those that
#' [cshift_edges()] gives for a fit of the data behind the covariance. The
#' arguments `top`, `min_abs`, `per_gene`, `fdr` and `sign` choose among the
#' edges, so they need `n_samples`.
#'
#' Correcting twice with the same reference genes changes nothing, so `C` may be
#' a matrix that this function has returned.
#'
#' The corrected matrix is singular, however many samples there are. For partial
#' correlations, correct all genes and then take the block of the genes that you
#' study.
#'
#' @inheritParams cshift_edges
#' @param C A numeric genes x genes covariance matrix, which must be symmetric
#'   and positive semidefinite.
#' @param reference The genes whose mean defines the bias, as names, positions,
#'   a logical vector or numeric weights (named, or one for each gene). Choose
#'   genes that should not change between samples, or pass `"stable"` to find
#'   such genes from the matrix. `"none"` removes no bias. The default, `NULL`,
#'   and `"all"` use all genes, as the paper does.
#' @param n_samples The number of samples from which `C` was computed, as a
#'   whole number. If `C` is the covariance of residuals, subtract the number of
#'   coefficients that were fitted besides the intercept. With the default,
#'   `NULL`, the function returns the matrix and no edges.
#' @return Without `n_samples`, the result is the corrected covariance matrix,
#'   with the names of `C`. Constant genes take no part in the correction, and
#'   keep their zeros.
#'
#' With `n_samples`, the result is a data frame with a row for each pair, the
#' strongest first. It has the two genes in `gene_a` and `gene_b`, their
#' corrected `correlation`, and the unadjusted two-sided `p_value`.
#' @references
#' Chunikhina E, Logan P, Kovchegov Y, Yambartsev A, Mondal D, Morgun A (2023).
#' The C-SHIFT algorithm for normalizing covariances. *IEEE/ACM Transactions on
#' Computational Biology and Bioinformatics* 20(1), 720-730.
#' \doi{10.1109/TCBB.2022.3151840}
#' @seealso [cshift_edges()] says in which order the arguments choose the pairs.
#'   See also `docs/covariance.md` and `docs/partial-correlations.md`.
#' @examples
#' set.seed(1)
#' x <- sweep(matrix(rnorm(200 * 12, 1:200 / 20), 200), 2, rnorm(12), "+")
#' rownames(x) <- paste0("g", 1:200)
#' observed <- cov(t(x))
#' cshift_cov(observed)[1:3, 1:3]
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
