# The columns that results have put in a container. The core decides which
# they are; this file only fetches and places what it needs for that.

# The ledger lists them by key, as `obs` for the samples and `var` for the
# genes. Each kind of container has it where subsetting keeps it.
ledger_in <- function(x) {
    name <- "cshift_columns"
    switch(container_kind(x),
        SummarizedExperiment = S4Vectors::metadata(x)[[name]],
        Seurat = x@misc[[name]],
        ExpressionSet = Biobase::notes(x)[[name]],
        matrix = NULL,
        x[[name]]
    )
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

# The samples' annotations, without those that are results.
sample_annotations <- function(data) {
    columns <- simple_columns(data$samples)
    if (length(columns) == 0) {
        return(columns)
    }
    present <- columns_for_core(data, data$ledger)
    ours <- call_core("result_columns", present = present)
    columns[!names(columns) %in% ours$obs]
}

# Store columns in place of those that the earlier result under `key` had.
# `earlier` has further columns of the samples that are known to be of that.
store_columns <- function(x, key, per_gene, per_sample, values = NULL,
                          earlier = NULL) {
    store <- store_for(x)
    ledger <- as.list(ledger_in(x))
    if (length(earlier) > 0) ledger[[key]] <- list(obs = earlier)
    per_gene <- keyed(per_gene, key)
    per_sample <- keyed(per_sample, key)
    own <- lapply(list(obs = per_sample, var = per_gene), function(columns) {
        as.character(names(columns))
    })
    stale <- call_core("make_room",
        present = columns_for_core(annotation_tables(x), ledger),
        key = key, obs = own$obs, var = own$var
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
