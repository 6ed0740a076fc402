# Run a function of the core's R scripts, which call affy and limma. Python's
# workers run the same files, so the two languages cannot drift apart.
run_script <- function(name, ...) {
    if (is.null(session$scripts)) {
        scripts <- new.env(parent = baseenv())
        for (file in call_core("r_scripts")) sys.source(file, scripts)
        session$scripts <- scripts
    }
    result <- session$scripts$guarded(name, ...)
    for (said in result$warnings) alert(said)
    if (!is.null(result$error)) {
        fail(
            gsub("`cdf=`", "`cdf`", result$error, fixed = TRUE),
            kind = switch(result$kind,
                setup = "SetupError",
                memory = "TooLargeError",
                "InputError"
            )
        )
    }
    result
}

#' Read Affymetrix CEL files with MAS5
#'
#' Summarises arrays with affy's MAS5, unscaled, and keeps the probe sets that
#' are called Present.
#'
#' @details
#' Every file is checked before affy sees it. affy runs in this R process, on a
#' few arrays at a time, so memory does not grow with their number. Nothing is
#' downloaded. The values equal those of Python's `bioc.read_cel`.
#'
#' @param files CEL files (text, binary or Command Console; gzipped or not),
#'   folders of them, or GEO's RAW.tar.
#' @param cdf The chip definition: an installed package's name, a CDF file or
#'   an .rda. By default, the installed package named after the chip.
#' @param present Keep the probe sets that are Present in at least this
#'   fraction of the arrays. 1 is the paper's filter, and 0 keeps all.
#' @param target Scale each array to this trimmed mean. That hides the bias, so
#'   it is off by default.
#' @param alpha1,alpha2 The detection p-values below which a probe set is
#'   Present and Marginal.
#' @param masked What to do with cells that a file marks as faulty. `"keep"`
#'   uses them, as affy does, and warns. `"drop"` leaves their probe pairs out
#'   of that array; a probe set that loses them all is `NA` and Absent there.
#' @return An `ExpressionSet`. `exprs` is the log2 signal; the assays `calls`
#'   (`"P"`, `"M"` or `"A"`) and `detection_p` hold the calls.
#' @examples
#' # Two simulated arrays of a tiny made-up chip.
#' folder <- system.file("extdata", package = "cshiftbio")
#' cshift_read_cel(folder, cdf = file.path(folder, "Toy.CDF.gz"))
#' @export
cshift_read_cel <- function(files, cdf = NULL, present = 1, target = NULL,
                            alpha1 = 0.04, alpha2 = 0.06, masked = "keep") {
    require_packages(c("affy", "Biobase"), "Reading CEL files")
    scratch <- tempfile("cshift-cel-")
    dir.create(scratch)
    on.exit(unlink(scratch, recursive = TRUE))
    arrays <- call_core("stage_cel",
        files = files, cdf = cdf, scratch = scratch, present = present,
        target = target, alpha1 = alpha1, alpha2 = alpha2, masked = masked
    )
    definition <- arrays$definition
    if (definition$kind == "cdf") require_packages("makecdfenv", "A CDF file")
    definition["path"] <- list(definition$path) # keeps a NULL
    probe_sets <- do.call(
        run_script, c("prepare_definition", definition)
    )$probe_sets
    mas5 <- summarise_in_batches(arrays, probe_sets, target)
    found <- call_core("finish_cel",
        signal = mas5$signal, p_value = mas5$p_value, present = present,
        alpha1 = alpha1, alpha2 = alpha2
    )
    as_expression_set(found, mas5$p_value, arrays, probe_sets)
}

summarise_in_batches <- function(arrays, probe_sets, target) {
    count <- length(arrays$staged)
    signal <- p_value <- matrix(NA_real_, length(probe_sets), count)
    batches <- split(seq_len(count), (seq_len(count) - 1) %/% arrays$batch)
    for (batch in batches) {
        found <- tryCatch(
            run_script("summarise_arrays",
                files = arrays$staged[batch], saved = arrays$definition$saved,
                probe_sets = probe_sets, target = target
            ),
            cshift_input_error = function(e) {
                fail(
                    "affy failed on one of ", quoted(arrays$shown[batch]), ": ",
                    conditionMessage(e), " Download it again, or leave it out."
                )
            }
        )
        signal[, batch] <- found$signal
        p_value[, batch] <- found$p_value
    }
    list(signal = signal, p_value = p_value)
}

as_expression_set <- function(found, p_value, arrays, probe_sets) {
    names <- list(probe_sets[found$kept], arrays$sample)
    named <- function(values) array(values, lengths(names), names)
    Biobase::ExpressionSet(
        Biobase::assayDataNew(
            exprs = named(found$values),
            calls = named(c("A", "M", "P")[found$calls + 1]),
            detection_p = named(p_value[found$kept, ])
        ),
        phenoData = Biobase::AnnotatedDataFrame(
            data.frame(file = arrays$file, row.names = names[[2]])
        ),
        featureData = Biobase::AnnotatedDataFrame(data.frame(
            present_fraction = found$fraction, row.names = names[[1]]
        )),
        annotation = affy::cleancdfname(arrays$definition$chip, addcdf = FALSE)
    )
}
