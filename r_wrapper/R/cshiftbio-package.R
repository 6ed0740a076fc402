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
#' @references Chunikhina, Logan, Kovchegov, Yambartsev, Mondal and Morgun.
#'   The C-SHIFT algorithm for normalizing covariances.
#' @useDynLib cshiftbio, .registration = TRUE, .fixes = "c_"
#' @keywords internal
"_PACKAGE"
