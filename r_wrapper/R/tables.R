# Data frames, and the columns in them that are no samples.

# Tables often keep a numeric annotation beside the samples.
check_sample_names <- function(names) {
    pattern <- "^((gene.?)?(length|width|start|end|id)|entrez.*|chr|basemean)$"
    odd <- grep(pattern, names, ignore.case = TRUE, value = TRUE)
    if (length(odd) > 0) {
        notify(
            "odd_samples",
            "The columns ", quoted(odd), " are taken for samples. If they ",
            "are annotations, remove them."
        )
    }
}

# Ids are whole numbers that never repeat. They are named so, or count the
# rows, or have nothing to do with the samples while those agree.
refuse_ids <- function(values) {
    if (nrow(values) < 20 || ncol(values) < 4) {
        return(invisible())
    }
    ends <- unique(c(1:3, ncol(values) - 2:0))
    rows <- unique(round(seq(1, nrow(values), length.out = 2000)))
    others <- unique(round(seq(1, ncol(values), length.out = 20)))
    agreement <- apply(suppressWarnings(stats::cor(
        values[rows, others], values[rows, ends],
        method = "spearman", use = "pairwise"
    )), 2, stats::median, na.rm = TRUE)
    strange <- agreement < 0.3 & stats::median(agreement, na.rm = TRUE) > 0.6
    named <- grepl(
        "^(((gene|probe|entrez|ncbi|feature).?)+(ids?)?|id)$",
        colnames(values)[ends],
        ignore.case = TRUE
    )
    is_id <- vapply(seq_along(ends), function(at) {
        column <- values[, ends[at]]
        odd <- any(named[at], strange[at], all(diff(column) == 1))
        isTRUE(odd && all(column %% 1 == 0) && !anyDuplicated(column))
    }, TRUE)
    if (any(is_id)) {
        fail(
            "The columns ", quoted(colnames(values)[ends[is_id]]), " hold ",
            "ids, not expression. Move them to the row names, or drop them. ",
            "If they are samples, give as.matrix() of the table."
        )
    }
}

# as.matrix() drops the row names of a data.table, and takes the bits of an
# integer64 for a double.
frame_as_matrix <- function(x) {
    usable <- function(column) is.numeric(column) || all(is.na(column))
    text <- names(x)[!vapply(x, usable, TRUE)]
    if (length(text) > 0) {
        fail(
            "Every column must hold numbers, and ", quoted(text),
            " do not. Move gene names to the row names, and drop the rest."
        )
    }
    names <- if (.row_names_info(x) > 0) rownames(x)
    columns <- lapply(x, without_integer64)
    values <- as.matrix(structure(
        columns,
        class = "data.frame", row.names = .set_row_names(nrow(x))
    ))
    rownames(values) <- names
    values
}

without_integer64 <- function(values) {
    if (!inherits(values, "integer64")) {
        return(values)
    }
    require_packages("bit64", "An integer64")
    structure(as.double(values),
        dim = dim(values), dimnames = dimnames(values), names = names(values)
    )
}
