#' Gene co-expression without the per-sample technical bias
#'
#' A sample that holds more RNA, or that was scanned brighter or sequenced
#' deeper, has all its log values raised by the same amount. This bias makes
#' every pair of genes look positively correlated. The package removes the bias
#' from the covariances of the genes with C-SHIFT, and then finds networks and
#' modules of co-expressed genes.
#'
#' @details
#' Every number comes from the Python package `cshift_bio`, which
#' [cshift_install()] sets up. Python starts at the first call that needs it,
#' and not when this package is loaded.
#'
#' @section Where to start:
#' - To read and prepare data, use [cshift_read_cel()],
#'   [cshift_collapse_genes()], [cshift_collapse_samples()] and
#'   [cshift_annotate_genes()].
#' - To remove the bias, use [cshift()]. [cshift_suggest()] proposes its
#'   options, and [cshift_cov()] corrects a covariance matrix without the data.
#' - To get the results, use [cshift_correlation()], [cshift_covariance()],
#'   [cshift_edges()] and [cshift_partners()].
#' - To set C-SHIFT beside cyclic LOESS and other normalisations, use
#'   [cshift_compare()] and [cshift_normalize()]. The help of
#'   [cshift_read_cel()] shows all the steps from CEL files.
#' - To find modules and interpret them, use [cshift_modules()],
#'   [cshift_traits()], [cshift_anova()], [cshift_contrasts()],
#'   [cshift_enrich()] and [cshift_plot()].
#' - To work with several groups, cohorts or assays, use [cshift_by_group()],
#'   [cshift_differential()], [cshift_consensus()] and [cshift_join()].
#' - To keep the results, use [cshift_annotate()], [cshift_write_edges()] and
#'   [cshift_report()].
#'
#' The help refers to pages of the manual, such as `docs/r.md`. They are in the
#' source of `cshift_bio`, and on its site. The page `docs/glossary.md` explains
#' the terms.
#'
#' @section Conditions:
#' Errors have the class `cshift_error`. An error about the input, the memory or
#' the installation also has the class `cshift_input_error`,
#' `cshift_memory_error` or `cshift_setup_error`. Warnings have the class
#' `cshift_warning`. A warning that something was left out also has the class
#' `cshift_left_out_warning`, and a warning that the model may not hold has the
#' class `cshift_model_warning`.
#'
#' Each warning and message ends in a code, such as `genes_left_out`. The
#' condition has that code in its field `code`, and has a class such as
#' `cshift_genes_left_out`. To silence some codes, list them as in
#' `options(cshiftbio.silence = "genes_left_out")`. The table `notices` of a
#' result still has what was silenced. See `docs/notices.md`.
#'
#' @references
#' Chunikhina E, Logan P, Kovchegov Y, Yambartsev A, Mondal D, Morgun A (2023).
#' The C-SHIFT algorithm for normalizing covariances. *IEEE/ACM Transactions on
#' Computational Biology and Bioinformatics* 20(1), 720-730.
#' \doi{10.1109/TCBB.2022.3151840}
#' @useDynLib cshiftbio, .registration = TRUE, .fixes = "c_"
#' @keywords internal
"_PACKAGE"
