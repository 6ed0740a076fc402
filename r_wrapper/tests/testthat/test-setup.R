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

test_that("cshift_install refuses what it cannot install from", {
    expect_error(cshift_install(tempdir()), class = "cshift_input_error")
    expect_error(
        cshift_install("file:///x", python = "/no/such/python"),
        "Python 3.11",
        class = "cshift_setup_error"
    )
})
