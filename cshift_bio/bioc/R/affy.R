# MAS5 signals and detection p-values of some arrays, probe set by probe set
# within each array. No array affects another's values. A probe set whose pairs
# are all left out gets NA.
#
# Files of doubles may lie beside an array: FILE.masked numbers the cells to
# leave out, and FILE.values holds the intensities of a chip that is not square.
summarise_arrays <- function(files, saved, probe_sets, target) {
    chip <- readRDS(saved)
    signal <- p_value <- matrix(NA_real_, length(probe_sets), length(files))
    masks <- paste0(files, ".masked")
    # An array with cells left out has a definition of its own.
    alone <- file.exists(masks)
    for (group in split(seq_along(files), alone * seq_along(files))) {
        own <- chip
        if (alone[group[1]]) own$sets <- unmasked(chip, masks[group])
        found <- run_mas5(files[group], own, target)
        in_order <- function(x) x[match(probe_sets, rownames(x)), ]
        signal[, group] <- in_order(found$signal)
        p_value[, group] <- in_order(found$p_value)
    }
    list(signal = as.double(signal), p_value = as.double(p_value))
}

read_doubles <- function(file) {
    readBin(file, "double", file.size(file) / 8)
}

# The probe sets, less the pairs with a masked cell.
unmasked <- function(chip, file) {
    masked <- logical(chip$n_rows * chip$n_columns)
    masked[read_doubles(file)] <- TRUE
    sets <- keep_pairs(chip$sets, function(pairs) {
        !masked[pairs[, "pm"]] & !masked[pairs[, "mm"]] %in% TRUE
    })
    if (length(sets) == 0) refuse("All its probe pairs are masked.")
    sets
}

# The steps of affy::mas5 and affy::mas5calls.
run_mas5 <- function(files, chip, target) {
    # affy looks a definition up by name, on the search path. Allowing it no
    # other place keeps it from installing packages from the network.
    name <- "cshiftdefinition"
    holder <- get("attach")(NULL, name = name)
    on.exit(detach(name, character.only = TRUE))
    loadNamespace("affy")
    settings <- getOption("BioC")
    settings$affy$probesloc <- list(list(what = "environment", where = holder))
    previous <- options(BioC = settings)
    on.exit(options(previous), add = TRUE)

    # Probes without a mismatch count toward the background, as they do in affy.
    holder[[name]] <- list2env(chip$sets, parent = emptyenv())
    arrays <- read_arrays(files, chip, name)
    corrected <- subtract_background(arrays, chip)
    holder[[name]] <- list2env(complete_pairs(chip$sets), parent = emptyenv())
    utils::capture.output(type = "output", {
        signal <- suppressMessages(affy::expresso(
            corrected,
            bg.correct = FALSE, normalize = FALSE, pmcorrect.method = "mas",
            summary.method = "mas"
        ))
        calls <- affy::mas5calls(arrays, verbose = FALSE)
    })
    if (!all(is.finite(log(Biobase::exprs(signal))))) {
        refuse("MAS5 gives no signal for some probe sets: cells are blank.")
    }
    if (!is.null(target)) {
        signal <- affy::affy.scalevalue.exprSet(signal, sc = target)
    }
    list(
        signal = Biobase::exprs(signal),
        p_value = Biobase::assayDataElement(calls, "se.exprs")
    )
}

read_arrays <- function(files, chip, name) {
    if (chip$n_rows != chip$n_columns) {
        values <- do.call(cbind, lapply(paste0(files, ".values"), read_doubles))
        colnames(values) <- basename(files)
        return(methods::new(
            methods::getClass("AffyBatch", where = asNamespace("affy")),
            exprs = values, cdfName = name, nrow = chip$n_rows,
            ncol = chip$n_columns
        ))
    }
    printed <- utils::capture.output(
        arrays <- affy::ReadAffy(filenames = files, cdfname = name)
    )
    # affyio only prints when a text file ends early.
    if (any(grepl("truncated|incomplete|empty line", printed))) {
        refuse("affyio found the file incomplete.")
    }
    arrays
}
