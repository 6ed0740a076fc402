# The columns that results have put in a container. The core decides which
# they are; this file only fetches and places what it needs for that.

# The ledger lists them by key, as `obs` for the samples and `var` for the
# genes. Each kind of container has it where subsetting keeps it.
ledger_in <- function(x) {
    name <- "cshift_columns"
    ledger <- as.list(switch(container_kind(x),
        ExpressionSet = Biobase::notes(x)[[name]],
        EList = ,
        DGEList = x[[name]],
        records_in(x)[[name]]
    ))
    # Earlier releases kept no ledger, but scores and comparisons had a record.
    for (key in setdiff(names(records_in(x)), c(names(ledger), "", NA))) {
        record <- records_in(x)[[key]]
        if (is.data.frame(record) && "z_summary" %in% names(record)) {
            ledger[[key]] <- list(obs = sprintf("%s_%s", key, record$module))
        } else if (inherits(record, "cshift_differential")) {
            endings <- c("score", "p_value", "q_value")
            ledger[[key]] <- list(var = sprintf("%s_%s", key, endings))
        }
    }
    ledger
}

records_in <- function(x) {
    switch(container_kind(x),
        SummarizedExperiment = S4Vectors::metadata(x),
        Seurat = x@misc
    )
}

# The places besides columns that a result under `key` needs, and that are full.
taken_places <- function(x, key) {
    name <- paste0(key, "_corrected")
    assays <- switch(container_kind(x),
        SummarizedExperiment = SummarizedExperiment::assayNames(x),
        ExpressionSet = Biobase::assayDataElementNames(x),
        Seurat = names(x@misc),
        EList = names(x$other)
    )
    as.character(c(
        if (name %in% assays) paste("values called", quoted(name)),
        if (key %in% names(records_in(x))) paste("metadata called", quoted(key))
    ))
}

with_ledger <- function(x, ledger) {
    name <- "cshift_columns"
    switch(container_kind(x),
        SummarizedExperiment = S4Vectors::metadata(x)[[name]] <- ledger,
        Seurat = x@misc[[name]] <- ledger,
        ExpressionSet = Biobase::notes(x)[[name]] <- ledger,
        x[[name]] <- ledger
    )
    x
}

annotation_tables <- function(x) {
    switch(container_kind(x),
        SummarizedExperiment = list(
            samples = SummarizedExperiment::colData(x),
            genes = SummarizedExperiment::rowData(x)
        ),
        ExpressionSet = list(
            samples = Biobase::pData(x), genes = Biobase::fData(x)
        ),
        Seurat = list(
            samples = x@meta.data,
            genes = x[[SeuratObject::DefaultAssay(x)]][[]]
        ),
        EList = list(samples = x$targets, genes = x$genes),
        DGEList = list(samples = x$samples, genes = x$genes)
    )
}

# `tables` has the annotations of the `samples` and of the `genes`.
columns_for_core <- function(tables, ledger) {
    list(
        ledger = as_mapping(as.list(ledger)),
        samples = as.character(colnames(tables$samples)),
        genes = as.character(colnames(tables$genes))
    )
}

# The annotations of the "samples" or "genes", without those that are results.
own_annotations <- function(data, of) {
    columns <- simple_columns(data[[of]])
    if (length(columns) == 0) {
        return(columns)
    }
    present <- columns_for_core(data, data$ledger)
    ours <- call_core("result_columns", present = present)
    columns[!names(columns) %in% ours[[if (of == "genes") "var" else "obs"]]]
}

sample_annotations <- function(data) own_annotations(data, "samples")

# Store columns in place of those that the earlier result under `key` had.
store_columns <- function(x, key, per_gene, per_sample, values = NULL) {
    store <- store_for(x)
    ledger <- ledger_in(x)
    per_gene <- keyed(per_gene, key)
    per_sample <- keyed(per_sample, key)
    own <- lapply(list(obs = per_sample, var = per_gene), function(columns) {
        as.character(names(columns))
    })
    stale <- call_core("make_room",
        present = columns_for_core(annotation_tables(x), ledger),
        key = key, obs = own$obs, var = own$var, taken = taken_places(x, key)
    )
    x <- store(without_columns(x, stale), key, per_gene, per_sample, values)
    ledger[[key]] <- own
    with_ledger(x, ledger)
}

keyed <- function(columns, key) {
    stats::setNames(columns, sprintf("%s_%s", key, names(columns)))
}

without_columns <- function(x, stale) {
    clean <- function(table, names) {
        is_stale <- colnames(table) %in% names
        if (any(is_stale)) table[, !is_stale, drop = FALSE] else table
    }
    switch(container_kind(x),
        SummarizedExperiment = {
            SummarizedExperiment::rowData(x) <-
                clean(SummarizedExperiment::rowData(x), stale$var)
            SummarizedExperiment::colData(x) <-
                clean(SummarizedExperiment::colData(x), stale$obs)
        },
        ExpressionSet = {
            Biobase::fData(x) <- clean(Biobase::fData(x), stale$var)
            Biobase::pData(x) <- clean(Biobase::pData(x), stale$obs)
        },
        Seurat = {
            x@meta.data <- clean(x@meta.data, stale$obs)
            assay <- x[[SeuratObject::DefaultAssay(x)]]
            for (name in stale$var) assay[[name]] <- NULL
            x[[SeuratObject::DefaultAssay(x)]] <- assay
        },
        {
            x$genes <- clean(x$genes, stale$var)
            for (name in intersect(c("targets", "samples"), names(x))) {
                x[[name]] <- clean(x[[name]], stale$obs)
            }
        }
    )
    x
}
