#' Figures of modules
#'
#' `cshift_plot()` makes a ggplot2 object, which can be changed and saved as
#' any other. `plot()` draws it.
#'
#' @details
#' | `which` | Shows | Arguments |
#' |---|---|---|
#' | `"traits"` | The module-trait map | `table`, `n_modules` |
#' | `"eigengene"` | By group, number or visit | `module`, `trait`, `donors` |
#' | `"profiles"` | Over time or dose | `along`, `color`, `modules`, `donors` |
#' | `"contrasts"` | The map of effects | `table`, `n_modules` |
#' | `"survival"` | Kaplan-Meier curves | `module`, `time`, `event`, `donors` |
#' | `"network"` | Labelled hubs | `module`, `n_modules`, `n_genes` |
#' | `"module_genes"` | Hubs over the samples | `module`, `color`, `n_genes` |
#' | `"membership"` | Against gene significance | `module`, `trait` |
#' | `"tree"` | The tree of eigengenes | `n_modules` |
#' | `"pathways"` | A dot plot | `gene_sets`, `top`, `module` |
#' | `"overlap"` | Which modules match which | `gene_sets`, `n_modules` |
#' | `"preservation"` | Modules across cohorts | `table`, `n_modules` |
#'
#' `module` is a number or a name, by default the leading one. `trait`,
#' `donors`,
#' `time`, `event`, `along` and `color` name annotations or traits, or give a
#' value for each sample; by default they are those that [cshift_modules()]
#' tested.
#' The figures with `donors` take `adjust` too, with the same default.
#' `time` may be a [survival::Surv()]. `table` is one of traits; for
#' `"contrasts"` one from [cshift_contrasts()]; and for `"preservation"` the
#' attribute of that name from [cshift_score()].
#' `"profiles"` has a panel for each of `modules`, or of the `n_modules` that
#' the groups explain best, and by default follows the stored design.
#'
#' @param x The result of [cshift_modules()].
#' @param which The figure. By default the traits, or without them the network.
#' @param ... Named arguments of that figure.
#' @return A ggplot; from `plot()`, invisibly. Its attribute `inches` has the
#'   width and height at which its labels fit, for [ggplot2::ggsave()].
#' @examples
#' group <- rep(c("a", "b"), 15)
#' x <- matrix(rnorm(400 * 30), 400) + outer(2 * (1:400 <= 30), group == "b")
#' fit <- cshift(x)
#' modules <- cshift_modules(fit, resamples = 0, traits = data.frame(group))
#' plot(modules, "eigengene", module = 1, trait = "group")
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
