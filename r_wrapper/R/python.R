# The version of the exchange in border.R that this package speaks.
protocol <- 4L

session <- new.env(parent = emptyenv())

environment_folder <- function() {
    file.path(tools::R_user_dir("cshiftbio", "data"), "python")
}

python_in <- function(folder) {
    windows <- .Platform$OS.type == "windows"
    file.path(folder, if (windows) "Scripts/python.exe" else "bin/python")
}

no_core <- function(cause, python = NULL) {
    fail(
        cause, " In R, run cshiftbio::cshift_install(\"<checkout, wheel or ",
        "git URL of cshift_bio>\")",
        if (Sys.getenv("RETICULATE_PYTHON") == "managed") {
            paste0(
                " and unset RETICULATE_PYTHON, or in a new session, first ",
                "call reticulate::py_require(\"cshift_bio[modules] @ <its ",
                "URL>\")"
            )
        } else if (!is.null(python)) {
            paste0(
                ", or in a shell, ", shQuote(python),
                " -m pip install --upgrade <the same>. Then restart R"
            )
        },
        ".",
        kind = "SetupError"
    )
}

# Choose Python before reticulate does, which might download one. What the
# user has told reticulate comes first, in reticulate's own order.
choose_python <- function() {
    named <- Sys.getenv("RETICULATE_PYTHON")
    if (named == "managed") {
        return(check_managed())
    }
    if (nzchar(named)) {
        return(check_named("RETICULATE_PYTHON", c(named, Sys.which(named))))
    }
    if (nzchar(named <- Sys.getenv("RETICULATE_PYTHON_ENV"))) {
        paths <- environment_pythons(named)
        found <- check_named("RETICULATE_PYTHON_ENV", paths)
        # Older reticulate takes only a path there, and not a name.
        if (found != named) {
            Sys.setenv(RETICULATE_PYTHON_ENV = sub("/bin/[^/]*$", "", found))
        }
        return(invisible())
    }
    chosen <- told_reticulate("required_python_version")
    if (is.null(chosen)) chosen <- Find(has_core, likely_pythons())
    if (is.null(chosen)) {
        no_core("The Python core, cshift_bio, is not installed.")
    }
    suppressWarnings(reticulate::use_python(chosen, required = TRUE))
}

# What use_python(), use_virtualenv() and use_condaenv() have noted. Every
# exported way to ask for it may go on to download a Python.
told_reticulate <- function(what) {
    get0(".globals", asNamespace("reticulate"), inherits = FALSE)[[what]]
}

# The first of the paths that a variable may mean.
check_named <- function(variable, paths) {
    if (!any(file.exists(paths))) {
        fail(
            variable, " names ", Sys.getenv(variable), ", which does not ",
            "exist. Correct it, or run Sys.unsetenv(\"", variable, "\").",
            kind = "SetupError"
        )
    }
    paths[file.exists(paths)][[1]]
}

# "managed" asks reticulate for an environment with what py_require() declares.
check_managed <- function() {
    if (!"py_require" %in% getNamespaceExports("reticulate")) {
        fail(
            "RETICULATE_PYTHON is \"managed\", which needs reticulate 1.41 or ",
            "later. Update it, or run Sys.unsetenv(\"RETICULATE_PYTHON\").",
            kind = "SetupError"
        )
    }
}

# An environment is given by its path, or by its name to virtualenv or conda.
environment_pythons <- function(name) {
    if (file.exists(name)) {
        return(name)
    }
    lookups <- c(reticulate::virtualenv_python, reticulate::conda_python)
    vapply(lookups, function(lookup) {
        tryCatch(lookup(name)[[1]], error = function(e) "")
    }, "")
}

# Hints, which count only if they have the core.
likely_pythons <- function() {
    folders <- c(
        Sys.getenv(c("VIRTUAL_ENV", "CONDA_PREFIX")),
        file.path(getwd(), c(".venv", "venv", ".virtualenv", "virtualenv"))
    )
    found <- c(
        rev(told_reticulate("use_python_versions")),
        python_in(environment_folder()), other_pythons(),
        python_in(folders[nzchar(folders)]),
        Sys.getenv("RETICULATE_PYTHON_FALLBACK"),
        environment_pythons("r-reticulate")
    )
    unique(found[file.exists(found)])
}

other_pythons <- function() {
    found <- unname(Sys.which(c("python3", "python")))
    found[nzchar(found)]
}

# What Python prints, with its exit status as an attribute if it fails.
# If `live`, all but its errors are shown as they come instead.
python_says <- function(python, ..., live = FALSE) {
    # R puts the system's libraries first, which makes a Python from pyenv or
    # conda load the system's libpython. They are searched anyway, but last.
    folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
    others <- grep("^(/usr)?/lib", folders, value = TRUE, invert = TRUE)
    env <- paste0("LD_LIBRARY_PATH=", shQuote(paste(others, collapse = ":")))
    file.create(log <- tempfile())
    on.exit(unlink(log))
    status <- suppressWarnings(system2(python, shQuote(c(...)),
        stdout = if (live) "" else log, stderr = log,
        env = env[length(folders) > 0]
    ))
    structure(readLines(log, warn = FALSE), status = if (status != 0) status)
}

python_agrees <- function(python, code) {
    is.null(attr(python_says(python, "-c", code), "status"))
}

has_core <- function(python) {
    python_agrees(
        python,
        "import importlib.metadata as m; m.version('cshift_bio')"
    )
}

python_core <- function() {
    if (!is.null(session$core)) {
        return(session$core)
    }
    if (!reticulate::py_available()) choose_python()
    python <- tryCatch(
        # Old reticulate takes any pyproject.toml for Poetry's, and warns.
        suppressWarnings(reticulate::py_config()$python),
        error = function(e) {
            no_core(paste0("Python did not start (", conditionMessage(e), ")."))
        }
    )
    core <- tryCatch(
        reticulate::import("cshift_bio._r._border"),
        error = function(e) {
            reason <- strsplit(conditionMessage(e), "\n")[[1]][1]
            no_core(
                paste0(python, " cannot load cshift_bio (", reason, ")."),
                python
            )
        }
    )
    about <- jsonlite::fromJSON(core$hello())
    if (!protocol %in% about$protocols) {
        no_core(
            paste0(
                "cshift_bio ", about$version, " does not match cshiftbio ",
                utils::packageVersion("cshiftbio"), "."
            ),
            python
        )
    }
    session$core <- core
    core
}
