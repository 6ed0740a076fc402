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
#' Summarises arrays with MAS5 or RMA, unnormalised, and keeps the probe sets
#' that are called Present.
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
#' @param summary `"mas5"` is the paper's, and equals
#'   `affy::mas5(normalize = FALSE)`. `"rma"` equals
#'   `affy::rma(normalize = FALSE)`, and needs no mismatch probes (an
#'   extension). RMA has no detection test, so a probe set is Present in an
#'   array where it is at least as bright as the median one. It takes no
#'   `target`, `alpha1`, `alpha2` or `masked = "drop"`.
#' @return An `ExpressionSet`. `exprs` is the log2 signal; the assays `calls`
#'   (`"P"`, `"M"` or `"A"`) and, for MAS5, `detection_p` hold the calls. Its
#'   `notes` record how it was made, for the methods paragraph of
#'   [cshift_report()].
#' @examples
#' # Two simulated arrays of a tiny made-up chip.
#' folder <- system.file("extdata", package = "cshiftbio")
#' cshift_read_cel(folder, cdf = file.path(folder, "Toy.CDF.gz"))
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
