#' Test the terms of a designed experiment
#'
#' Tests each term of a formula, such as a main effect or an interaction, for
#' each module or each gene. To estimate the size and the direction of an
#' effect, use [cshift_contrasts()].
#'
#' @details
#' Each term gets an F test of type II, as from `car::Anova()`. This means that
#' a term is tested in a model with all the terms that do not contain it. The
#' covariates of the fit are in the model too. Single cells with `donors` are
#' tested over the donors.
#'
#' The results differ from those of [stats::lm()] in three ways:
#' - If the groups clearly differ in variance, each group gets a variance of its
#'   own.
#' - If many genes change in the same direction, the effects are measured
#'   relative to that of the typical gene, unless the fit had a `reference`.
#' - The variances of single genes are moderated, as in limma with a trend
#'   (Ritchie et al. 2015).
#'
#' A term that the data cannot estimate has no rows, and a warning names it.
#'
#' @inheritParams cshift_traits
#' @param design A formula without a left side, such as
#'   `~ genotype * treatment + batch`, or a `DESeqDataSet` whose design is
#'   taken. Its variables are columns of the samples' annotations or of `table`.
#'   A numeric column is fitted as a slope. The formula is parsed and never run
#'   as code, so the only functions that it may have are `factor(x)`, `log(x)`,
#'   `ns(x, 3)`, `bs(x, 4)` and `poly(x, 2)`, with degrees of your choice. The
#'   default is the design of the `DESeqDataSet` that was fitted, and for other
#'   data you must give one.
#' @param table A data frame with a row for each sample, whose columns are added
#'   to the fitted container's annotations. It is matched to the samples by its
#'   row names or by a column with the samples' names. With the default, `NULL`,
#'   a variable that is not among the annotations is looked up in the
#'   environment of the formula.
#' @param genes A logical value. `TRUE` tests each gene, and the default,
#'   `FALSE`, tests each module's eigengene.
#' @return A data frame with a row for each module or gene and each term, the
#'   most significant first. It has these columns:
#' - `module` and `module_name` are the number and the name of the module.
#' - `term` is the term of the formula.
#' - `statistic` is the F statistic. `term_degrees` and `degrees` are the
#'   degrees of freedom of the term and of the residuals.
#' - `p_value` is that of the F test, and `q_value` is its Benjamini-Hochberg
#'   adjustment within the term.
#' - `test` names the test, such as `"linear model"` or `"within donors"`.
#' - `n_samples` and `n_donors` count the samples and donors in the test.
#' - With `genes = TRUE`, `gene` is the gene that was tested, and `symbol` is
#'   its symbol if symbols are known. Its `membership` and `connectivity` say
#'   how central it is in its module.
#'
#' If there is anything to note about the tests, the attribute `notes` has the
#' messages and the attribute `codes` has their codes.
#' @references
#' Ritchie ME, Phipson B, Wu D, Hu Y, Law CW, Shi W, Smyth GK (2015). limma
#' powers differential expression analyses for RNA-sequencing and microarray
#' studies. *Nucleic Acids Research* 43(7), e47.
#' @seealso [cshift_modules()] stores these tests if you give it a `design`, and
#'   [cshift_plot()] draws the `"profiles"`. See also `docs/experiments.md`, and
#'   `docs/methods/traits.md` for the method.
#' @examples
#' # Genes 1 to 30 respond to the drug, but only after the first hour.
#' set.seed(1)
#' sheet <- expand.grid(
#'     replicate = 1:3, time = c(1, 6, 24), treatment = c("control", "drug")
#' )
#' responds <- sheet$treatment == "drug" & sheet$time > 1
#' x <- matrix(rnorm(400 * 18), 400) + outer(4 * (1:400 <= 30), responds)
#' modules <- cshift_modules(cshift(x), resamples = 0)
#' design <- ~ treatment * factor(time)
#' found <- cshift_anova(modules, design, table = sheet)
#' found[c("module", "term", "statistic", "q_value")]
#' @export
cshift_anova <- function(modules, design = modules$fit[["design"]],
                         table = NULL, donors = NULL, genes = FALSE) {
    check_analysis(modules, "modules", "modules")
    arguments <- stated_design(design, table, donors, genes, modules$fit)
    ask(modules, "anova", arguments, data = modules$fit$data)
}

#' Compare the levels of a factor in a designed experiment
#'
#' Compares each level of a factor with a reference level, for each module or
#' each gene. The comparison is made over the whole experiment, or within each
#' level of another factor, such as each time or each cell type.
#'
#' @details
#' The model is that of [cshift_anova()], whose help says how it differs from
#' [stats::lm()]. A contrast is a difference of estimated marginal means (Searle
#' et al. 1980), as in emmeans. The levels of the other factors get equal
#' weights, and other numeric variables are held at their means.
#'
#' A comparison that the data cannot estimate has no rows, and a warning names
#' it.
#'
#' @inheritParams cshift_anova
#' @param factor A string that names the column whose levels are compared. For a
#'   numeric column, the slope is estimated instead. The default, `NULL`, takes
#'   the column whose contrasts are stored in `modules`, or else the last
#'   variable of the formula, as DESeq2 does.
#' @param versus The reference level of the contrasts, as a string or a number.
#'   The default, `NULL`, takes the first level of a factor, or else the lowest
#'   number or the first word in the alphabet.
#' @param by A string that names a column, such as the time or the cell type.
#'   The contrasts are then made within each level of that column. If the
#'   formula lacks the interaction of that column with the compared one, the
#'   interaction is added. The default, `NULL`, compares over the whole
#'   experiment.
#' @return A data frame with a row for each module or gene and each comparison,
#'   the most significant first. It has these columns:
#' - `module` and `module_name` are the number and the name of the module.
#' - `level` is the level that is tested, and `versus` is the reference level.
#' - `by` is the level within which they are compared, and is empty without the
#'   argument `by`.
#' - `effect` is the level minus the reference, and `effect_low` and
#'   `effect_high` are the ends of its 95% confidence interval. For a module it
#'   is in the units of the eigengene. For a gene it is a log2 fold change, if
#'   the values are log2. For a gene in single cells without `donors`, it is a
#'   difference in counts at a typical sequencing depth.
#' - `p_value` is that of the effect, and `q_value` is its Benjamini-Hochberg
#'   adjustment within the comparison.
#' - `test` names the test, such as `"linear model"` or `"within donors"`, and
#'   `degrees` is its residual degrees of freedom.
#' - `n_samples` and `n_donors` count the samples and donors in the test.
#' - With `genes = TRUE`, `gene` is the gene that was tested, and `symbol` is
#'   its symbol if symbols are known. Its `membership` and `connectivity` say
#'   how central it is in its module.
#'
#' If there is anything to note about the tests, the attribute `notes` has the
#' messages and the attribute `codes` has their codes.
#' @references
#' Searle SR, Speed FM, Milliken GA (1980). Population marginal means in the
#' linear model: an alternative to least squares means. *The American
#' Statistician* 34(4), 216-221.
#' @seealso [cshift_modules()] stores these tests if you give it a `contrast`,
#'   and [cshift_plot()] draws the `"contrasts"`. See also
#'   `docs/experiments.md`.
#' @examples
#' # Genes 1 to 30 respond to the drug, but only after the first hour.
#' set.seed(1)
#' sheet <- expand.grid(
#'     replicate = 1:3, time = c(1, 6, 24), treatment = c("control", "drug")
#' )
#' responds <- sheet$treatment == "drug" & sheet$time > 1
#' x <- matrix(rnorm(400 * 18), 400) + outer(4 * (1:400 <= 30), responds)
#' modules <- cshift_modules(cshift(x), resamples = 0)
#' design <- ~ treatment * factor(time)
#' found <- cshift_contrasts(modules, design, "treatment",
#'     versus = "control", by = "time", table = sheet
#' )
#' found[c("module", "level", "by", "effect", "q_value")]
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
