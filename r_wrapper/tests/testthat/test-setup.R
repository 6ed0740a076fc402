test_that("loading the package starts no Python", {
    printed <- in_new_process({
        library(cshiftbio)
        cat(reticulate::py_available())
    })
    expect_identical(printed, "FALSE")
})

test_that("a missing or mismatched core gets the command to run", {
    expect_match(
        setup_message("RETICULATE_PYTHON=/no/such/python"),
        "caught: RETICULATE_PYTHON names /no/such/python"
    )
    shadow <- tempfile()
    border <- file.path(shadow, "cshift_bio", "_r", "_border.py")
    dir.create(dirname(border), recursive = TRUE)
    file.create(file.path(shadow, "cshift_bio", "__init__.py"))
    env <- paste0("PYTHONPATH=", shadow)
    expect_match(setup_message(env), "caught: .*cannot load.*cshift_install")
    writeLines(
        "def hello(): return '{\"version\": \"9.0\", \"protocols\": [9]}'",
        border
    )
    expect_match(setup_message(env), "9.0 does not match.*pip install")
})

test_that("reticulate's ways to choose a Python are followed", {
    skip_on_os("windows")
    python_core()
    python <- reticulate::py_config()$python
    # A second environment, which borrows the packages of the first.
    folder <- file.path(tempfile(), "chosen")
    run_python(python, "-m", "venv", "--without-pip", folder)
    paths <- "import sys; print('\\n'.join(sys.path))"
    site <- Sys.glob(file.path(folder, "lib", "*", "site-packages"))
    writeLines(python_says(python, "-c", paths), file.path(site, "first.pth"))
    used <- function(env) {
        printed <- in_new_process(
            {
                Sys.unsetenv("RETICULATE_PYTHON")
                Sys.unsetenv("PYTHON_SESSION_INITIALIZED")
                if (nzchar(use <- Sys.getenv("USE"))) {
                    required <- as.logical(use)
                    reticulate::use_virtualenv("chosen", required = required)
                }
                try({
                    cshiftbio::cshift_cov(diag(5))
                    cat("Used", reticulate::py_config()$python)
                })
            },
            c(paste0("WORKON_HOME=", dirname(folder)), env)
        )
        paste(printed, collapse = " ")
    }
    for (env in c("USE=TRUE", "USE=FALSE", "RETICULATE_PYTHON_ENV=chosen")) {
        printed <- used(env)
        expect_match(printed, "Used .*/chosen/bin/python", info = env)
    }
    printed <- used("RETICULATE_PYTHON_ENV=absent")
    expect_match(printed, "_ENV names absent")
})

test_that("cshift_install refuses what it cannot install from", {
    expect_error(cshift_install(tempdir()), class = "cshift_input_error")
    expect_error(
        cshift_install("file:///x", python = "/no/such/python"),
        "Python 3.11",
        class = "cshift_setup_error"
    )
})

test_that("cshift_install keeps the earlier environment when it fails", {
    home <- Sys.getenv("R_USER_DATA_DIR")
    on.exit(Sys.setenv(R_USER_DATA_DIR = home))
    Sys.setenv(R_USER_DATA_DIR = tempfile())
    folder <- environment_folder()
    dir.create(folder, recursive = TRUE)
    file.create(marker <- file.path(folder, "marker"))
    dir.create(file.path(checkout <- tempfile(), "cshift_bio"), TRUE, TRUE)
    install_with <- function(...) {
        install <- cshift_install
        environment(install) <- list2env(parent = environment(install), list(
            run_python = function(python, ...) {
                dir.create(folder, showWarnings = FALSE)
                run_python(python, "-c", "raise SystemExit('no network')")
            }, ...
        ))
        suppressMessages(install(checkout))
    }
    expect_error(install_with(), "nothing was changed.*no network")
    expect_true(file.exists(marker))
    expect_error(install_with(file.rename = function(...) FALSE), "in use")
    expect_true(file.exists(marker))

    # As an installation that was killed leaves them.
    file.rename(folder, paste0(folder, "-earlier"))
    dir.create(folder)
    expect_error(install_with(), "no network")
    expect_true(file.exists(marker))
})
