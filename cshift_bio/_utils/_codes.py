"""The code of every notice, with its severity and its meaning.

Users silence notices by these codes and results store them, so a released code never changes.
"""

from typing import Literal, NamedTuple

from ._errors import CostWarning, CShiftWarning, LeftOutWarning, ModelWarning

Severity = Literal["warning", "doubt", "note", "detail"]
"""A warning is raised at once. A note is printed at once, and never stops a program. A doubt waits for the summary.
A detail is no reason for doubt: the report folds it away, and the terminal leaves it out."""


class Kind(NamedTuple):
    """What all notices of one code have in common."""

    severity: Severity
    meaning: str
    """One sentence, which stands for a message that has been shown already."""
    category: type[CShiftWarning] = CShiftWarning
    """The class of the warning, if it is one."""


def _warning(meaning: str, category: type[CShiftWarning] = CShiftWarning) -> Kind:
    return Kind("warning", meaning, category)


UNCODED = "uncoded"

CODES: dict[str, Kind] = {
    # Reading the values.
    "guessed_encoding": _warning("A file is not UTF-8, and its encoding was guessed."),
    "blank_names": _warning("Some genes or samples had no name."),
    "repeated_names": _warning("Some genes or samples share a name."),
    "dates_as_genes": _warning("Some gene names have been turned into dates."),
    "several_measures": _warning("The chosen columns hold several measures of each sample."),
    "odd_samples": _warning("Some rows or columns that are taken for samples may be annotations."),
    "empty_samples": _warning("Samples without any value were left out."),
    "repeated_values": _warning("Samples with several values for one gene were left out."),
    "folders_without_file": _warning("Some folders lack the file that the others have."),
    "file_left_out": _warning("A file that fits none of the others was left out."),
    "masked_cells": _warning("Some arrays have cells that are masked as faulty."),
    "bioconductor": _warning("affy or limma gave a warning."),
    "corrected_counts": _warning("The counts of a Seurat assay are corrected for depth already.", ModelWarning),
    # Reading sample sheets, lists and annotations of genes.
    "sheet_without_header": _warning("The sample sheet has no header."),
    "short_header": _warning("The sample sheet's header ends a cell early."),
    "sheet_rows_differ": _warning("The sample sheet has several rows for a sample, which differ."),
    "matched_by_number": _warning("The samples were matched to the sheet by their numbers."),
    "matched_by_order": _warning("A table was matched to the samples by its order."),
    "matched_by_annotation": Kind("note", "The sample sheet names the samples as one of their annotations does."),
    "not_in_sheet": _warning("Some samples are not in the sample sheet."),
    "only_in_sheet": _warning("Some names of the sample sheet are no samples."),
    "columns_replaced": _warning("Annotations were replaced by others of the same name."),
    "lookalike_levels": _warning("Some levels of an annotation differ only in their spelling."),
    "doubtful_cells": _warning("Some cells of an annotation may not mean what they are read as."),
    "unknown_genes": _warning("Some genes of a list are not in the data."),
    "few_symbols": _warning("A table of symbols has few of the genes."),
    "gene_set_column": Kind("note", "One of several columns was taken for the gene sets."),
    "gene_sets_matched": Kind("note", "This says how many genes the gene sets of a comparison of methods cover."),
    "genes_annotated": Kind("note", "The genes were looked up in the built-in human table."),
    # What a fit leaves out.
    "genes_left_out": _warning("Some genes could not be used.", LeftOutWarning),
    "unlabelled_genes": _warning("Genes without a label were left out.", LeftOutWarning),
    "unlabelled_samples": _warning("Samples without a group or a label were left out."),
    "empty_cells": _warning("Cells without counts were left out."),
    "small_groups": _warning("Groups that are too small to fit were left out."),
    # The covariates.
    "numbered_covariate": _warning("A covariate that may name groups is taken out as one slope."),
    "blank_level": _warning("A word for an unknown value counts as a level of a covariate."),
    "constant_covariate": _warning("A covariate is constant in one group."),
    "unadjusted": Kind("doubt", "An annotation that was not taken out explains much of the variance."),
    "tested_annotation": Kind("detail", "An annotation that is being tested explains much of the variance."),
    # The checks of the model. These codes are also the keys of a single fit's `diagnostics["problems"]`.
    "few_genes": _warning("Too few genes define the bias.", ModelWarning),
    "zeros": _warning("The values look like logarithms of sparse counts.", ModelWarning),
    "slopes": _warning("The genes do not follow the bias with one slope.", ModelWarning),
    "module": _warning("A large group of co-regulated genes moves the mean of all genes.", ModelWarning),
    "condition": _warning("The bias differs between the conditions.", ModelWarning),
    "outlier": _warning("One sample makes edges by itself.", ModelWarning),
    "drift": _warning("The samples are not independent: they drift, lie on a slide or are smoothed.", ModelWarning),
    "assays": _warning("The table seems to hold several assays.", ModelWarning),
    "cohorts": _warning("The table seems to hold several cohorts.", ModelWarning),
    "swapped": _warning("Genes and samples seem to be swapped.", ModelWarning),
    "logged_twice": _warning("The values seem to be logarithms already.", ModelWarning),
    "scaled": _warning("The genes seem to have been standardised.", ModelWarning),
    "ratios": _warning("The values look like ratios.", ModelWarning),
    "range": _warning("The range of the values does not suit their scale.", ModelWarning),
    "gene_list": _warning("The genes look like a selection that changes together.", ModelWarning),
    "bias": _warning("The bias is too large to be believed.", ModelWarning),
    "costly_samples": _warning("A few samples cost many genes.", ModelWarning),
    "absent": _warning("Many genes are absent from one group of samples.", ModelWarning),
    "undetected": _warning("Many genes are not detected in most samples.", ModelWarning),
    # Other things that a fit finds.
    "not_normalised": Kind("doubt", "A whole table that was said to be normalised seems to have a bias."),
    "selected_genes": Kind("doubt", "In few genes, the bias cannot be told from biology that they share."),
    "bias_follows_groups": Kind("doubt", "The bias differs between the groups of an annotation."),
    "depth_follows_groups": Kind("detail", "The depth differs between the groups of an annotation."),
    "bias_alike": Kind("detail", "The bias does not clearly differ between the conditions."),
    "outlying_samples": Kind("doubt", "Some samples lie far from the others."),
    "whitened": Kind("detail", "Whitening capped some components."),
    "too_few_to_whiten": _warning("The samples are too few to whiten.", ModelWarning),
    "copy_number": Kind("doubt", "The strongest edges follow the chromosomes."),
    "little_copy_number": Kind("doubt", "Copy number held less variance than in tumours."),
    "neighbours": Kind("detail", "Edges between neighbours on a chromosome are doubtful."),
    "few_positions": _warning("Most genes have no position, and keep their copy number.", ModelWarning),
    # Edges and matrices.
    "induced_correlations": _warning("The correction itself makes weak edges significant.", ModelWarning),
    "not_semidefinite": _warning("A matrix is not positive semidefinite.", ModelWarning),
    "rough_correlations": _warning("An earlier estimator gave rough correlations for rare genes.", ModelWarning),
    "correlation_matrix": _warning("A correlation matrix was given in place of a covariance.", ModelWarning),
    "fewer_samples": _warning("A covariance seems to come from fewer samples than was stated.", ModelWarning),
    "not_converged": _warning("Algorithm 1 did not converge."),
    "no_partners": _warning("Some genes whose partners were asked for were left out of the fit."),
    # Time and room.
    "slow_fit": _warning("The fit will take long.", CostWarning),
    "many_edges": _warning("The network is too large to be of use.", CostWarning),
    "edges_streamed": _warning("The edges do not fit in memory.", CostWarning),
    "large_result": _warning("The stored result takes much room.", CostWarning),
    # Cohorts and assays that are combined.
    "repeated_samples": _warning("Two cohorts seem to share samples.", ModelWarning),
    "repeated_probes": _warning("Several probes stand for one gene.", ModelWarning),
    "few_shared_genes": _warning("Many genes are not in all cohorts.", LeftOutWarning),
    "unshared_samples": _warning("Samples that some assay lacks were left out."),
    "mixed_whitening": Kind("doubt", "Only some of the cohorts were whitened."),
    # Other methods beside C-SHIFT.
    "method_skipped": _warning("A method is missing from the comparison."),
    "rough_enrichment": _warning("The gene sets have too few of the genes for a sound enrichment.", ModelWarning),
    # Modules.
    "low_merge": _warning("Modules that are hardly alike are merged."),
    "unknown_module": _warning("Edges were asked for a module that does not exist."),
    "rests_on_samples": Kind("doubt", "Some modules rest on one or two samples."),
    "rests_on_donor": Kind("doubt", "Some modules rest on one donor."),
    "only_in_cohorts": Kind("doubt", "Some modules are in only some cohorts."),
    "stretch": Kind("detail", "Some modules are one stretch of a chromosome."),
    "twins": Kind("detail", "Some modules have nearly the same eigengene."),
    "follows_depth": Kind("note", "Modules of cells from an earlier release follow the depth."),
    "test_failed": _warning("A test that was asked for could not be made."),
    "no_traits": Kind("doubt", "None of the samples' annotations could be tested."),
    # The tests of traits, designs and survival.
    "traits_lost": _warning("Some columns that may be meant as traits were not tested."),
    "not_traits": Kind("detail", "Some columns are no traits."),
    "trait_is_covariate": Kind("detail", "A covariate has no p-values."),
    "untestable_trait": _warning("A trait has no p-values.", ModelWarning),
    "lacks_covariate": Kind("doubt", "Samples that lack a covariate were left out of the tests."),
    "unnamed_repeats": _warning("Samples that are alike count as independent.", ModelWarning),
    "unpaired": Kind("doubt", "Samples of one donor are not paired."),
    "cells_only": Kind("doubt", "The tests speak of these cells, and not of donors."),
    "rare_level": _warning("Some findings rest on a single sample.", ModelWarning),
    "donors_by_cohort": Kind("doubt", "The same label in two cohorts counts as two donors."),
    "tested_alone": Kind("doubt", "The factors of a designed experiment were tested one by one."),
    "not_estimable": _warning("The data cannot estimate a part of the design.", ModelWarning),
    "some_untested": Kind("doubt", "Some genes or modules could not be tested."),
    "few_donors": Kind("doubt", "The cells are of very few donors."),
    "number_as_slope": Kind("doubt", "A number with few values is one slope, and not a factor."),
    "interaction_added": Kind("detail", "The formula lacked the interaction that the contrasts need."),
    "unequal_variances": Kind("detail", "The tests allow for groups that differ in variance."),
    "from_mode": Kind("detail", "Effects were measured from the mode of the genes' effects."),
    "no_mode": Kind("doubt", "Without the fitted values, effects were measured from the mean of the genes."),
    "composition": _warning("Some findings are only a change in the shares of the cell types.", ModelWarning),
    "standardised_effects": Kind("doubt", "The effects of genes are in standard deviations."),
    "censored_times": _warning("A survival time was tested as a plain number.", ModelWarning),
    "coded_differently": _warning("The cohorts code a trait differently.", ModelWarning),
    "against_correlation": Kind("detail", "Some effects have the opposite sign of the plain correlation."),
    "genes_keep_copy_number": Kind("doubt", "Single genes were tested with their copy number."),
    "event_read": Kind("detail", "One value of a column was read as the event."),
    "event_unclear": _warning("The event and the censored times may be the other way round."),
    "mixed_samples": _warning("Samples of different kinds were averaged for a donor.", ModelWarning),
    "few_events": _warning("There are too few events for Cox's model.", ModelWarning),
    "no_hazard_ratio": _warning("Cox's model found no hazard ratio for some modules.", ModelWarning),
    # The tests of gene sets.
    "label_zero": Kind("note", "The genes that were given under 0 are in no module."),
    "genes_not_fitted": Kind("note", "Some of the given genes are not among those fitted."),
    "genes_in_several_modules": _warning("Some genes are in several of the given modules, and stay in one."),
    "modules_left_out": _warning("Some given modules have too few fitted genes."),
    "mixed_signs": Kind("doubt", "Some given modules have many genes that run against the others."),
    "no_stability": Kind("note", "Given modules have no stability."),
    "few_genes_in_sets": _warning("Few of the genes are in the gene sets."),
    "background_too_small": _warning("The background lacks most genes of the modules."),
    "background_not_fitted": _warning("Many genes of the background were not fitted."),
    "background_chosen": Kind("detail", "All fitted genes are the background, since the gene sets are few."),
    # Scores in other data.
    "genes_not_found": Kind("note", "The new data lack some genes of the modules."),
    "modules_not_scored": Kind("note", "Too few genes are left of some modules to score them."),
    "too_few_for_preservation": Kind("note", "The new samples are too few to test preservation."),
    "other_unit": Kind("note", "The new data seem to be in another unit."),
    "covariates_in_scores": Kind("note", "Effects of the fit's covariates stay in the scores."),
    "reference_not_scored": Kind("note", "Scores are only in part relative to the reference genes."),
    "copy_number_in_scores": Kind("note", "Copy number stays in the scores, or was estimated among the new samples."),
    # Two groups compared.
    "no_donors": _warning("The comparison speaks of these cells, and not of the conditions."),
    "donors_left_out": _warning("Donors with few cells in a group were left out."),
    "unequal_depth": _warning("One group has far fewer reads than the other.", ModelWarning),
    # Stored results, and the run as a whole.
    "analyses_dropped": Kind("note", "A new fit has dropped what was worked out from the earlier one."),
    "remains_replaced": Kind("note", "Columns that seemed to be left of an earlier fit were replaced."),
    "data_changed": Kind("note", "The data have been sliced or edited since the result was stored."),
    "outdated_table": _warning("A stored table no longer holds, and is left out."),
    "analysis_failed": _warning("An analysis that was asked for could not be made."),
    "environment_moved": _warning("The R package could not put its earlier Python environment back."),
    UNCODED: Kind("doubt", "Another release stored this notice, without a code that this one knows."),
}
