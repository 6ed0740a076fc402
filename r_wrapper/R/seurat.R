# Seurat's objects, through SeuratObject 4 or 5.
unpack_seurat <- function(x, assay, unlogged) {
    require_packages("SeuratObject", "A Seurat object")
    assays <- SeuratObject::Assays(x)
    layers <- c("counts", "data", "scale.data")
    if (isTRUE(assay[1] %in% setdiff(layers, assays))) {
        assay <- c(SeuratObject::DefaultAssay(x), assay)
    }
    name <- assay_among(x@assays, assay[1], SeuratObject::DefaultAssay(x))
    layer <- if (length(assay) > 1) assay[2] else layers[2 - unlogged]
    values <- seurat_layer(x[[names(x@assays[name])]], layer)
    list(
        values = as_numbers(values), assay = layer,
        genes = x@assays[[name]][[]][rownames(values), , drop = FALSE],
        samples = x[[]][colnames(values), , drop = FALSE]
    )
}

seurat_layer <- function(assay, layer) {
    if (methods::is(assay, "Assay5")) {
        space <- asNamespace("SeuratObject")
        known <- space$Layers(assay)
        values <- if (layer %in% known) space$LayerData(assay, layer)
    } else {
        known <- c("counts", "data", "scale.data")
        values <- if (layer %in% known) methods::slot(assay, layer)
    }
    if (length(values) == 0) {
        fail(
            "This assay has no values in ", quoted(layer), ". Name one of ",
            quoted(setdiff(known, layer)), " in `assay`; if its layers are ",
            "split, call JoinLayers() first."
        )
    }
    values
}

store_in_seurat <- function(x, key, per_gene, per_sample, values) {
    name <- SeuratObject::DefaultAssay(x)
    if (length(per_gene) > 0) {
        x[[name]] <- SeuratObject::AddMetaData(
            x[[name]], data.frame(per_gene, row.names = rownames(x))
        )
    }
    x@misc[[paste0(key, "_corrected")]] <- values
    SeuratObject::AddMetaData(
        x, data.frame(per_sample, row.names = colnames(x))
    )
}
