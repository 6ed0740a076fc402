#' Set up the Python core
#'
#' Makes a private Python environment in `tools::R_user_dir("cshiftbio")`, and
#' installs `cshift_bio` into it. You need to do this only once. It downloads
#' NumPy and the other Python packages that the core needs.
#'
#' @details
#' The package uses this environment from then on, unless Python is already
#' running in the R session or reticulate has been told to use another one, as
#' by `RETICULATE_PYTHON` or `reticulate::use_virtualenv()`. An earlier
#' environment is replaced only once the new one works.
#'
#' @param source A string that says where `cshift_bio` is, since no package
#'   registry has it. Give the folder of a checkout, the path of a wheel, or a
#'   git URL. The default is the working directory.
#' @param python The path of Python 3.11 or later, as a string. The environment
#'   is made with this Python. The default, `NULL`, looks for a suitable one in
#'   `RETICULATE_PYTHON` and on the `PATH`.
#' @return The function returns the path of the environment's Python, invisibly.
#' @seealso The manual covers installing in `docs/r.md`, and what to do if that
#'   fails in `docs/setup.md`.
#' @examples
#' \dontrun{
#' cshift_install("path/to/cshift_bio")
#' }
#' @export
cshift_install <- function(source = ".", python = NULL) {
    requirement <- requirement_for(source)
    python <- suitable_python(python)
    folder <- environment_folder()
    earlier <- paste0(folder, "-earlier")
    dir.create(dirname(folder), recursive = TRUE, showWarnings = FALSE)
    # An environment cannot be moved, so the old one steps aside for the new.
    recover_environment(folder, earlier)
    if (dir.exists(folder) && !suppressWarnings(file.rename(folder, earlier))) {
        fail(
            "The environment in ", folder, " is in use, and nothing was ",
            "changed. Restart R, and run cshift_install() first.",
            kind = "SetupError"
        )
    }
    on.exit(step_back(folder, earlier))
    installed <- python_in(folder)
    message("1/3 Making a Python environment in ", folder)
    run_python(python, "-m", "venv", folder)
    message("2/3 Installing cshift_bio and its packages, in a few minutes")
    run_python(
        installed, "-m", "pip", "install", "--", requirement,
        "igraph", "formulaic", "statsmodels" # modules, designs and survival
    )
    message("3/3 Checking that it loads")
    run_python(installed, "-I", "-c", loads_core)
    on.exit(unlink(earlier, recursive = TRUE))
    variables <- c("RETICULATE_PYTHON", "RETICULATE_PYTHON_ENV")
    overriding <- variables[nzchar(Sys.getenv(variables))]
    message(
        "Done.",
        if (reticulate::py_available()) " Restart R to use it.",
        sprintf(" %s takes precedence: unset it to use this one.", overriding)
    )
    invisible(installed)
}

loads_core <- "import cshift_bio._r._border"

step_back <- function(folder, earlier) {
    unlink(folder, recursive = TRUE)
    if (dir.exists(earlier) && !file.rename(earlier, folder)) {
        notify(
            "environment_moved",
            "The earlier environment is now ", earlier, ". Rename it back."
        )
    }
}

# An installation that was killed leaves both, and only one may work.
recover_environment <- function(folder, earlier) {
    if (!dir.exists(earlier)) {
        return()
    }
    said <- python_says(python_in(folder), "-I", "-c", loads_core)
    if (is.null(attr(said, "status"))) {
        unlink(earlier, recursive = TRUE)
    } else {
        step_back(folder, earlier)
    }
}

requirement_for <- function(source) {
    if (!is.character(source) || !isTRUE(nzchar(source, keepNA = TRUE))) {
        fail("`source` must be one path or URL.")
    }
    is_wheel <- endsWith(source, ".whl")
    if (grepl("^[a-z+]+://", source)) {
        plain <- any(is_wheel, startsWith(source, "git+"))
        return(if (plain) source else paste0("git+", source))
    }
    is_checkout <- dir.exists(file.path(source, "cshift_bio"))
    if (!is_checkout && !all(is_wheel, file.exists(source))) {
        fail(
            source, " is not a checkout, wheel or git URL of cshift_bio. ",
            "Give one of those as `source`."
        )
    }
    normalizePath(source)
}

suitable_python <- function(python) {
    candidates <- python
    if (is.null(python)) {
        newer <- Sys.which(paste0("python3.", 14:11))
        candidates <- c(Sys.getenv("RETICULATE_PYTHON"), other_pythons(), newer)
    }
    for (candidate in candidates[nzchar(candidates)]) {
        recent <- "import sys; sys.exit(sys.version_info < (3, 11))"
        if (python_agrees(candidate, recent)) {
            return(candidate)
        }
    }
    fail(
        "No Python 3.11 or later was found. Install one, and give its path ",
        "as `python`.",
        kind = "SetupError"
    )
}

run_python <- function(python, ...) {
    said <- python_says(python, ..., live = TRUE)
    if (!is.null(attr(said, "status"))) {
        fail(
            "The installation failed, and nothing was changed. Python said:\n",
            paste(strtrim(utils::tail(said, 4), 220), collapse = "\n"),
            kind = "SetupError"
        )
    }
}
