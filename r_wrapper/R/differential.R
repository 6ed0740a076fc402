#' Find the correlations that differ between two groups
#'
#' Fits each of two groups of samples separately on the same genes, and tests
#' the differences between their correlations by permuting the samples.
#'
#' @details
#' A difference between the groups in the genes' means or variances, or in the
#' size of the bias, does not count as a change in correlation.
#'
#' The options in `...` apply to the fits of both groups. Single cells cannot be
#' compared with a `reference`.
#'
#' @inheritParams cshift
#' @param groups A vector with the group of each sample, or the name of a column
#'   of the samples' annotations.
#' @param permutations A whole number, which says how many permutations to make.
#'   The default is 200. With 0, the changes are only ranked, and nothing is
#'   tested.
#' @param rng A whole number that seeds the permutations, and is 0 by default.
#'   R's own generator is not used, so [set.seed()] has no effect.
#' @param between A vector with the labels of the two groups to compare, group 1
#'   first. With the default, `NULL`, there must be exactly two groups, and they
#'   are taken in the order of `levels(factor(groups))`.
#' @param within The batch of each sample, or its donor if the samples are
#'   paired, as a vector or the name of a column. The groups' labels are then
#'   permuted only among samples with the same value. With the default, `NULL`,
#'   only the factors among the `covariates` restrict the permutations, as they
#'   always do.
#' @param donors The person, animal, twin pair or family that each sample or
#'   cell came from, as a vector or the name of a column. Whole donors are then
#'   permuted, and for single cells the donors' means are removed too. With the
#'   default, `NULL`, the samples count as independent, so a test of single
#'   cells applies only to these cells and not to other donors.
#' @inheritDotParams cshift -x
#' @return A list of class `cshift_differential` with the following elements.
#'   Its other elements are private. With `permutations = 0`, it has neither
#'   `p_value` nor `genes`.
#' - `groups` has the labels of group 1 and group 2.
#' - `p_value` is from the one overall test of whether the two networks differ.
#' - `genes` is a data frame with a row for each `gene`. Its `score` measures
#'   how much the gene's correlations changed, relative to those of the typical
#'   gene. Its `p_value` tests that score, and its `q_value` is the
#'   Benjamini-Hochberg adjustment.
#' - `notices` is a data frame with the `code`, `severity` and `message` of each
#'   warning, doubt and detail.
#' @seealso [cshift_changed_edges()] lists the pairs that changed, and
#'   [cshift_changed_modules()] tests modules. [plot.cshift_differential()]
#'   draws the result, [cshift_report()] writes a page about it, and
#'   [cshift_annotate()] stores it in a container. See also
#'   `docs/differences.md`, and `docs/methods/differences.md` for the method.
#' @examples
#' # Genes 1 to 10 are correlated in group b, and not in group a.
#' set.seed(1)
#' x <- matrix(rnorm(100 * 40), 100, dimnames = list(paste0("g", 1:100)))
#' x[1:10, 21:40] <- x[1:10, 21:40] + rep(rnorm(20, sd = 3), each = 10)
#' change <- cshift_differential(x, rep(c("a", "b"), each = 20))
#' change
#' head(change$genes[order(change$genes$p_value), ], 3)
#' @export
cshift_differential <- function(x, groups, permutations = 200, rng = 0,
                                between = NULL, within = NULL, ...,
                                donors = NULL) {
    options <- options_among(list(...))
    data <- unpack(x, options$assay, options$scale)
    samples <- dimnames_of(data)[[2]]
    labels <- labels_of(groups, data$samples, samples, "groups")
    levels <- levels(factor(column_or_value(groups, data$samples)))
    analyse_study("differential", data, options, list(
        groups = as_cells(list(factor(labels, levels)))[[1]],
        within = labels_of(within, data$samples, samples, "within"),
        donors = labels_of(donors, data$samples, samples, "donors"),
        between = if (!is.null(between)) as.character(between),
        permutations = permutations, rng = rng
    ))
}

#' The pairs of genes whose correlation changed
#'
#' Lists the pairs of genes whose correlations differ most between the two
#' groups of a comparison. Without further arguments, every pair is listed.
#'
#' @details
#' The pairs are ordered by the absolute difference of their correlations, but
#' they are tested after Fisher's z-transformation. On that scale a change from
#' 0.5 to 0.95 is larger than a change from 0 to 0.6, so the q-values do not
#' follow the order exactly.
#'
#' @param change A `cshift_differential`, as [cshift_differential()] returns it.
#' @param top A whole number, which says how many of the largest changes to
#'   keep. The default, `NULL`, sets no limit.
#' @param fdr A false discovery rate, as a number between 0 and 1. Only pairs
#'   with a q-value of at most this rate are kept. The default, `NULL`, keeps
#'   pairs whether or not they are significant.
#' @param min_abs A number. Only pairs whose two correlations differ by at least
#'   this much are kept. The default, `NULL`, sets no threshold.
#' @param per_gene A whole number. A pair is kept if it is among this many
#'   largest changes of either of its genes. The default, `NULL`, sets no limit.
#' @return A data frame with a row for each pair, the largest change first. It
#'   has these columns:
#' - `gene_a` and `gene_b` are the names of the two genes.
#' - `correlation_1` and `correlation_2` are their corrected correlations in
#'   group 1 and group 2.
#' - `difference` is the correlation in group 2 minus that in group 1.
#' - `q_value` is the false discovery rate that the permutations estimate. It is
#'   `NaN` if there were no permutations.
#' - `kind` is `"reversed"` if the two correlations clearly have opposite signs.
#'   Otherwise it is `"gained"` if the correlation is stronger in group 2, and
#'   `"lost"` if it is weaker.
#' - `n_samples_1` and `n_samples_2`, only with missing values, count the
#'   samples of each group that have both genes.
#' @seealso [plot.cshift_differential()] draws the changes, and
#'   [cshift_changed_modules()] tests whole modules. See also
#'   `docs/differences.md`.
#' @examples
#' # Genes 1 to 10 are correlated in group b, and not in group a.
#' set.seed(1)
#' x <- matrix(rnorm(100 * 40), 100, dimnames = list(paste0("g", 1:100)))
#' x[1:10, 21:40] <- x[1:10, 21:40] + rep(rnorm(20, sd = 3), each = 10)
#' change <- cshift_differential(x, rep(c("a", "b"), each = 20))
#' cshift_changed_edges(change, top = 3)
#' @export
cshift_changed_edges <- function(change, top = NULL, fdr = NULL,
                                 min_abs = NULL, per_gene = NULL) {
    check_analysis(change, "differential", "change")
    ask(change, "edge_table", list(
        top = top, fdr = fdr, min_abs = min_abs, per_gene = per_gene
    ))
}

#' Test modules for a change between two groups
#'
#' Tests whether the mean correlation of each module's genes differs between the
#' two groups of a comparison, and measures how well each module is preserved in
#' each group.
#'
#' @details
#' For the test of a change, the modules must be found in both groups together,
#' as they are by default. Modules that were found in one group are bound to
#' look stronger in that group. To see whether such modules are preserved, give
#' them as `modules`, and read the preservation in the other group.
#'
#' @inheritParams cshift_changed_edges
#' @param modules The modules to test, as a `cshift_modules` or as a vector of
#'   labels that is named by gene, with 0 for no module. The default, `NULL`,
#'   finds modules in both groups together.
#' @return A data frame with a row for each module and these columns:
#' - `module` is the label of the module, and `size` is its number of genes.
#' - `correlation_1` and `correlation_2` are the mean correlations of its genes
#'   in group 1 and group 2.
#' - `difference` is the mean correlation in group 2 minus that in group 1.
#' - `p_value` is from the permutation test of that difference, and `q_value` is
#'   adjusted for the number of modules.
#' - `preservation_1` and `preservation_2` are the numbers of standard
#'   deviations by which the mean correlation in each group exceeds that of
#'   random genes.
#'
#' If the function found the modules itself, the attribute `labels` has the
#' module of each gene.
#' @seealso [cshift_changed_edges()] lists single pairs, and [cshift_score()]
#'   measures preservation in another data set. See also `docs/differences.md`.
#' @examples
#' # Genes 1 to 10 are correlated in group b, and not in group a.
#' set.seed(1)
#' x <- matrix(rnorm(100 * 40), 100, dimnames = list(paste0("g", 1:100)))
#' x[1:10, 21:40] <- x[1:10, 21:40] + rep(rnorm(20, sd = 3), each = 10)
#' change <- cshift_differential(x, rep(c("a", "b"), each = 20))
#' labels <- setNames(rep(c(1, 2, 0), c(10, 10, 80)), rownames(x))
#' cshift_changed_modules(change, labels)
#' @export
cshift_changed_modules <- function(change, modules = NULL) {
    check_analysis(change, "differential", "change")
    if (inherits(modules, "cshift_modules")) modules <- modules$labels
    if (!is.null(modules) && is.null(names(modules))) {
        fail("`modules` needs the genes as its names.")
    }
    labels <- if (!is.null(modules)) as.character(modules[change$names])
    found <- ask(change, "labelled_module_table", list(labels = labels))
    table <- found$table
    if (is.null(modules)) {
        attr(table, "labels") <- stats::setNames(found$labels, change$names)
    } else if (is.numeric(modules)) {
        table$module <- as.numeric(table$module)
        table <- data.frame(table[order(table$module), ], row.names = NULL)
    }
    table
}

#' Print and summarise a comparison of two groups
#'
#' Both functions state in sentences what was compared, whether the two networks
#' differ, and what to doubt about the result.
#'
#' @param object,x A `cshift_differential`, as [cshift_differential()] returns
#'   it.
#' @param ... Further arguments are ignored.
#' @return `summary()` returns `object` unchanged, which prints as its summary.
#'   `print()` returns `x` invisibly.
#' @seealso [plot.cshift_differential()] draws the comparison.
#' @examples
#' # Genes 1 to 10 are correlated in group b, and not in group a.
#' set.seed(1)
#' x <- matrix(rnorm(100 * 40), 100, dimnames = list(paste0("g", 1:100)))
#' x[1:10, 21:40] <- x[1:10, 21:40] + rep(rnorm(20, sd = 3), each = 10)
#' change <- cshift_differential(x, rep(c("a", "b"), each = 20))
#' print(change)
#' summary(change)
#' @export
summary.cshift_differential <- function(object, ...) object

#' @rdname summary.cshift_differential
#' @export
print.cshift_differential <- function(x, ...) {
    writeLines(strwrap(x$summary, exdent = 2))
    invisible(x)
}
