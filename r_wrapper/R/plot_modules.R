#' Figures of modules
#'
#' `cshift_plot()` makes a figure of modules as a ggplot2 object, which you can
#' change and save like any other. `plot()` makes the same figure and draws it
#' at once. Both need ggplot2.
#'
#' @section Figures:
#' - `"traits"` is the heat map of the modules' correlations with the traits, in
#'   which a star marks a false discovery rate of 0.05. It takes `table` and
#'   `n_modules`.
#' - `"eigengene"` shows one module's eigengene by group or against a number,
#'   and joins the visits of each donor. It takes `module`, `trait`, `donors`
#'   and `adjust`.
#' - `"profiles"` shows modules over time or dose, with a panel for each module
#'   and a line for each group. It takes `along`, `color`, `modules`,
#'   `n_modules` and `donors`.
#' - `"contrasts"` is the heat map of the modules' effects in each contrast, in
#'   standard deviations of the eigengene. It takes `table` and `n_modules`.
#' - `"survival"` shows the Kaplan-Meier curves of the samples above and below
#'   the median of an eigengene. It takes `module`, `time`, `event`, `donors`
#'   and `adjust`.
#' - `"network"` shows the labelled hubs of one or several modules, with their
#'   strongest links. It takes `module`, `n_modules` and `n_genes`.
#' - `"module_genes"` is the heat map of one module's hubs over the samples. It
#'   takes `module`, `color` and `n_genes`.
#' - `"membership"` shows each gene's membership of a module against its
#'   correlation with a trait. It takes `module` and `trait`.
#' - `"tree"` is the dendrogram of the eigengenes. It takes `n_modules`.
#' - `"pathways"` is a dot plot of the enriched gene sets. It takes `gene_sets`,
#'   `top` and `module`.
#' - `"overlap"` shows how many genes the modules share with other modules. It
#'   needs `gene_sets`, and takes `n_modules`.
#' - `"preservation"` shows how well each module holds in other data or in each
#'   cohort. It takes `table` and `n_modules`.
#'
#' @param x A `cshift_modules`, as [cshift_modules()] returns it.
#' @param which A string that names one of the figures below. The default,
#'   `NULL`, draws `"traits"` if `x` has stored tests of traits, and otherwise
#'   `"network"`.
#' @param ... Named arguments of the figure. The list of figures says which
#'   figure takes which.
#' - `module` is the number or the name of one module. By default the module
#'   with the best evidence is drawn, except that `"network"` and `"pathways"`
#'   show several.
#' - `modules` is a vector with the numbers of the modules to draw. By default
#'   `"profiles"` draws those that the groups explain best.
#' - `n_modules` is the number of leading modules to draw. The default is 24 in
#'   the heat maps, 12 in `"network"`, 6 in `"profiles"`, and all modules in
#'   `"tree"` and `"preservation"`.
#' - `n_genes` is the number of hubs to draw for a module. The default is 20 in
#'   `"network"` and 30 in `"module_genes"`.
#' - `top` is the number of gene sets to draw, which is 15 by default.
#' - `trait` is the name of an annotation or a stored trait, or a vector with a
#'   value for each sample. The default is the module's best stored trait.
#' - `along` is the time or dose on the horizontal axis, as a name or a vector.
#'   By default it comes from the stored design.
#' - `color` gives the groups, as a name or a vector. By default it comes from
#'   the stored design in `"profiles"`, and is the module's best stored trait in
#'   `"module_genes"`.
#' - `time` and `event` give the survival, each as a name or a vector, or `time`
#'   alone is a [survival::Surv()]. The default is the stored survival.
#' - `donors` gives each sample's donor, as a name or a vector, and `adjust`
#'   gives further covariates, as names, a formula or a data frame. The defaults
#'   are those that [cshift_modules()] was given.
#' - `gene_sets` has the gene sets or the other modules, in any form that
#'   [cshift_enrich()] takes. By default `"pathways"` draws the stored
#'   enrichment.
#' - `table` is a data frame of traits or their names for `"traits"`, a result
#'   of [cshift_contrasts()] for `"contrasts"`, and the attribute `preservation`
#'   of [cshift_score()] for `"preservation"`. By default the stored table is
#'   drawn.
#' @return A ggplot object, which `plot()` returns invisibly. Its attribute
#'   `inches` has the width and the height at which the labels fit, for
#'   [ggplot2::ggsave()].
#' @seealso [cshift_report()] writes a page with the main figures. See also
#'   `docs/figures.md`.
#' @examples
#' # Genes 1 to 30 follow the dose, and genes 31 to 60 form a second module.
#' set.seed(1)
#' dose <- rnorm(30)
#' x <- matrix(rnorm(800 * 30), 800, dimnames = list(paste0("g", 1:800)))
#' x[1:60, ] <- x[1:60, ] + 2 * rbind(dose, rnorm(30))[rep(1:2, each = 30), ]
#' fit <- cshift(x)
#' modules <- cshift_modules(fit, traits = data.frame(dose), resamples = 0)
#' if (requireNamespace("ggplot2", quietly = TRUE)) {
#'     plot(modules, "eigengene", trait = "dose")
#'     cshift_plot(modules, "traits") + ggplot2::labs(title = "Dose response")
#' }
#' @export
cshift_plot <- function(x, which = NULL, ...) {
    check_analysis(x, "modules", "x")
    require_packages("ggplot2", "Drawing modules")
    if (is.null(which)) {
        which <- if (is.null(x$traits)) "network" else "traits"
    }
    if (!isTRUE(which %in% names(figure_arguments))) {
        fail("`which` takes one of ", quoted(names(figure_arguments)), ".")
    }
    known <- figure_arguments[[which]]
    if (sum(names(list(...)) %in% known) < ...length()) {
        fail("This figure takes the named arguments ", quoted(known), ".")
    }
    arguments <- figure_options(list(...), which, x$fit)
    as_ggplot(ask(x, "scene", c(list(which = which), arguments),
        data = x$fit$data
    ))
}

#' @rdname cshift_plot
#' @export
plot.cshift_modules <- function(x, which = NULL, ...) {
    invisible(print(cshift_plot(x, which, ...)))
}

figure_arguments <- list(
    traits = c("table", "n_modules"),
    eigengene = c("module", "trait", "donors", "adjust"),
    profiles = c("along", "color", "modules", "n_modules", "donors"),
    contrasts = c("table", "n_modules"),
    survival = c("module", "time", "event", "donors", "adjust"),
    network = c("module", "n_modules", "n_genes"),
    module_genes = c("module", "color", "n_genes"),
    membership = c("module", "trait"),
    tree = "n_modules",
    pathways = c("gene_sets", "top", "module"),
    overlap = c("gene_sets", "n_modules"),
    preservation = c("table", "n_modules")
)

figure_options <- function(given, which, fit) {
    given <- Filter(Negate(is.null), given)
    if (inherits(given$time, "Surv")) {
        check_right_censored(given$time)
        given$event <- unclass(given$time)[, 2]
        given$time <- unclass(given$time)[, 1]
    }
    by_sample <- c("trait", "donors", "time", "event", "color", "along")
    for (name in intersect(names(given), by_sample)) {
        given[[name]] <- name_or_cells(given[[name]], fit)
    }
    if (which %in% c("preservation", "contrasts")) {
        given$table <- as_table(given$table)
    } else {
        given$table <- traits_for_core(given$table, fit)
    }
    if (!is.null(given$adjust)) {
        given$adjust <- design_for_core(NULL, given$adjust, fit)$adjust
    }
    if (which == "overlap" && is.null(given$gene_sets)) {
        fail("This figure needs the other modules, as `gene_sets`.")
    }
    given$gene_sets <- sets_for_core(given$gene_sets, fit)
    given
}
