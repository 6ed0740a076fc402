# The version of the exchange in border.R that this package speaks.
protocol <- 2L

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
        if (!is.null(python)) {
            paste0(
                ", or in a shell, ", shQuote(python),
                " -m pip install --upgrade <the same>. Then restart R"
            )
        },
        ".",
        kind = "SetupError"
    )
}

# Choose Python before reticulate does, which might download one.
choose_python <- function() {
    named <- Sys.getenv("RETICULATE_PYTHON")
    if (nzchar(named)) {
        if (!file.exists(named) && !nzchar(Sys.which(named))) {
            fail(
                "RETICULATE_PYTHON names ", named, ", which does not exist. ",
                "Correct it, or run Sys.unsetenv(\"RETICULATE_PYTHON\").",
                kind = "SetupError"
            )
        }
        return(invisible())
    }
    ours <- python_in(environment_folder())
    found <- c(ours[file.exists(ours)], Filter(has_core, other_pythons()))
    if (length(found) == 0) {
        no_core("The Python core, cshift_bio, is not installed.")
    }
    suppressWarnings(reticulate::use_python(found[[1]], required = TRUE))
}

other_pythons <- function() {
    found <- unname(Sys.which(c("python3", "python")))
    found[nzchar(found)]
}

# What Python prints, with its exit status as an attribute if it fails.
python_says <- function(python, ...) {
    # R puts the system's libraries first, which makes a Python from pyenv or
    # conda load the system's libpython. They are searched anyway, but last.
    folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
    others <- grep("^(/usr)?/lib", folders, value = TRUE, invert = TRUE)
    env <- paste0("LD_LIBRARY_PATH=", shQuote(paste(others, collapse = ":")))
    tryCatch(
        suppressWarnings(system2(python, shQuote(c(...)),
            stdout = TRUE, stderr = TRUE, env = env[length(folders) > 0]
        )),
        error = function(e) structure(conditionMessage(e), status = 127)
    )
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
