#' Modules and genes against traits and survival
#'
#' `cshift_traits()` tests each eigengene against each trait, by a linear model
#' with the fit's covariates. `cshift_gene_traits()` makes the same test for
#' each gene, and `cshift_survival()` fits Cox's model to each eigengene.
#'
#' @details
#' With `donors`, a trait that is constant within donors is tested on their
#' means, and one that varies only within them gets a term for each donor, as in
#' [stats::lm()]. Any other gets a random intercept, as in lmerTest. Cells are
#' tested over their donors; without `donors`, their p-values speak of these
#' cells only. For survival, a donor's samples are averaged.
#'
#' Each trait is tested alone. For an experiment with several factors, see
#' [cshift_anova()], which also says where the numbers depart from those of
#' `lm()`.
#'
#' @param modules The result of [cshift_modules()].
#' @param traits Names of the fitted container's annotations, by default all; or
#'   a data frame with a row for each sample, matched by its row names or by a
#'   column that has the samples' names. Numbers count as they are, each level
#'   of a factor is set against the others, and a [survival::Surv()] gets Cox's
#'   test. Ids are passed over.
#' @param donors Who each sample or cell came from, where some share a donor, a
#'   pair or a family: the name of a column, or a label for each. Without it,
#'   repeats count as independent, and p-values can be far too small.
#' @param adjust Further covariates: names of columns, a formula or a data
#'   frame. Samples that lack one are left out.
#' @param trait The name of one annotation, or a value for each sample.
#' @param time,event Names of annotations, or a value for each sample; or a
#'   [survival::Surv()] as `time` alone. An event is 1, `TRUE` or a word such as
#'   "dead"; of 1 and 2, it is 2, as for `Surv()`.
#' @return A data frame, best first, whose attribute `notes` names doubtful
#'   cells and the tests' limits. For traits: Pearson's plain `correlation`, the
#'   model's `effect` with its 95% interval, `p_value`, Benjamini and Hochberg's
#'   `q_value`, which `test` it was, and `overall_p_value` for all levels of a
#'   trait at once. The effect of a `Surv` column is the log hazard ratio. For
#'   survival: the `hazard_ratio` for one standard deviation, with its interval.
#' @examples
#' sheet <- data.frame(donor = rep(1:15, 2), treated = rep(0:1, each = 15))
#' x <- matrix(rnorm(400 * 30), 400)
#' x <- x + outer(rep(c(2, 0), c(30, 370)), sheet$treated + rnorm(30))
#' modules <- cshift_modules(cshift(x), resamples = 0)
#' cshift_traits(modules, sheet, donors = "donor")
#' @export
cshift_traits <- function(modules, traits = NULL, donors = NULL,
                          adjust = NULL) {
    check_analysis(modules, "modules", "modules")
    if (inherits(traits, "Surv")) {
        return(cshift_survival(modules, traits, NULL, adjust, donors))
    }
    traits <- with_own_outcomes(traits, modules$fit)
    design <- design_for_core(donors, adjust, modules$fit)
    outcomes <- names(outcomes_in(traits))
    headings <- lapply(stats::setNames(nm = outcomes), outcome_columns, traits)
    sheet <- Reduce(with_outcome_apart, outcomes, traits)
    arguments <- c(list(traits = traits_for_core(sheet, modules$fit)), design)
    if (length(outcomes) == 0) {
        return(ask(modules, "traits", arguments, data = modules$fit$data))
    }
    arguments$outcomes <- as_mapping(headings)
    ask(modules, "traits_and_survival", arguments, data = modules$fit$data)
}

#' @rdname cshift_traits
#' @export
cshift_gene_traits <- function(modules, trait, donors = NULL, adjust = NULL) {
    check_analysis(modules, "modules", "modules")
    fit <- modules$fit
    arguments <- list(trait = traits_for_core(trait, fit))
    arguments <- c(arguments, design_for_core(donors, adjust, fit))
    ask(modules, "gene_traits", arguments, data = fit$data)
}

#' @rdname cshift_traits
#' @export
cshift_survival <- function(modules, time, event = NULL, adjust = NULL,
                            donors = NULL) {
    check_analysis(modules, "modules", "modules")
    fit <- modules$fit
    given <- if (is.null(event)) time else list(time, event)
    outcome <- stats::setNames(outcome_for_core(given, fit), c("time", "event"))
    arguments <- c(outcome, design_for_core(donors, adjust, fit))
    ask(modules, "survival", arguments)
}

# A Surv among the container's annotations is kept apart from the others.
with_own_outcomes <- function(traits, fit) {
    all <- c(fit$annotations, fit[["outcomes"]])
    wanted <- if (is.null(traits)) names(all) else traits
    if (!is.character(wanted) || !any(wanted %in% names(fit[["outcomes"]]))) {
        return(traits)
    }
    if (!all(wanted %in% names(all))) {
        absent <- setdiff(wanted, names(all))
        fail("There is no annotation ", quoted(absent), ".")
    }
    table <- data.frame(row.names = make.unique(fit$dimnames[[2]]))
    for (name in wanted) table[[name]] <- all[[name]]
    table
}

# Text names annotations, unless there is one word for each sample.
are_names <- function(given, fit) {
    is.character(given) && is.null(dim(given)) &&
        (length(given) != length(fit$dimnames[[2]]) ||
            all(given %in% names(fit$annotations)))
}

name_or_cells <- function(given, fit) {
    if (is.null(given) || are_names(given, fit)) {
        return(given)
    }
    if (!is.atomic(given) && !inherits(given, "Rle")) {
        fail(
            "The name of an annotation, or a value for each sample, was ",
            "expected, not a ", class(given)[1], "."
        )
    }
    as_cells(list(by_name(plain_vectors(given), fit$dimnames[[2]])))[[1]]
}

traits_for_core <- function(traits, fit) {
    if (is.null(traits) || are_names(traits, fit)) {
        return(traits)
    }
    if (inherits(traits, "Surv")) {
        return(NULL)
    }
    refuse_design(traits)
    samples <- fit$dimnames[[2]]
    if (length(dim(traits)) != 2) {
        traits <- data.frame(trait = unname(by_name(traits, samples)))
    }
    if (length(outcomes_in(traits)) > 0) {
        traits <- traits[!names(traits) %in% names(outcomes_in(traits))]
    }
    sheet_for_core(traits, samples)
}

# Names go to the core, which also looks for them in a table of traits.
design_for_core <- function(donors, adjust, fit) {
    if (inherits(adjust, "formula") && length(adjust) == 2) {
        labels <- attr(stats::terms(adjust), "term.labels")
        known <- vapply(labels, exists, TRUE, environment(adjust))
        known <- known & !labels %in% names(fit$annotations)
        if (identical(labels, all.vars(adjust)) && !any(known)) adjust <- labels
    }
    if (!are_names(adjust, fit)) {
        adjust <- covariate_table(adjust, fit$annotations, fit$dimnames[[2]])
    }
    list(donors = name_or_cells(donors, fit), adjust = adjust)
}

outcomes_in <- function(traits) {
    if (length(dim(traits)) != 2 || is.matrix(traits)) {
        return(list())
    }
    Filter(function(column) inherits(column, "Surv"), as.list(traits))
}

# The time and the event.
outcome_for_core <- function(outcome, fit) {
    if (is.null(outcome)) {
        return(NULL)
    }
    is_name <- is.character(outcome) && length(outcome) == 1
    if (is_name && outcome %in% names(fit[["outcomes"]])) {
        outcome <- fit$outcomes[[outcome]]
    }
    if (inherits(outcome, "Surv")) {
        check_right_censored(outcome)
        outcome <- list(unclass(outcome)[, 1], unclass(outcome)[, 2])
    }
    if (length(outcome) != 2) {
        fail("Survival needs a Surv(), or both the time and the event.")
    }
    lapply(unname(as.list(outcome)), name_or_cells, fit)
}

check_right_censored <- function(outcome) {
    if (!identical(attr(outcome, "type"), "right")) {
        fail("Only right-censored times can be tested: Surv(time, event).")
    }
}

# Two headings that the table does not have yet.
outcome_columns <- function(name, traits) {
    wanted <- paste(name, c("time", "event"))
    utils::tail(make.unique(c(names(traits), wanted)), 2)
}

# As two columns, a Surv is matched to the samples with the rest of its table.
with_outcome_apart <- function(traits, name) {
    check_right_censored(traits[[name]])
    headings <- outcome_columns(name, traits)
    for (at in 1:2) traits[[headings[at]]] <- unclass(traits[[name]])[, at]
    traits
}
