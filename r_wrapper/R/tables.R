# Data frames as matrices.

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
