#' Test modules against traits
#'
#' Tests each module's eigengene against each trait of the samples, by a linear
#' model that includes the covariates of the fit.
#'
#' @details
#' Each trait is tested alone. A numeric trait is fitted as a slope, and each
#' level of a factor is compared with the other levels. A [survival::Surv()]
#' column is tested by Cox's model. Columns of ids are skipped. For an
#' experiment with several factors, use [cshift_anova()], whose help also says
#' how the tests differ from those of [stats::lm()].
#'
#' With `donors`, the test depends on the trait. A trait that is constant within
#' donors is tested on the donors' means. A trait that varies only within donors
#' is tested with a fixed effect for each donor. Any other trait is tested in a
#' mixed model with a random intercept for each donor, as in lmerTest
#' (Kuznetsova et al. 2017).
#'
#' Single cells are tested over their donors. Without `donors`, their p-values
#' apply only to these cells, and not to other donors.
#'
#' @section Columns of a test against a trait:
#' - `trait` is the name of the trait. For a factor, `level` is the level that
#'   is tested, `versus` is what it is compared with, and `n_in_level` is its
#'   number of samples.
#' - `correlation` is Pearson's correlation with the trait, without any
#'   adjustment.
#' - `effect` is the slope or the difference that the model estimates, and
#'   `effect_low` and `effect_high` are the ends of its 95% confidence interval.
#'   For a `Surv` column it is the log hazard ratio.
#' - `p_value` is the p-value of that effect.
#' - `q_value` is its Benjamini-Hochberg adjustment over all rows, and
#'   `trait_q_value` is the adjustment over the rows of one trait. The rows of a
#'   `Surv` column are adjusted by themselves.
#' - `overall_p_value` and `overall_q_value` test all levels of a factor at
#'   once.
#' - `finding_q_value` is the q-value to go by, and is the one that the summary,
#'   the figures and the report use. It is the larger of `q_value` and
#'   `trait_q_value`. For a factor with more than two levels, it comes from the
#'   test of all levels.
#' - `test` names the test, which is `"linear model"`, `"donor means"`,
#'   `"within donors"`, `"mixed model"`, `"these cells only"` or `"Cox"`.
#' - `degrees` is the residual degrees of freedom, and `n_samples` and
#'   `n_donors` count the samples and donors in the test.
#'
#' For a consensus, further columns that end in a cohort's name give the result
#' in that cohort.
#'
#' @param modules A `cshift_modules`, as [cshift_modules()] returns it.
#' @param traits The traits, as the names of columns of the fitted container's
#'   annotations, or as a data frame with a row for each sample. A data frame is
#'   matched to the samples by its row names or by a column with the samples'
#'   names. The default, `NULL`, tests all annotations that can be traits.
#' @param donors The person, animal, pair or family that each sample or cell
#'   came from, as the name of a column or a vector with a label for each
#'   sample. Give it whenever several samples share a donor. With the default,
#'   `NULL`, such samples count as independent, and the p-values can be far too
#'   small.
#' @param adjust Further covariates for the tests, as the names of columns, a
#'   formula or a data frame. Samples in which a covariate is missing are left
#'   out. The default, `NULL`, adjusts only for the covariates of the fit.
#' @return A data frame with a row for each module and trait, or for each module
#'   and level of a factor, the most significant first. `module` and
#'   `module_name` are the number and the name of the module, and the section on
#'   the columns describes the others.
#'
#' If there is anything to note about the tests, the attribute `notes` has the
#' messages and the attribute `codes` has their codes.
#' @references
#' Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a
#' practical and powerful approach to multiple testing. *Journal of the Royal
#' Statistical Society B* 57, 289-300.
#'
#' Kuznetsova A, Brockhoff PB, Christensen RHB (2017). lmerTest package: tests
#' in linear mixed effects models. *Journal of Statistical Software* 82(13),
#' 1-26.
#' @seealso [cshift_gene_traits()] tests single genes, [cshift_survival()] gives
#'   hazard ratios, and [cshift_plot()] draws the `"traits"`. See also
#'   `docs/traits.md`, and `docs/methods/traits.md` for the method.
#' @examples
#' # Each of 15 donors is sampled before and after a treatment.
#' set.seed(1)
#' sheet <- data.frame(donor = rep(1:15, 2), treated = rep(0:1, each = 15))
#' x <- matrix(rnorm(200 * 30), 200)
#' x[1:30, ] <- x[1:30, ] + rep(3 * sheet$treated + rnorm(30), each = 30)
#' modules <- cshift_modules(cshift(x), resamples = 0)
#' found <- cshift_traits(modules, sheet, donors = "donor")
#' found[c("module", "trait", "effect", "finding_q_value", "test")]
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

#' Test each gene against a trait
#'
#' Tests each gene against one trait, in the way that [cshift_traits()] tests
#' each eigengene. Use it to find the genes of a module that follow the trait
#' most closely.
#'
#' @details
#' A gene's `correlation` with the trait is what WGCNA calls its gene
#' significance. Its `effect` is in the units of the corrected log values. For
#' single cells, the effect is in counts at a typical sequencing depth.
#'
#' @inheritParams cshift_traits
#' @param trait One trait, as the name of a column of the samples' annotations
#'   or as a vector with a value for each sample.
#' @return A data frame with a row for each gene, or for each gene and level of
#'   a factor, the most significant first. It has the following columns, and
#'   those in the section on the columns of a test.
#' - `gene` is the name of the gene, and `symbol` is its symbol if symbols are
#'   known.
#' - `module` and `module_name` are the number and the name of its module. The
#'   number is 0 for a gene in no module.
#' - `membership` is the gene's correlation with its module's eigengene, and
#'   `connectivity` is the sum of its correlations with the module's other
#'   genes.
#'
#' If there is anything to note about the tests, the attribute `notes` has the
#' messages and the attribute `codes` has their codes.
#' @inheritSection cshift_traits Columns of a test against a trait
#' @inherit cshift_as_wgcna references
#' @seealso [cshift_contrasts()] tests genes in a designed experiment, and
#'   [cshift_plot()] draws `"membership"` against gene significance.
#' @examples
#' # Genes 1 to 30 follow the dose, and genes 31 to 60 form a second module.
#' set.seed(1)
#' dose <- rnorm(30)
#' x <- matrix(rnorm(800 * 30), 800, dimnames = list(paste0("g", 1:800)))
#' x[1:60, ] <- x[1:60, ] + 2 * rbind(dose, rnorm(30))[rep(1:2, each = 30), ]
#' modules <- cshift_modules(cshift(x), resamples = 0)
#' found <- cshift_gene_traits(modules, dose)
#' head(found[c("gene", "module", "membership", "correlation", "q_value")])
#' @export
cshift_gene_traits <- function(modules, trait, donors = NULL, adjust = NULL) {
    check_analysis(modules, "modules", "modules")
    fit <- modules$fit
    arguments <- list(trait = traits_for_core(trait, fit))
    arguments <- c(arguments, design_for_core(donors, adjust, fit))
    ask(modules, "gene_traits", arguments, data = fit$data)
}

#' Test modules against survival
#'
#' Fits Cox's proportional hazards model to each module's eigengene, together
#' with the covariates of the fit.
#'
#' @details
#' Samples without a time or an event are left out. With `donors`, the samples
#' or cells of each donor are averaged, so that each donor counts once.
#'
#' @inheritParams cshift_traits
#' @param time The time of follow-up, as the name of a column of the samples'
#'   annotations or a numeric vector with a value for each sample. It can also
#'   be a right-censored [survival::Surv()], which includes the events.
#' @param event Whether each time ended in an event, as the name of a column or
#'   a vector with a value for each sample. An event is 1, `TRUE` or a word such
#'   as `"dead"`, and a censored time is 0, `FALSE` or a word such as `"alive"`.
#'   If the values are 1 and 2, the event is 2, as in `Surv()`. Keep the
#'   default, `NULL`, if `time` is a `Surv`.
#' @return A data frame with a row for each module, the most significant first.
#'   It has these columns:
#' - `module` and `module_name` are the number and the name of the module.
#' - `hazard_ratio` is the hazard ratio for a rise of the eigengene by one
#'   standard deviation. `hazard_ratio_low` and `hazard_ratio_high` are the ends
#'   of its 95% confidence interval.
#' - `n_samples` and `n_events` count the observations and the events in the
#'   model.
#' - `p_value` is from the Wald test, and `q_value` is its Benjamini-Hochberg
#'   adjustment over the modules.
#'
#' If there is anything to note about the tests, the attribute `notes` has the
#' messages and the attribute `codes` has their codes.
#' @references
#' Cox DR (1972). Regression models and life-tables. *Journal of the Royal
#' Statistical Society B* 34(2), 187-220.
#' @seealso [cshift_plot()] draws the `"survival"` as Kaplan-Meier curves. See
#'   also `docs/traits.md`.
#' @examples
#' # Genes 1 to 30 follow the dose, and genes 31 to 60 form a second module.
#' set.seed(1)
#' dose <- rnorm(30)
#' x <- matrix(rnorm(800 * 30), 800, dimnames = list(paste0("g", 1:800)))
#' x[1:60, ] <- x[1:60, ] + 2 * rbind(dose, rnorm(30))[rep(1:2, each = 30), ]
#' modules <- cshift_modules(cshift(x), resamples = 0)
#' months <- rexp(30, rate = exp(dose) / 24)
#' cshift_survival(modules, time = pmin(months, 36), event = months < 36)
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
