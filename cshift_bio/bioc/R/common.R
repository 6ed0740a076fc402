# The scripts in this folder serve the Python workers and the R package alike.
# Their functions take and return plain vectors, in named lists.

# Stop with a message that is meant for the user.
refuse <- function(..., kind = "input") {
    stop(errorCondition(paste0(...), kind = kind, class = "refusal"))
}

# Warn with a message that is meant for the user.
caution <- function(...) {
    warning(warningCondition(paste0(...), class = "caution"))
}

# Call a function by name, and return its error and warnings as values.
guarded <- function(.function, ...) {
    run <- get(.function)
    said <- character()
    listen <- function(w) {
        prefix <- if (inherits(w, "caution")) "" else "R warns: "
        said <<- c(said, paste0(prefix, conditionMessage(w)))
        invokeRestart("muffleWarning")
    }
    result <- tryCatch(
        withCallingHandlers(run(...), warning = listen),
        error = function(e) {
            kind <- if (inherits(e, "refusal")) e$kind else "input"
            list(error = trimws(conditionMessage(e)), kind = kind)
        }
    )
    c(result, list(warnings = unique(said)))
}

is_installed <- function(package) {
    suppressWarnings(suppressMessages(
        requireNamespace(package, quietly = TRUE)
    ))
}

package_versions <- function(packages) {
    version_of <- function(package) {
        if (is_installed(package)) unname(getNamespaceVersion(package)) else ""
    }
    list(version = vapply(packages, version_of, "", USE.NAMES = FALSE))
}
