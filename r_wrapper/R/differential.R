#' Correlations that differ between two groups
#'
#' Fits each group by itself on the same genes, and tests the changes by
#' permuting the samples. `cshift_changed_edges()` lists the pairs, and
#' `cshift_changed_modules()` tests modules. [cshift_report()] writes a page of
#' it, [plot()][plot.cshift_differential] draws it, and [cshift_annotate()]
#' stores it in a container.
#'
#' @details
#' A difference in the genes' means or variances, or in the size of the bias, is
#' no change in correlation. Edges are tested on Fisher's scale and listed by
#' the size of their difference. The default modules are found in both groups
#' together, as the test of change needs. To see whether one group's modules are
#' preserved, give those, and read the other group's `preservation`: the
#' standard deviations by which the mean correlation exceeds that of random
#' genes.
#'
#' @inheritParams cshift
#' @inheritParams cshift_edges
#' @param groups A label for each sample, or a column of their annotations.
#' @param permutations How many; 0 only ranks the changes.
#' @param rng The seed. R's own generator is not used.
#' @param between The two groups, in order. By default there must be two, in the
#'   order of `factor(groups)`.
#' @param within Labels are swapped only among samples that share this: a batch,
#'   or the donor of paired samples. Factors among the covariates are respected
#'   in any case.
#' @param ... Named arguments of [cshift()]. Single cells take no `reference`.
#' @param donors Each sample's or cell's donor, animal, twin pair or family.
#'   Whole donors are then permuted. For cells their means are taken out too;
#'   without it, the test speaks of these cells only.
#' @param change The result of `cshift_differential()`.
#' @param fdr Keep the pairs with a q-value of at most this.
#' @param min_abs Keep differences of at least this size.
#' @param modules The result of [cshift_modules()], or labels named by gene,
#'   with 0 for none.
#' @return `cshift_differential()`: a list with `groups`, the overall `p_value`,
#'   and `genes`, with each one's `score`, `p_value` and `q_value`.
#'   `cshift_changed_edges()`: both correlations, their `difference` (2 minus
#'   1), `q_value` and `kind`; with missing values, also `n_samples_1` and
#'   `_2`.
#'   `cshift_changed_modules()`: the same for each module's mean correlation;
#'   modules that it found are in its attribute `labels`.
#' @examples
#' x <- matrix(rnorm(200 * 40), 200)
#' x[1:10, 21:40] <- x[1:10, 21:40] + rep(rnorm(20, sd = 3), each = 10)
#' change <- cshift_differential(x, rep(c("a", "b"), each = 20))
#' change
#' cshift_changed_edges(change, top = 3)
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

#' @rdname cshift_differential
#' @export
cshift_changed_edges <- function(change, top = NULL, fdr = NULL,
                                 min_abs = NULL, per_gene = NULL) {
    check_analysis(change, "differential", "change")
    ask(change, "edge_table", list(
        top = top, fdr = fdr, min_abs = min_abs, per_gene = per_gene
    ))
}

#' @rdname cshift_differential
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

#' @export
summary.cshift_differential <- function(object, ...) object

#' @export
print.cshift_differential <- function(x, ...) {
    writeLines(strwrap(x$summary, exdent = 2))
    invisible(x)
}
