# Chip definitions: environments that map each probe set to its cells.

# Load a definition, check it against the arrays and save it to `saved`.
# `kind` is "package", "rda" or "cdf"; `shown` is its name in messages, and
# `aliases` are its other names. A `squared` CDF claims a square that holds
# the chip. Returns the probe sets that `summary` can use, and for RMA their
# numbers of probes.
prepare_definition <- function(kind, path, shown, aliases, chip, n_rows,
                               n_columns, saved, squared = FALSE,
                               summary = "mas5") {
    found <- switch(kind,
        package = packaged_definition(path, chip, summary),
        rda = saved_definition(path, shown, chip),
        cdf = parsed_definition(path, shown)
    )
    sets <- as.list(found$definition, all.names = TRUE)
    if (squared) {
        side <- max(n_rows, n_columns)
        narrowed <- function(i) i - (i - 1) %/% side * (side - n_columns)
        sets <- lapply(sets, narrowed)
    }
    cells <- do.call(rbind, sets)
    check_layout(cells, shown, chip, n_rows, n_columns, summary)
    check_name(c(aliases, found$name), kind != "cdf" || length(aliases) > 1,
        shown, chip
    )
    saveRDS(
        list(sets = sets, n_rows = n_rows, n_columns = n_columns), saved,
        compress = FALSE
    )
    probe_sets <- ls(found$definition)
    if (summary == "rma") {
        sizes <- as.double(lengths(matches_of(sets[probe_sets])))
        used <- sizes > 0
        return(list(probe_sets = probe_sets[used], sizes = sizes[used]))
    }
    unpaired <- setdiff(probe_sets, names(complete_pairs(sets)))
    if (length(unpaired) > 0) {
        caution(
            "Left out ", length(unpaired), " of ", length(probe_sets),
            " probe sets, such as ", toString(utils::head(unpaired, 3)), ": ",
            shown, " gives them no mismatch probes, which MAS5 needs."
        )
    }
    list(probe_sets = setdiff(probe_sets, unpaired))
}

# Keep the probe pairs that `wanted` picks, and the probe sets that have any.
keep_pairs <- function(sets, wanted) {
    sets <- lapply(sets, function(pairs) pairs[wanted(pairs), , drop = FALSE])
    sets[lengths(sets) > 0]
}

complete_pairs <- function(sets) {
    if (!anyNA(sets, recursive = TRUE)) {
        return(sets)
    }
    keep_pairs(sets, function(pairs) !is.na(pairs[, "pm"] + pairs[, "mm"]))
}

is_definition <- function(object) {
    is.environment(object) && length(object) > 0 &&
        all(c("pm", "mm") %in% colnames(object[[names(object)[1]]]))
}

packaged_definition <- function(package, chip, summary) {
    if (is.null(package)) package <- affy::cleancdfname(chip)
    if (!is_installed(package)) {
        refuse(
            "These ", chip, " arrays need a chip definition, and ", package,
            " is neither a file nor an installed R package. Give a CDF or ",
            ".rda file as `cdf=`, or in R: BiocManager::install(\"",
            affy::cleancdfname(chip), "\")",
            if (summary == "rma") {
                ". For chips that have no such package, take Brainarray's."
            },
            kind = "setup"
        )
    }
    definition <- tryCatch(
        getExportedValue(package, package),
        error = function(e) get0(package, asNamespace(package))
    )
    if (!is_definition(definition)) {
        refuse(
            "The R package ", package, " is not a chip definition. For these ",
            "arrays, `cdf=` would be ", affy::cleancdfname(chip), "."
        )
    }
    list(definition = definition, name = package)
}

saved_definition <- function(path, shown, chip) {
    objects <- new.env()
    unless_damaged(suppressWarnings(load(path, objects)))
    found <- Filter(is_definition, as.list(objects))
    if (length(found) > 1) {
        found <- found[names(found) == affy::cleancdfname(chip)]
    }
    if (length(found) != 1) {
        refuse(
            shown, " is not an R data file with one chip definition in it. ",
            "Give the chip's CDF file or package as `cdf=`."
        )
    }
    list(definition = found[[1]], name = names(found))
}

parsed_definition <- function(path, shown) {
    definition <- unless_damaged(makecdfenv::make.cdf.env(
        basename(path),
        cdf.path = dirname(path), verbose = FALSE
    ))
    if (!is_definition(definition)) {
        refuse(shown, " could not be read as a CDF file. Download it again.")
    }
    list(definition = definition)
}

# A mismatch probe lies one row from its match, which gives the chip's width.
check_layout <- function(cells, shown, chip, n_rows, n_columns, summary) {
    gap <- abs(cells[, "mm"] - cells[, "pm"])
    paired <- mean(is.na(gap)) <= 0.5
    if (!paired && summary == "mas5") {
        refuse(
            shown, " defines no mismatch probes, which MAS5 needs. Summarise ",
            "such arrays with `summary=\"rma\"`."
        )
    }
    too_far <- max(cells, na.rm = TRUE) > n_rows * n_columns
    if (too_far || paired && stats::median(gap, na.rm = TRUE) != n_columns) {
        refuse(
            shown, " is the definition of another chip: it does not fit the ",
            n_rows, " rows and ", n_columns, " columns of ", chip, ". Give ",
            "that chip's definition as `cdf=`."
        )
    }
}
