# Seurat's objects, through SeuratObject 4 or 5.
unpack_seurat <- function(x, assay, unlogged) {
    require_packages("SeuratObject", "A Seurat object")
    default <- SeuratObject::DefaultAssay(x)
    layers <- union(plain_layers, layers_of(x[[default]]))
    if (isTRUE(assay[1] %in% setdiff(layers, names(x@assays)))) {
        assay <- c(default, assay)
    }
    name <- names(x@assays[assay_among(x@assays, assay[1], default)])
    layer <- if (length(assay) > 1) assay[2] else layers[2 - unlogged]
    values <- seurat_layer(x[[name]], layer)
    if (length(values) == 0) refuse_layer(x, name, layer)
    if (layer == "counts") doubt_corrected_counts(x, name)
    list(
        values = as_numbers(values), assay = layer, seurat_assay = name,
        genes = x@assays[[name]][[]][rownames(values), , drop = FALSE],
        samples = x[[]][colnames(values), , drop = FALSE]
    )
}

plain_layers <- c("counts", "data", "scale.data")

# Those with values. Layers that are split count under their common name too.
layers_of <- function(assay) {
    if (!methods::is(assay, "Assay5")) {
        filled <- function(layer) length(methods::slot(assay, layer)) > 0
        return(Filter(filled, plain_layers))
    }
    own <- asNamespace("SeuratObject")$Layers(assay)
    union(sub("^(counts|data)[.].*", "\\1", own), own)
}

seurat_layer <- function(assay, layer) {
    if (!layer %in% layers_of(assay)) {
        return(NULL)
    }
    if (!methods::is(assay, "Assay5")) {
        return(methods::slot(assay, layer))
    }
    space <- asNamespace("SeuratObject")
    if (!layer %in% space$Layers(assay)) {
        assay <- space$JoinLayers(assay, layers = layer, new = layer)
    }
    space$LayerData(assay, layer)
}

# SCTransform stores the counts that each cell would have at one depth.
is_sct <- function(x, name) {
    methods::is(x[[name]], "SCTAssay") || startsWith(name, "SCT")
}

assays_with <- function(x, layer) {
    has <- function(name) layer %in% layers_of(x[[name]]) && !is_sct(x, name)
    Filter(has, names(x@assays))
}

refuse_layer <- function(x, name, layer) {
    others <- assays_with(x, layer)
    counted <- assays_with(x, "counts")
    fail(
        "The assay ", quoted(name), " has no values in ", quoted(layer), ". ",
        if (length(others) > 0) {
            wanted <- c(others[1], if (layer == "scale.data") layer)
            paste0("Pass `assay = ", deparse(wanted), "`, which has them.")
        } else if (length(counted) == 0) {
            "No assay has raw counts: add them."
        } else {
            paste0(
                "For raw counts, pass `scale = \"umi\"` and `assay = ",
                deparse(c(intersect(name, counted), counted)[1]), "`."
            )
        }
    )
}

doubt_corrected_counts <- function(x, name) {
    if (is_sct(x, name)) {
        raw <- c(assays_with(x, "counts"), "RNA")[1]
        notify(
            "corrected_counts",
            "The counts of the assay ", quoted(name), " are corrected for ",
            "depth, so they lack the noise that the fit allows for. Give the ",
            "raw counts, with `assay = ", quoted(raw), "`.",
            kind = "ModelWarning"
        )
    }
}

# Let `change` see the fitted assay as the default one, if `x` has it.
in_fitted_assay <- function(x, name, change) {
    if (container_kind(x) != "Seurat" || !isTRUE(name %in% names(x@assays))) {
        return(change(x))
    }
    default <- SeuratObject::DefaultAssay(x)
    SeuratObject::DefaultAssay(x) <- name
    x <- change(x)
    SeuratObject::DefaultAssay(x) <- default
    x
}

store_in_seurat <- function(x, key, per_gene, per_sample, values) {
    name <- SeuratObject::DefaultAssay(x)
    if (length(per_gene) > 0) {
        x[[name]] <- SeuratObject::AddMetaData(
            x[[name]], data.frame(per_gene, row.names = rownames(x))
        )
    }
    x@misc[[paste0(key, "_corrected")]] <- values
    if (length(per_sample) == 0) {
        return(x)
    }
    SeuratObject::AddMetaData(
        x, data.frame(per_sample, row.names = colnames(x))
    )
}

# Whether the assay that would be fitted has raw counts, and no layer is named.
offers_counts <- function(x, assay) {
    if (container_kind(x) != "Seurat" || length(assay) > 1) {
        return(FALSE)
    }
    name <- if (is.null(assay)) SeuratObject::DefaultAssay(x) else assay
    name %in% assays_with(x, "counts")
}
