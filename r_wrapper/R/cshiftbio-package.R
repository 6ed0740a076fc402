#' Gene co-expression without the per-sample technical bias
#'
#' Start with [cshift()]. Every number comes from the Python package
#' `cshift_bio`, which [cshift_install()] sets up. Python starts on the first
#' call that needs it, not when the package is loaded.
#'
#' @section Conditions:
#' Errors have the class `cshift_error`, and also `cshift_input_error`,
#' `cshift_memory_error` or `cshift_setup_error`. Warnings have the class
#' `cshift_warning`, and some also `cshift_left_out_warning` or
#' `cshift_model_warning`.
#'
#' Each warning and message ends in a code, such as `genes_left_out`. Its
#' condition has that as the field `code`, and as the class
#' `cshift_genes_left_out`. `options(cshiftbio.silence = "genes_left_out")`
#' silences the codes that it lists. A result's `notices` has them all the same.
#'
#' @references Chunikhina, Logan, Kovchegov, Yambartsev, Mondal and Morgun.
#'   The C-SHIFT algorithm for normalizing covariances. IEEE/ACM Transactions on
#'   Computational Biology and Bioinformatics 20(1), 720-730, 2023.
#'   \doi{10.1109/TCBB.2022.3151840}
#' @useDynLib cshiftbio, .registration = TRUE, .fixes = "c_"
#' @keywords internal
"_PACKAGE"
