# What affy::rma(normalize = FALSE) gives, from the routines of preprocessCore
# that it uses. Its two steps are apart, so that neither holds all the probes of
# all the arrays.
#
# preprocessCore cannot start its threads in an R that is linked to OpenBLAS,
# and affy::rma stops there. Neither step depends on them.

# Step one, array by array: write the perfect matches, less their background,
# to FILE.pm, in the order of `probe_sets`.
correct_matches <- function(files, saved, probe_sets) {
    chip <- readRDS(saved)
    cells <- unlist(matches_of(chip$sets[probe_sets]), use.names = FALSE)
    for (file in files) {
        pm <- read_intensities(file, chip)[cells, , drop = FALSE]
        usable <- all(is.finite(pm)) && min(pm) < max(pm)
        if (usable) pm <- without_background(pm)
        if (!usable || is.null(pm) || !all(is.finite(pm) & pm > 0)) {
            refuse("RMA finds no background: cells are blank or damaged.")
        }
        writeBin(as.double(pm), paste0(file, ".pm"))
    }
    list()
}

# affy's slower version of the same, in R, serves where the threads fail.
without_background <- function(pm) {
    tryCatch(preprocessCore::rma.background.correct(pm), error = function(e) {
        if (!grepl("pthread_create", conditionMessage(e))) stop(e)
        unless_damaged(affy::bg.adjust(c(pm)))
    })
}

# Step two, over all arrays: the median polish of consecutive probe sets, which
# have `sizes` probes and follow `skipped` others. Returns log2 signals, probe
# set by probe set within each array.
polish_matches <- function(files, sizes, skipped) {
    read_part <- function(file) {
        connection <- file(paste0(file, ".pm"), "rb")
        on.exit(close(connection))
        seek(connection, 8 * skipped)
        readBin(connection, "double", sum(sizes))
    }
    pm <- matrix(vapply(files, read_part, double(sum(sizes))), sum(sizes))
    polish <- preprocessCore::colSummarizeMedianpolishLog
    signal <- vapply(
        split(seq_len(nrow(pm)), rep(seq_along(sizes), sizes)),
        function(rows) polish(pm[rows, , drop = FALSE])$Estimates,
        double(length(files))
    )
    list(signal = as.double(t(signal)))
}

# The cells of each probe set's perfect matches.
matches_of <- function(sets) {
    lapply(sets, function(pairs) pairs[!is.na(pairs[, "pm"]), "pm"])
}
