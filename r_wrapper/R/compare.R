#' Compare C-SHIFT with other normalisations
#'
#' Fits the data, normalises them with each of the other methods, and measures
#' each method's correlations over all pairs of genes, as the C-SHIFT paper
#' does.
#'
#' @details
#' Cyclic LOESS is that of limma, with `span = 0.7`. If limma is not installed,
#' LOESS is left out with a warning. The table holds only summaries. To get the
#' matrices themselves, use [cshift_covariance()] for C-SHIFT and
#' [cshift_normalize()] for the other methods.
#'
#' @inheritParams cshift
#' @param methods A character vector that names the methods to compare. The
#'   default has the uncorrected values (`"observed"`), C-SHIFT (`"cshift"`) and
#'   the four normalisations of the paper: `"rank"`, `"quantile"`, `"loess"` and
#'   `"mad"`. The other normalisations are `"mad_centered"`, `"cpm"`,
#'   `"median_of_ratios"` (as in DESeq2), `"tmm"` (as in edgeR) and
#'   `"top_components"` (as in sva). `"whitened"` and `"unwhitened"` are C-SHIFT
#'   with and without whitening. If you give `gene_sets`, the default is every
#'   method that suits the data.
#' @param truth The log values without bias, which are known if the data are
#'   simulated. Give a genes x samples matrix like `x`, or the name of the assay
#'   of `x` that holds them. With the default, `NULL`, no error is measured.
#' @param gene_sets Pathways or protein complexes against which to score each
#'   method, as a named list of genes or the path of a file that
#'   [cshift_read_gene_sets()] can read. They are matched to the names of the
#'   genes or to one of the genes' annotations. With the default, `NULL`, no
#'   enrichment is measured.
#' @inheritDotParams cshift -x -assay -scale -method
#' @return A data frame of class `cshift_comparison`, with a row for each method
#'   and the methods as its row names. It has these columns:
#' - `distance` is the paper's distance d from C-SHIFT, which is half the mean
#'   absolute difference between the two methods' correlations.
#' - `error`, only with `truth`, is the error of the correlations relative to
#'   that of the observed ones. It is 0 for a perfect result, and 1 for a result
#'   that is no better than doing nothing.
#' - `mean_correlation` is the mean correlation of all pairs.
#' - `negative_share` is the share of the pairs whose correlation is below -0.3.
#' - `constant_genes` counts the genes that the method made constant, whose
#'   correlations are taken to be zero.
#' - `enrichment`, only with `gene_sets`, is the share of the strongest positive
#'   pairs whose genes have a set in common, divided by that share among all
#'   pairs. Chance gives 1. `enrichment_low` and `enrichment_high` are the ends
#'   of its 95% interval.
#'
#' The attribute `skipped` gives the reason for each method that was left out. A
#' private attribute keeps the fit and the values, for
#' [plot()][plot.cshift_comparison].
#' @references
#' Chunikhina E, Logan P, Kovchegov Y, Yambartsev A, Mondal D, Morgun A (2023).
#' The C-SHIFT algorithm for normalizing covariances. *IEEE/ACM Transactions on
#' Computational Biology and Bioinformatics* 20(1), 720-730.
#' \doi{10.1109/TCBB.2022.3151840}
#' @seealso [cshift_normalize()] describes and cites each normalisation, and
#'   [plot.cshift_comparison()] draws the result. See also
#'   `vignettes/paper_in_r.md`, and `docs/methods/biology.md` for the
#'   enrichment.
#' @examples
#' set.seed(1)
#' truth <- matrix(rnorm(200 * 12, mean = 1:200 / 20), 200)
#' x <- sweep(truth, 2, rnorm(12), "+")
#' methods <- c("observed", "cshift", "quantile")
#' if (requireNamespace("limma", quietly = TRUE)) methods <- c(methods, "loess")
#' cshift_compare(x, methods, truth = truth)
#' @export
cshift_compare <- function(x,
                           methods = c(
                               "observed", "cshift", "rank", "quantile",
                               "loess", "mad"
                           ),
                           truth = NULL, assay = NULL, scale = NULL, ...,
                           gene_sets = NULL, method = "pearson") {
    data <- unpack(x, assay, scale)
    values <- data$values
    if (missing(methods)) {
        if (!is.null(gene_sets)) methods <- NULL
        # `method` has always been short for `methods`.
        if (!all(method %in% c("pearson", "spearman", "bicor"))) {
            methods <- method
            method <- "pearson"
        }
    }
    gene_sets <- sets_for_core(gene_sets)
    if (!is.null(truth)) truth <- aligned_truth(truth, x, values)
    fit <- cshift(x, assay = assay, scale = scale, method = method, ...)
    parts <- for_core(fit, data = as_plain(values))
    truth <- as_plain(truth)
    loess <- if (is.null(methods) || "loess" %in% methods) loess_values(parts)
    found <- call_core("compare",
        fit = parts, methods = methods, truth = truth, loess = loess,
        gene_sets = gene_sets,
        ids = if (!is.null(gene_sets)) {
            lapply(simple_columns(data$genes), as.character)
        }
    )
    table <- data.frame(found$columns, row.names = found$methods)
    attr(table, "skipped") <- unlist(found$skipped)
    attr(table, "compared") <- list(fit = parts, truth = truth, loess = loess)
    if (!is.null(gene_sets)) {
        notify("gene_sets_matched", found$gene_sets, severity = "note")
    }
    class(table) <- c("cshift_comparison", class(table))
    table
}

aligned_truth <- function(truth, x, values) {
    truth <- if (is.character(truth)) unpack(x, truth) else unpack(truth)
    truth <- truth$values
    if (!identical(dim(truth), dim(values))) {
        fail("`truth` must be genes x samples, with the dimensions of `x`.")
    }
    order <- lapply(seq_len(2), function(axis) {
        ours <- dimnames(values)[[axis]]
        theirs <- dimnames(truth)[[axis]]
        same <- is.null(ours) || is.null(theirs) || identical(ours, theirs)
        if (same) seq_len(dim(values)[axis]) else match(ours, theirs)
    })
    if (anyNA(unlist(order))) {
        fail("The names of `truth` differ from those of `x`. Name them alike.")
    }
    truth[order[[1]], order[[2]], drop = FALSE]
}

# limma's result, or the reason why there is none.
loess_values <- function(parts) {
    tryCatch(
        cyclic_loess(call_core("log_values", fit = parts)),
        cshift_error = conditionMessage
    )
}

cyclic_loess <- function(values) {
    require_packages("limma", "Cyclic LOESS")
    values[] <- run_script("cyclic_loess",
        values = values, n_genes = nrow(values), span = 0.7, iterations = 3,
        method = "fast"
    )$values
    values
}

#' Normalise with cyclic LOESS or another classical method
#'
#' Returns the values under one of the methods that [cshift_compare()] sets
#' beside C-SHIFT. That method's covariance matrix is `cov(t(values))`, and its
#' correlation matrix is `cor(t(values))`.
#'
#' @details
#' These are the methods:
#' - `"rank"` replaces the values of each sample by their ranks, and gives ties
#'   their mean rank.
#' - `"quantile"` gives all samples the same distribution, as limma's
#'   `normalizeQuantiles()` does (Bolstad et al. 2003).
#' - `"loess"` is limma's fast cyclic LOESS, with `span = 0.7` and three
#'   iterations (Ballman et al. 2004). It needs limma.
#' - `"mad"` divides each sample by its median absolute deviation, which
#'   reproduces the results of the C-SHIFT paper.
#' - `"mad_centered"` subtracts each sample's median before it divides by the
#'   median absolute deviation.
#' - `"cpm"` gives log2 counts per million.
#' - `"median_of_ratios"` removes the size factors of DESeq2 (Anders and Huber
#'   2010).
#' - `"tmm"` gives log2 counts per million with edgeR's trimmed mean of M-values
#'   (Robinson and Oshlack 2010).
#' - `"top_components"` removes the size factors and then the leading principal
#'   components, as sva does (Parsana et al. 2019).
#'
#' The last four methods need the values to be logarithms to base 2.
#'
#' @param x Log values without missing ones, with genes in rows and samples in
#'   columns. Give a numeric matrix, a data frame, or a container such as an
#'   `ExpressionSet` or a `SummarizedExperiment`.
#' @param method A string that names the method, which is one of `"rank"`,
#'   `"quantile"`, `"loess"`, `"mad"`, `"mad_centered"`, `"cpm"`,
#'   `"median_of_ratios"`, `"tmm"` and `"top_components"`.
#' @param assay The name or the position of the assay to read from a container.
#'   The default, `NULL`, reads `exprs`, `E`, `logcounts` or Seurat's layer
#'   `data`, or else the first assay.
#' @return A numeric genes x samples matrix, with the names of `x`.
#' @references
#' Anders S, Huber W (2010). Differential expression analysis for sequence count
#' data. *Genome Biology* 11, R106.
#'
#' Ballman KV, Grill DE, Oberg AL, Therneau TM (2004). Faster cyclic loess:
#' normalizing RNA arrays via linear models. *Bioinformatics* 20, 2778-2786.
#'
#' Bolstad BM, Irizarry RA, Astrand M, Speed TP (2003). A comparison of
#' normalization methods for high density oligonucleotide array data based on
#' bias and variance. *Bioinformatics* 19, 185-193.
#'
#' Parsana P, Ruberman C, Jaffe AE, Schatz MC, Battle A, Leek JT (2019).
#' Addressing confounding artifacts in reconstruction of gene co-expression
#' networks. *Genome Biology* 20, 94.
#'
#' Robinson MD, Oshlack A (2010). A scaling normalization method for
#' differential expression analysis of RNA-seq data. *Genome Biology* 11, R25.
#' @seealso [cshift_corrected()] gives the values under C-SHIFT. The help of
#'   [cshift_read_cel()] shows all the steps from CEL files.
#' @examples
#' set.seed(1)
#' x <- sweep(matrix(rnorm(200 * 12, 1:200 / 20), 200), 2, rnorm(12), "+")
#' rownames(x) <- paste0("g", 1:200)
#' cor(t(cshift_normalize(x, "quantile")))[1:3, 1:3]
#'
#' # Set the covariance under cyclic LOESS beside that of C-SHIFT.
#' cshift_covariance(cshift(x))[1:3, 1:3]
#' if (requireNamespace("limma", quietly = TRUE)) {
#'     cov(t(cshift_normalize(x, "loess")))[1:3, 1:3]
#' }
#' @export
cshift_normalize <- function(x, method, assay = NULL) {
    data <- unpack(x, assay)
    names <- dimnames_of(data)
    values <- call_core("normalize",
        data = as.matrix(data$values), gene_names = names[[1]],
        sample_names = names[[2]], method = method
    )
    if (method == "loess") values <- cyclic_loess(values)
    dimnames(values) <- dimnames(data$values)
    values
}
