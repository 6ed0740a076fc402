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

# R gives a failed allocation no class of its own, and translates its message.
out_of_memory <- function(error) {
    wordings <- c(
        "cannot allocate vector of size %0.1f Gb",
        "cannot allocate vector of size %0.1f Mb",
        "cannot allocate memory block of size %0.1f Gb",
        "vector memory exhausted (limit reached?)",
        "cons memory exhausted (limit reached?)"
    )
    starts <- c(
        sub("%.*", "", gettext(wordings, domain = "R")), "cannot allocate",
        "could not allocate", "memory exhausted", "vector memory limit"
    )
    said <- conditionMessage(error)
    any(vapply(starts[nzchar(starts)], grepl, TRUE, x = said, fixed = TRUE))
}

# The value, or NULL after an error that a file may be to blame for.
unless_damaged <- function(value) {
    tryCatch(value, error = function(e) if (out_of_memory(e)) stop(e))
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
            if (out_of_memory(e)) {
                return(list(kind = "memory", error = paste0(
                    "R ran out of memory (", trimws(conditionMessage(e)),
                    "). Close other programs, or ask for more memory."
                )))
            }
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
