# The R class for each of the core's classes.
condition_classes <- c(
    InputError = "cshift_input_error",
    TooLargeError = "cshift_memory_error",
    MemoryError = "cshift_memory_error",
    SetupError = "cshift_setup_error",
    LeftOutWarning = "cshift_left_out_warning",
    ModelWarning = "cshift_model_warning"
)

classes_for <- function(kind, base) {
    c(unname(condition_classes[names(condition_classes) == kind]), base)
}

fail <- function(..., kind = "InputError") {
    stop(errorCondition(
        paste0(...),
        class = classes_for(kind, "cshift_error")
    ))
}

alert <- function(..., kind = "CShiftWarning") {
    warning(warningCondition(
        paste0(...),
        class = classes_for(kind, "cshift_warning")
    ))
}

quoted <- function(names, most = 10) {
    shown <- encodeString(utils::head(names, most), quote = "\"")
    paste(c(shown, if (length(names) > most) "..."), collapse = ", ")
}

require_packages <- function(packages, purpose) {
    found <- vapply(packages, requireNamespace, TRUE, quietly = TRUE)
    if (!all(found)) {
        fail(
            purpose, " needs more R packages. Install them with: ",
            "BiocManager::install(c(", quoted(packages[!found]), "))",
            kind = "SetupError"
        )
    }
}
