#' Look up the symbols and positions of human genes
#'
#' Looks the genes up in a built-in table of human genes, by their names or by
#' any annotation that has symbols, Ensembl ids or Entrez ids. Nothing is
#' downloaded. Genes of another species are refused with an error.
#'
#' @param x A Bioconductor container, a Seurat object, a genes x samples matrix
#'   with row names, or a character vector of the genes' names.
#' @return For a matrix or a vector, the result is a data frame with a row for
#'   each gene and these columns, which are `NA` where the table does not know a
#'   gene:
#' - `symbol` is the gene's symbol.
#' - `ensembl_id` and `entrez_id` are its Ensembl and Entrez ids.
#' - `chromosome` and `start` are its position on the genome GRCh38.
#'
#' For a container, the result is `x` with these columns among the genes'
#' annotations. Columns that `x` already has under these names are kept, and
#' only their empty symbols and ids are filled in.
#' @seealso [cshift_collapse_genes()] can collapse the rows by the new column
#'   `symbol`.
#' @examples
#' cshift_annotate_genes(c("ENSG00000141510", "ENSG00000026025.16"))
#' @export
cshift_annotate_genes <- function(x) {
    is_plain <- container_kind(x) == "matrix"
    about <- if (!is_plain) annotation_tables(x)$genes
    genes <- if (is.null(dim(x))) as.character(x) else names_along(x, 1)
    found <- call_core("annotate_genes",
        genes = genes, annotations = as_table(simple_columns(about))
    )
    found[] <- lapply(found, function(column) replace(column, column == "", NA))
    if (is_plain) {
        return(data.frame(found, row.names = make.unique(genes)))
    }
    with_gene_columns(x, found)
}

with_gene_columns <- function(x, columns) {
    switch(container_kind(x),
        SummarizedExperiment = for (name in names(columns)) {
            SummarizedExperiment::rowData(x)[[name]] <- columns[[name]]
        },
        ExpressionSet = Biobase::fData(x)[names(columns)] <- columns,
        Seurat = {
            assay <- SeuratObject::DefaultAssay(x)
            rownames(columns) <- rownames(x[[assay]])
            x[[assay]] <- SeuratObject::AddMetaData(x[[assay]], columns)
        },
        {
            if (is.null(x$genes)) x$genes <- columns
            x$genes[names(columns)] <- columns
        }
    )
    x
}

# With the positions first, so that they win over other columns of that kind.
gene_annotations <- function(data) {
    columns <- c(positions_in(data$ranges), simple_columns(data$genes))
    columns[!duplicated(names(columns))]
}

# Of a GRanges; or of a GRangesList, by each gene's first range.
positions_in <- function(ranges) {
    if (methods::is(ranges, "GRangesList")) {
        sizes <- lengths(ranges)
        first <- ifelse(sizes > 0, cumsum(sizes) - sizes + 1, NA)
        flat <- positions_in(unlist(ranges, use.names = FALSE))
        if (any(sizes > 0)) lapply(flat, `[`, first)
    } else if (methods::is(ranges, "GRanges")) {
        list(
            chromosome = as.character(GenomicRanges::seqnames(ranges)),
            start = GenomicRanges::start(ranges)
        )
    }
}

positions_for_core <- function(given) {
    if (is.null(given) || is.character(given)) {
        return(if (is.null(given)) FALSE else path.expand(given))
    }
    if (is.logical(given)) {
        return(given)
    }
    is_ranges <- !is.null(positions_in(given))
    if (!is_ranges && length(dim(given)) != 2) {
        fail("`copy_number` takes TRUE, a data frame, a GRanges or a file.")
    }
    table <- if (is_ranges) S4Vectors::mcols(given) else as.data.frame(given)
    names <- if (is_ranges) names(given) else rownames(table)
    columns <- gene_annotations(list(ranges = given, genes = table))
    as_table(c(columns, if (!is.null(names)) list(row_name = names)))
}
