# MAS5's signal, after Affymetrix's Statistical Algorithms Description Document
# (2002). All probe sets of one size are worked on at once, as a matrix with a
# row for each probe set and a column for each probe pair.
contrast_tau <- 0.03
scale_tau <- 10
least_difference <- 2^-20
biweight_width <- 5 # in median absolute deviations
biweight_epsilon <- 1e-4
scaling_trim <- 0.02

# `values` are cells x arrays, without their background. Returns probe sets x
# arrays.
mas5_signal <- function(values, sets) {
    signal <- matrix(NA_real_, length(sets), ncol(values))
    rownames(signal) <- names(sets)
    for (alike in split(seq_along(sets), lengths(sets))) {
        pairs <- do.call(rbind, unname(sets[alike]))
        cells <- function(kind) {
            as.integer(matrix(pairs[, kind], length(alike), byrow = TRUE))
        }
        pm_cells <- cells("pm")
        mm_cells <- cells("mm")
        for (i in seq_len(ncol(values))) {
            pm <- matrix(values[pm_cells, i], length(alike))
            mm <- matrix(values[mm_cells, i], length(alike))
            specific <- pmax(pm - ideal_mismatch(pm, mm), least_difference)
            signal[alike, i] <- 2^row_biweights(log2(specific))
        }
    }
    signal
}

# A mismatch that is not below its match is replaced by a share of the match,
# which follows the probe set's typical ratio of the two.
ideal_mismatch <- function(pm, mm) {
    contrast <- row_biweights(log2(pm) - log2(mm))
    faint <- which(contrast <= contrast_tau)
    contrast[faint] <- contrast_tau /
        (1 + (contrast_tau - contrast[faint]) / scale_tau)
    too_bright <- which(mm >= pm)
    mm[too_bright] <- (pm / 2^contrast)[too_bright]
    mm
}

# Tukey's one-step biweight of each row.
row_biweights <- function(x) {
    distance <- abs(x - Biobase::rowMedians(x))
    width <- biweight_width * Biobase::rowMedians(distance) + biweight_epsilon
    weight <- pmax(1 - (distance / width)^2, 0)^2
    rowSums(weight * x) / rowSums(weight)
}

scaled_to <- function(signal, target) {
    sweep(signal, 2, target / apply(signal, 2, mean, trim = scaling_trim), "*")
}
