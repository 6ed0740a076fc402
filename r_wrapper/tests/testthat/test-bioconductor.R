folder <- system.file("extdata", package = "cshiftbio")
cdf <- file.path(folder, "Toy.CDF.gz")

test_that("CEL files are read without rpy2, and leave no trace", {
    loadNamespace("affy")
    before <- list(getOption("BioC")$affy, grep("cshift", search()))
    every <- cshift_read_cel(folder, cdf, present = 0)
    kept <- cshift_read_cel(folder, cdf)
    present <- rowSums(Biobase::assayDataElement(every, "calls") == "P") == 2
    expect_identical(Biobase::exprs(kept), Biobase::exprs(every)[present, ])
    # The second array was simulated twice as bright.
    gain <- diff(colMeans(Biobase::exprs(kept)))
    expect_equal(gain, c(toy2 = 1), tolerance = 0.15)
    expect_false(reticulate::py_eval("'rpy2' in __import__('sys').modules"))
    expect_identical(getOption("BioC")$affy, before[[1]])
    expect_false("cshiftdefinition" %in% search())
})

test_that("the session sorts as it did before", {
    skip_if_not_installed("affy")
    before <- Sys.getlocale("LC_COLLATE")
    on.exit(Sys.setlocale("LC_COLLATE", before))
    chosen <- suppressWarnings(Sys.setlocale("LC_COLLATE", "C.UTF-8"))
    skip_if(chosen == "", "The locale C.UTF-8 is not installed.")
    cshift_read_cel(folder, cdf)
    expect_identical(Sys.getlocale("LC_COLLATE"), chosen)
})

test_that("faulty arrays and definitions are named", {
    skip_if_not_installed("affy")
    empty <- tempfile(fileext = ".CEL")
    file.create(empty)
    expect_error(cshift_read_cel(c(folder, empty), cdf), "CEL is empty")
    expect_error(cshift_read_cel(folder), "`cdf`", class = "cshift_setup_error")
    expect_error(cshift_read_cel(folder, cdf, present = 2), "`present`")
})

test_that("masked cells warn, and can be left out", {
    skip_if_not_installed("affy")
    source <- gzfile(file.path(folder, "toy1.CEL.gz"), "rb")
    bytes <- readBin(source, "raw", 1e6)
    close(source)
    # The count of masks lies 8 bytes before the 1,600 cells of 10 bytes. The
    # first ten cells are the matches of the first probe set.
    bytes[length(bytes) - 16000 - 7] <- as.raw(10)
    masks <- writeBin(c(rbind(0:9, 0L)), raw(), size = 2, endian = "little")
    file <- tempfile(fileext = ".CEL")
    writeBin(c(bytes, masks), file)
    expect_notice(
        cshift_read_cel(file, cdf), "masked_cells", "`masked = \"drop\"`"
    )
    dropped <- cshift_read_cel(file, cdf, present = 0, masked = "drop")
    expect_identical(which(is.na(Biobase::exprs(dropped))), 1L)
})

test_that("RMA equals affy's, without its normalisation", {
    plain <- file.path(tempfile(), "Toy.CDF")
    dir.create(dirname(plain))
    writeLines(readLines(cdf), plain)
    toy <- makecdfenv::make.cdf.env(
        "Toy.CDF",
        cdf.path = dirname(plain), verbose = FALSE
    )
    assign("toydefinition", toy, globalenv())
    on.exit(rm("toydefinition", envir = globalenv()))
    arrays <- affy::ReadAffy(celfile.path = folder, cdfname = "toydefinition")
    theirs <- plain_rma(arrays)
    colnames(theirs) <- c("toy1", "toy2")
    every <- cshift_read_cel(folder, cdf, present = 0, summary = "rma")
    expect_equal(Biobase::exprs(every), theirs, tolerance = 1e-12)
    expect_setequal(Biobase::assayDataElementNames(every), c("exprs", "calls"))
    bright <- apply(theirs, 2, function(x) x >= median(x))
    expect_identical(
        Biobase::featureNames(cshift_read_cel(folder, cdf, summary = "rma")),
        names(which(rowSums(bright) == 2))
    )
    expect_error(
        cshift_read_cel(folder, cdf, target = 100, summary = "rma"),
        "`target` cannot be used with `summary = \"rma\"`"
    )
})

test_that("the comparison equals plain R", {
    skip_if_not_installed("limma")
    truth <- simulate(150, 8)
    x <- sweep(truth, 2, 1:8, "+")
    found <- cshift_compare(x, truth = truth[150:1, ])
    ours <- cor(t(centred(x)))
    arguments <- list(x, span = 0.7, adaptive.span = FALSE)
    normalize <- limma::normalizeCyclicLoess
    known <- names(arguments) %in% c("", formalArgs(normalize))
    loess <- cor(t(do.call(normalize, arguments[known])))
    expect_equal(
        found["loess", "distance"],
        sum(abs(loess - ours)[upper.tri(ours)]) / (150 * 149)
    )
    true <- cor(t(truth))
    expect_equal(
        found["cshift", "error"],
        norm(ours - true, "F") / norm(cor(t(x)) - true, "F")
    )
    expect_error(cshift_compare(x, "vsn"), class = "cshift_input_error")
})
