# Run a function of the core's R scripts, which call affy and limma. Python's
# workers run the same files, so the two languages cannot drift apart.
run_script <- function(name, ...) {
    if (is.null(session$scripts)) {
        scripts <- new.env(parent = baseenv())
        for (file in call_core("r_scripts")) sys.source(file, scripts)
        session$scripts <- scripts
    }
    result <- session$scripts$guarded(name, ...)
    for (said in result$warnings) notify("bioconductor", said)
    if (!is.null(result$error)) {
        fail(
            gsub("(`\\w+)=", "\\1 = ", gsub("=`", "`", result$error)),
            kind = switch(result$kind,
                setup = "SetupError",
                memory = "TooLargeError",
                "InputError"
            )
        )
    }
    result
}

#' Read Affymetrix CEL files with MAS5 or RMA
#'
#' Summarises the probes of Affymetrix arrays with MAS5 or RMA, takes log2, and
#' keeps the probe sets that are called Present. The arrays are not normalised,
#' so their bias is still there for [cshift()] to estimate. The defaults follow
#' the C-SHIFT paper.
#'
#' @details
#' The function needs the Bioconductor packages affy and Biobase, and makecdfenv
#' if `cdf` is a CDF file. It downloads nothing, so install the definition of
#' your chip first, as with `BiocManager::install("hgu133plus2cdf")`.
#'
#' Every file is checked before affy reads it. affy runs in this R process on a
#' few arrays at a time, so its memory does not grow with the number of arrays.
#' The values equal those of `bioc.read_cel` in Python.
#'
#' @section From CEL files to the corrected covariance, beside LOESS:
#' Read the arrays, fit them with [cshift()], and ask for the matrix with
#' [cshift_covariance()]. For cyclic LOESS, which needs limma, get the
#' normalised values from [cshift_normalize()] and compute their covariance.
#' [cshift_compare()] measures how far apart the correlations of the methods
#' are, and its plot is the figure of the paper.
#'
#' ```r
#' arrays <- cshift_read_cel("folder/of/cel/files")
#' fit <- cshift(arrays)
#' corrected <- cshift_covariance(fit)
#' loess <- cov(t(cshift_normalize(arrays, "loess")))
#' comparison <- cshift_compare(arrays, c("observed", "cshift", "loess"))
#' plot(comparison)
#' ```
#'
#' Both matrices have a row and a column for each probe set, and are in squared
#' log2 units. A fit needs at least three arrays. If the arrays are of several
#' groups, take the columns of one group first, as the paper does. Otherwise the
#' differences between the groups make most of the correlations.
#'
#' @param files A character vector with the paths of CEL files, of folders that
#'   hold them, or of a `RAW.tar` from GEO. The files may be in the text, binary
#'   or Command Console format, and may be gzipped.
#' @param cdf The definition of the chip, as a string. This is the name of an
#'   installed package, or the path of a CDF file or an `.rda` file. The
#'   default, `NULL`, uses the installed package that is named after the chip.
#' @param present A number from 0 to 1. A probe set is kept if it is called
#'   Present in at least this share of the arrays. The default, 1, is the filter
#'   of the paper, and 0 keeps all probe sets.
#' @param target A number to which the trimmed mean of each array is scaled.
#'   Scaling hides the bias, so the default, `NULL`, does not scale.
#' @param alpha1 A number. A probe set is called Present in an array if its
#'   detection p-value is below this number, which is 0.04 by default.
#' @param alpha2 A number. A probe set that is not Present is called Marginal if
#'   its detection p-value is below this number, which is 0.06 by default.
#'   Otherwise it is called Absent.
#' @param masked A string that says what to do with the cells of an array that
#'   its file marks as faulty. The default, `"keep"`, uses them as affy does,
#'   and gives a warning. `"drop"` leaves their probe pairs out of that array. A
#'   probe set that loses all its pairs is then `NA` and Absent in that array.
#' @param summary A string that names the method which summarises the probes.
#'   The default, `"mas5"`, is the method of the paper, and equals
#'   `affy::mas5(normalize = FALSE)`. `"rma"` equals
#'   `affy::rma(normalize = FALSE)`, and needs no mismatch probes (an
#'   extension). RMA has no detection test, so a probe set counts as Present in
#'   an array if it is at least as bright as the median probe set. RMA cannot be
#'   combined with `target`, `alpha1`, `alpha2` or `masked = "drop"`.
#' @return An `ExpressionSet` with a row for each probe set that was kept and a
#'   column for each array. It has these parts:
#' - The assay `exprs` is the log2 signal.
#' - The assay `calls` has `"P"`, `"M"` or `"A"`, for Present, Marginal or
#'   Absent.
#' - The assay `detection_p`, only for MAS5, has the detection p-values.
#' - The column `file` of `pData()` names the file of each array.
#' - The column `present_fraction` of `fData()` is the share of the arrays in
#'   which the probe set is Present.
#' - `notes()` records how the values were made, for the methods paragraph of
#'   [cshift_report()].
#' @references
#' Gautier L, Cope L, Bolstad BM, Irizarry RA (2004). affy: analysis of
#' Affymetrix GeneChip data at the probe level. *Bioinformatics* 20(3), 307-315.
#'
#' Hubbell E, Liu WM, Mei R (2002). Robust estimators for expression analysis.
#' *Bioinformatics* 18(12), 1585-1592.
#'
#' Irizarry RA, Hobbs B, Collin F, et al. (2003). Exploration, normalization,
#' and summaries of high density oligonucleotide array probe level data.
#' *Biostatistics* 4(2), 249-264.
#'
#' Liu WM, Mei R, Di X, et al. (2002). Analysis of high density expression
#' microarrays with signed-rank call algorithms. *Bioinformatics* 18(12),
#' 1593-1599.
#' @seealso [cshift_collapse_genes()] reduces the probe sets to one for each
#'   gene. The tutorial `vignettes/paper_in_r.md` takes these steps with real
#'   arrays. See also `docs/microarrays.md`.
#' @examples
#' needed <- c("affy", "Biobase", "limma", "makecdfenv")
#' if (all(vapply(needed, requireNamespace, TRUE, quietly = TRUE))) {
#'     # The package has two simulated arrays of a tiny made-up chip.
#'     folder <- system.file("extdata", package = "cshiftbio")
#'     arrays <- cshift_read_cel(folder, cdf = file.path(folder, "Toy.CDF.gz"))
#'     print(dim(arrays))
#'
#'     # Two arrays are too few to fit, so simulate eight like the first.
#'     # With your own files, leave out this step.
#'     set.seed(1)
#'     signal <- Biobase::exprs(arrays)[, 1]
#'     arrays <- outer(signal, rnorm(8, sd = 0.5), "+")
#'     arrays <- arrays + rnorm(length(arrays), sd = 0.3)
#'
#'     # Set the corrected covariance beside that of cyclic LOESS.
#'     corrected <- cshift_covariance(cshift(arrays))
#'     loess <- cov(t(cshift_normalize(arrays, "loess")))
#'     print(corrected[1:3, 1:3])
#'     print(loess[1:3, 1:3])
#'     cshift_compare(arrays, c("observed", "cshift", "loess"))
#' }
#' @export
cshift_read_cel <- function(files, cdf = NULL, present = 1, target = NULL,
                            alpha1 = 0.04, alpha2 = 0.06, masked = "keep",
                            summary = "mas5") {
    require_packages(c("affy", "Biobase"), "Reading CEL files")
    scratch <- tempfile("cshift-cel-")
    dir.create(scratch)
    on.exit(unlink(scratch, recursive = TRUE))
    arrays <- call_core("stage_cel",
        files = files, cdf = cdf, scratch = scratch, present = present,
        target = target, alpha1 = alpha1, alpha2 = alpha2, masked = masked,
        summary = summary
    )
    definition <- arrays$definition
    if (definition$kind == "cdf") require_packages("makecdfenv", "A CDF file")
    definition["path"] <- list(definition$path) # keeps a NULL
    defined <- do.call(run_script, c("prepare_definition", definition))
    probe_sets <- defined$probe_sets
    arrays$history <- cel_history(arrays)
    if (definition$summary == "rma") {
        signal <- rma_signal(arrays, probe_sets, defined$sizes)
        found <- call_core("finish_rma", signal = signal, present = present)
        return(as_expression_set(found, NULL, arrays, probe_sets))
    }
    batches <- in_batches("summarise_arrays", arrays,
        probe_sets = probe_sets, target = target
    )
    joined <- function(name) {
        matrix(unlist(lapply(batches, `[[`, name)), length(probe_sets))
    }
    p_value <- joined("p_value")
    found <- call_core("finish_cel",
        signal = joined("signal"), p_value = p_value, present = present,
        alpha1 = alpha1, alpha2 = alpha2
    )
    as_expression_set(found, p_value, arrays, probe_sets)
}

# The record of how the arrays are summarised, and with which programs.
cel_history <- function(arrays) {
    packages <- c(
        "affy", "affyio",
        if (arrays$definition$summary == "rma") "preprocessCore",
        if (arrays$definition$kind == "cdf") "makecdfenv"
    )
    versions <- run_script("package_versions", packages = c("base", packages))
    call_core("cel_history",
        record = arrays$record, summary = arrays$definition$summary,
        programs = c("R", packages), versions = versions$version
    )
}

# What a function of the scripts returns for each batch of arrays.
in_batches <- function(name, arrays, ...) {
    numbers <- seq_along(arrays$staged)
    lapply(unname(split(numbers, (numbers - 1) %/% arrays$batch)), function(i) {
        tryCatch(
            run_script(name,
                files = arrays$staged[i], saved = arrays$definition$saved, ...
            ),
            cshift_input_error = function(e) {
                fail(
                    "affy failed on one of ", quoted(arrays$shown[i]), ": ",
                    conditionMessage(e), " Download it again, or leave it out."
                )
            }
        )
    })
}

rma_signal <- function(arrays, probe_sets, sizes) {
    in_batches("correct_matches", arrays, probe_sets = probe_sets)
    count <- length(arrays$staged)
    plan <- call_core("plan_rma", sizes = sizes, n_arrays = count)$lengths
    signal <- matrix(NA_real_, length(sizes), count)
    for (block in split(seq_along(sizes), rep(seq_along(plan), plan))) {
        signal[block, ] <- run_script("polish_matches",
            files = arrays$staged, sizes = sizes[block],
            skipped = sum(sizes[seq_len(block[1] - 1)])
        )$signal
    }
    signal
}

as_expression_set <- function(found, p_value, arrays, probe_sets) {
    names <- list(probe_sets[found$kept], arrays$sample)
    named <- function(values) array(values, lengths(names), names)
    assays <- list(
        exprs = named(found$values),
        calls = named(c("A", "M", "P")[found$calls + 1])
    )
    if (!is.null(p_value)) assays$detection_p <- named(p_value[found$kept, ])
    set <- Biobase::ExpressionSet(
        do.call(Biobase::assayDataNew, assays),
        phenoData = Biobase::AnnotatedDataFrame(
            data.frame(file = arrays$file, row.names = names[[2]])
        ),
        featureData = Biobase::AnnotatedDataFrame(data.frame(
            present_fraction = found$fraction, row.names = names[[1]]
        )),
        annotation = affy::cleancdfname(arrays$definition$chip, addcdf = FALSE)
    )
    with_history(set, arrays$history)
}
