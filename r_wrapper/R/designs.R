#' Designed experiments: terms and contrasts
#'
#' `cshift_anova()` tests each term of a formula, for each module or each gene.
#' `cshift_contrasts()` compares each level of a factor with a reference, as a
#' whole or within each time or cell type. [cshift_plot()] draws their
#' `"profiles"` and `"contrasts"`.
#'
#' @details
#' The terms get tests of type II, as from `car::Anova()`, and the contrasts are
#' those of emmeans' marginal means. The fit's covariates are in the model too.
#' The numbers depart from those of [stats::lm()] in three ways. Groups that
#' clearly differ in variance each get their own. Where many genes change in one
#' direction, effects are measured from those of the typical gene, unless the
#' fit had a `reference`. And genes borrow variance from each other, as in limma
#' with a trend. Cells with `donors` are tested over the donors.
#'
#' @inheritParams cshift_traits
#' @param design A formula without a left side, such as
#'   `~ genotype * treatment + batch`, or a DESeqDataSet. By default it is the
#'   design of the DESeqDataSet that was fitted. It is read and never evaluated:
#'   beside the names of columns, it may have `factor(x)`, `log(x)`, `ns(x, 3)`,
#'   `bs(x, 4)` and `poly(x, 2)`.
#' @param table A data frame with a row for each sample, whose columns are added
#'   to the fitted container's annotations. It is matched by its row names, or
#'   by a column that has the samples' names.
#' @param genes Test the genes in place of the modules.
#' @param factor The name of the column whose levels are compared. By default it
#'   is the one whose contrasts are stored, or else the formula's last, as in
#'   DESeq2. A column of plain numbers gets its slope instead.
#' @param versus The reference. By default it is the first level.
#' @param by The name of a column, within each level of which to compare. If the
#'   formula lacks its interaction with the factor, that is added.
#' @return A data frame, best first, with a `p_value`, Benjamini and Hochberg's
#'   `q_value` within the term or the comparison, and which `test` it was.
#'   `cshift_anova()` has a row for each module or gene and `term`, with the F
#'   `statistic`. `cshift_contrasts()` has one for each `level` and level of
#'   `by`, with the `effect` and its 95% interval; for a gene, that is a log2
#'   fold change. What the data cannot estimate has no rows, and a warning names
#'   it.
#' @examples
#' sheet <- expand.grid(replicate = 1:3, time = c(1, 6, 24), drug = c("a", "b"))
#' response <- (sheet$drug == "b") * (sheet$time > 1)
#' x <- matrix(rnorm(400 * 18), 400) + outer(4 * (1:400 <= 30), response)
#' modules <- cshift_modules(cshift(x), resamples = 0)
#' design <- ~ drug * factor(time)
#' cshift_anova(modules, design, table = sheet)
#' cshift_contrasts(modules, design, "drug", by = "time", table = sheet)
#' @export
cshift_anova <- function(modules, design = modules$fit[["design"]],
                         table = NULL, donors = NULL, genes = FALSE) {
    check_analysis(modules, "modules", "modules")
    arguments <- stated_design(design, table, donors, genes, modules$fit)
    ask(modules, "anova", arguments, data = modules$fit$data)
}

#' @rdname cshift_anova
#' @export
cshift_contrasts <- function(modules, design = modules$fit[["design"]],
                             factor = NULL, versus = NULL, by = NULL,
                             table = NULL, donors = NULL, genes = FALSE) {
    check_analysis(modules, "modules", "modules")
    arguments <- stated_design(design, table, donors, genes, modules$fit)
    levels <- list(factor = factor, versus = level_for_core(versus), by = by)
    ask(modules, "contrasts", c(arguments, levels), data = modules$fit$data)
}

stated_design <- function(design, table, donors, genes, fit) {
    if (is.null(design)) {
        fail("Give the `design` as a formula, such as ~ genotype * treatment.")
    }
    if (is.null(table)) table <- variables_in_scope(design, fit)
    if (!is.null(table) && length(dim(table)) != 2) {
        fail("`table` takes a data frame with a row for each sample.")
    }
    list(
        design = formula_text(design), table = traits_for_core(table, fit),
        donors = name_or_cells(donors, fit), genes = genes
    )
}

# The core reads a formula as text, and neither side evaluates it.
formula_text <- function(design) {
    if (methods::is(design, "DESeqDataSet")) design <- design@design
    if (inherits(design, "formula")) {
        return(paste(trimws(deparse(design, 500L)), collapse = " "))
    }
    is_text <- is.character(design) && isTRUE(grepl("~", design, fixed = TRUE))
    if (!is.null(design) && !is_text) {
        fail(
            "`design` takes a formula, such as ~ genotype * treatment. Give ",
            "the name of the column to compare as `factor`."
        )
    }
    design
}

# The formula of a DESeqDataSet, if it has terms and they are plain columns.
own_design <- function(x) {
    if (!methods::is(x, "DESeqDataSet") || !inherits(x@design, "formula")) {
        return(NULL)
    }
    columns <- all.vars(x@design)
    calls <- setdiff(all.names(x@design), columns)
    is_plain <- all(calls %in% c("~", "+", "-", ":", "*", "(", "factor")) &&
        all(columns %in% names(SummarizedExperiment::colData(x)))
    if (is_plain && length(columns) > 0) formula_text(x)
}

# As lm() does, look beside the formula for what the annotations lack.
variables_in_scope <- function(design, fit) {
    if (!inherits(design, "formula")) {
        return(NULL)
    }
    samples <- fit$dimnames[[2]]
    wanted <- setdiff(all.vars(design), names(fit$annotations))
    found <- lapply(stats::setNames(nm = wanted), get0, environment(design))
    fits <- function(x) is.atomic(x) && length(x) == length(samples)
    found <- lapply(Filter(fits, found), function(x) {
        unname(by_name(x, samples))
    })
    if (length(found) > 0) as.data.frame(found, optional = TRUE)
}

level_for_core <- function(level) {
    if (is.factor(level)) as.character(level) else level
}

# Tested alone, the column of an interaction is not that interaction.
refuse_design <- function(traits) {
    terms <- if (is.matrix(traits)) setdiff(attr(traits, "assign"), 0)
    has_interactions <- length(terms) > 1 && any(grepl(":", colnames(traits)))
    if (inherits(traits, "formula") || has_interactions) {
        fail(
            "Traits are tested one by one, and this is a design. Give its ",
            "formula to cshift_anova() or cshift_contrasts()."
        )
    }
}
