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

silenced_codes <- function() as.character(getOption("cshiftbio.silence"))

# Signal a notice as a warning or a message, which has its code as a field and
# as a class. cshift_bio/_utils/_codes.py lists the codes.
notify <- function(code, ..., kind = "CShiftWarning", severity = "warning") {
    if (code %in% silenced_codes()) {
        return(invisible())
    }
    text <- paste0(..., " [", code, "]")
    own <- paste0("cshift_", code)
    if (severity == "warning") {
        classes <- c(own, classes_for(kind, "cshift_warning"))
        warning(warningCondition(text, code = code, class = classes))
    } else {
        message(structure(
            list(message = paste0(text, "\n"), call = NULL, code = code),
            class = c(own, "cshift_message", "message", "condition")
        ))
    }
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
