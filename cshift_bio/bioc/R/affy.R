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

# What affy::mas5 and affy::mas5calls give. affy reads the arrays, subtracts
# their background and makes the calls; its loop over probe sets is replaced.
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
    # It ignores which set a probe is in, and affy indexes one set far faster.
    pooled <- do.call(rbind, unname(chip$sets))
    holder[[name]] <- list2env(list(all = pooled), parent = emptyenv())
    arrays <- read_arrays(files, chip, name)
    corrected <- subtract_background(arrays, chip)
    paired <- complete_pairs(chip$sets)
    signal <- mas5_signal(Biobase::exprs(corrected), paired)
    if (!all(is.finite(log(signal)))) {
        refuse("MAS5 gives no signal for some probe sets: cells are blank.")
    }
    holder[[name]] <- list2env(paired, parent = emptyenv())
    list(
        signal = if (is.null(target)) signal else scaled_to(signal, target),
        p_value = detection_p(arrays)
    )
}

# affy sorts the probes by the names of their sets, which is slow by a locale's
# rules. The order of the rows that it returns does not matter here.
detection_p <- function(arrays) {
    collation <- Sys.getlocale("LC_COLLATE")
    on.exit(Sys.setlocale("LC_COLLATE", collation))
    Sys.setlocale("LC_COLLATE", "C")
    utils::capture.output(calls <- affy::mas5calls(arrays, verbose = FALSE))
    Biobase::assayDataElement(calls, "se.exprs")
}

# The intensities go in afterwards, or Biobase would name and check every cell.
read_arrays <- function(files, chip, name) {
    values <- read_intensities(files, chip)
    arrays <- methods::new(
        methods::getClass("AffyBatch", where = asNamespace("affy")),
        exprs = values[1, , drop = FALSE], cdfName = name,
        nrow = chip$n_rows, ncol = chip$n_columns
    )
    affy::`intensity<-`(arrays, values)
}

# Cells x arrays. affy::ReadAffy calls the same reader, but turns away some
# chips by their name.
read_intensities <- function(files, chip) {
    if (chip$n_rows != chip$n_columns) {
        values <- do.call(cbind, lapply(paste0(files, ".values"), read_doubles))
    } else {
        header <- affyio::read.celfile.header(files[1])
        printed <- utils::capture.output(values <- affyio::read_abatch(
            files, FALSE, FALSE, FALSE, header$cdfName,
            header[["CEL dimensions"]], FALSE
        ))
        # affyio only prints when a text file ends early.
        if (any(grepl("truncated|incomplete|empty line", printed))) {
            refuse("affyio found the file incomplete.")
        }
    }
    colnames(values) <- basename(files)
    values
}
