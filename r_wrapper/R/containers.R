# The one adapter from users' containers to a matrix and its annotations.
unpack <- function(x, assay = NULL, scale = NULL) {
    records <- list(ledger = ledger_in(x), history = history_in(x))
    c(values_and_tables(x, assay, scale), records)
}

values_and_tables <- function(x, assay, scale) {
    if (inherits(assay, "cshift_suggestion")) {
        fail("Pass these options as in do.call(cshift, c(list(x), options)).")
    }
    kind <- container_kind(x)
    counts <- !is.null(scale) && !identical(scale, "log")
    if (kind == "Seurat") {
        unpack_seurat(x, assay, counts)
    } else if (kind == "SummarizedExperiment") {
        assays <- SummarizedExperiment::assays(x)
        preferred <- if (counts) "counts" else "logcounts"
        assay <- assay_among(assays, assay, preferred)
        list(
            values = as_numbers(assays[[assay]]),
            assay = if (is.numeric(assay)) names(assays)[assay] else assay,
            genes = SummarizedExperiment::rowData(x),
            ranges = SummarizedExperiment::rowRanges(x),
            samples = SummarizedExperiment::colData(x), design = own_design(x)
        )
    } else if (kind == "ExpressionSet") {
        list(
            values = pick_assay(as.list(Biobase::assayData(x)), assay, "exprs"),
            genes = Biobase::fData(x), samples = Biobase::pData(x)
        )
    } else if (kind == "EList") {
        list(
            values = pick_assay(c(list(E = x$E), x$other), assay, "E"),
            genes = x$genes, samples = x$targets
        )
    } else if (kind == "DGEList") {
        list(
            values = pick_assay(list(counts = x$counts), assay, "counts"),
            assay = "counts", genes = x$genes, samples = x$samples
        )
    } else if (is.null(assay)) {
        values <- as_numbers(x)
        call_core("check_samples",
            names = as.character(colnames(values)),
            values = if (is.data.frame(x)) values
        )
        list(values = values)
    } else {
        fail("`assay` needs a container with assays. Leave it out.")
    }
}

container_kind <- function(x) {
    kinds <- c(
        SummarizedExperiment = "SummarizedExperiment",
        ExpressionSet = "ExpressionSet", EList = "EList", EList = "EListRaw",
        DGEList = "DGEList", Seurat = "Seurat"
    )
    is_kind <- vapply(kinds, function(kind) methods::is(x, kind), TRUE)
    c(names(kinds)[is_kind], "matrix")[1]
}

pick_assay <- function(assays, assay, preferred) {
    as_numbers(assays[[assay_among(assays, assay, preferred)]])
}

assay_among <- function(assays, assay, preferred) {
    if (is.null(assay)) {
        assay <- if (preferred %in% names(assays)) preferred else 1
    }
    known <- if (is.numeric(assay)) seq_along(assays) else names(assays)
    if (length(assay) != 1 || !assay %in% known) {
        fail(
            "There is no assay ", quoted(as.character(assay)), ". `assay` ",
            "takes a position or one of: ", quoted(names(assays)), "."
        )
    }
    assay
}

# A numeric matrix or a dgCMatrix, copied only if it is neither.
as_numbers <- function(x) {
    if (is.data.frame(x)) x <- frame_as_matrix(x)
    x <- without_integer64(x)
    if (is.character(x) && length(x) == 1) {
        fail("Data were expected, not a file name. Read the file first.")
    }
    if (methods::is(x, "sparseMatrix")) {
        x <- methods::as(methods::as(x, "dMatrix"), "generalMatrix")
        return(methods::as(x, "CsparseMatrix"))
    }
    if (length(dim(x)) == 2 && !is.matrix(x)) x <- as.matrix(x)
    if (!is.matrix(x) || !is.numeric(x)) {
        fail(
            "A numeric matrix of genes x samples, or a container of one, was ",
            "expected, not ", typeof(x), " of class ", class(x)[1], ".",
            if (is.numeric(x)) " For one sample, index with `drop = FALSE`."
        )
    }
    x
}

# A matrix as plain vectors, for the core.
as_plain <- function(values) {
    if (is.null(values) || is.matrix(values)) {
        return(values)
    }
    list(x = values@x, i = values@i, p = values@p, dim = dim(values))
}

names_along <- function(values, axis) {
    names <- dimnames(values)[[axis]]
    if (is.null(names)) as.character(seq_len(dim(values)[axis])) else names
}

# The column of an annotation table that `value` names, or `value` itself.
column_or_value <- function(value, table) {
    is_name <- is.character(value) && length(value) == 1
    if (is_name && value %in% colnames(table)) table[[value]] else value
}

# Positions, which R users may give wherever the core takes gene names.
checked_positions <- function(genes, count) {
    if (anyNA(genes) || any(genes < 1 | genes > count | genes %% 1 != 0)) {
        fail("Positions in `genes` are whole numbers from 1 to ", count, ".")
    }
    as.integer(genes)
}

# A mask as the core takes it. NA counts as FALSE, as in subset().
without_na <- function(genes) {
    if (is.logical(genes)) genes & !is.na(genes) else genes
}

# Whole numbers are positions if which() could have made them, else weights.
are_positions <- function(values, genes) {
    if (!is.numeric(values) || !all(values %in% seq_along(genes))) {
        return(FALSE)
    }
    if (is.null(names(values))) {
        length(values) != length(genes)
    } else {
        identical(names(values), genes[values])
    }
}

as_reference <- function(reference, genes) {
    if (are_positions(reference, genes)) {
        seq_along(genes) %in% reference
    } else if (!is.character(reference) && !is.null(names(reference))) {
        list(genes = names(reference), weights = without_na(reference))
    } else {
        without_na(reference)
    }
}

# Values in the order of `names`, if they are named after all of them.
by_name <- function(values, names) {
    named <- !anyDuplicated(names) && all(names %in% names(values))
    lacking <- setdiff(names, names(values))
    if (length(lacking) > 0 && length(lacking) < length(names) / 2) {
        fail(
            "Values with names are matched by them, and these lack ",
            quoted(lacking), ". Correct the names, or remove them."
        )
    }
    if (named) values[names] else values
}
