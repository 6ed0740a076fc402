# Gene sets and given modules, in any form in which R users hold them.

# `fit` is needed for an OrgDb, whose keys are matched to the fitted genes.
sets_for_core <- function(sets, fit = NULL, parents = TRUE,
                          argument = "gene_sets") {
    if (is.null(sets)) {
        NULL
    } else if (methods::is(sets, "OrgDb") && !is.null(fit)) {
        as_mapping(processes_in(sets, fit, parents))
    } else if (inherits(sets, "cshift_modules")) {
        labels_for_core(named_labels(sets, argument != "labels"))
    } else if (length(dim(sets)) == 2) {
        table <- as.data.frame(sets, optional = TRUE)
        has_genes <- is.character(attr(table, "row.names"))
        as_table(simple_columns(table), if (has_genes) rownames(table))
    } else if (is.atomic(sets)) {
        is_file <- is.character(sets) && length(sets) == 1
        if (is_file) path.expand(unname(sets)) else labels_for_core(sets)
    } else {
        lists_for_core(sets, argument)
    }
}

lists_for_core <- function(sets, argument) {
    if (!is.list(sets) || is.null(names(sets))) {
        fail(
            "`", argument, "` takes a file, a named list of genes, a data ",
            "frame, a label for each gene, or one vector of genes."
        )
    }
    if (all(c("colors", "MEs") %in% names(sets))) { # from blockwiseModules
        return(labels_for_core(sets[["colors"]]))
    }
    names(sets) <- make.unique(names(sets))
    as_mapping(lapply(sets, function(genes) as.character(genes[!is.na(genes)])))
}

# A table of one column keeps a vector's names, and a factor's order.
labels_for_core <- function(labels) {
    as_table(list(list = unname(labels)), names(labels))
}

# Each gene's module by name, after its number if that is wanted or needed.
named_labels <- function(modules, numbered) {
    names <- modules$table$name
    numbered <- numbered | names %in% names[duplicated(names)]
    names[numbered] <- paste0(seq_along(names), ": ", names)[numbered]
    factor(modules$labels, c(0, seq_along(names)), c("0", names))
}

# The fitted genes of each of GO's biological processes, under their own names.
processes_in <- function(organism, fit, parents) {
    require_packages("AnnotationDbi", "An OrgDb")
    ids <- ids_known_to(organism, fit)
    columns <- if (isFALSE(parents)) "GO" else "GOALL"
    found <- suppressMessages(AnnotationDbi::select(
        organism, unique(ids$keys[ids$is_known]), columns, ids$keytype
    ))
    found <- found[found[[sub("GO", "ONTOLOGY", columns)]] %in% "BP", ]
    genes <- split(fit$genes, ids$keys)
    lapply(split(found[[ids$keytype]], found[[columns]]), function(keys) {
        unlist(genes[unique(keys)], use.names = FALSE)
    })
}

# The kind of key that most fitted genes have, by their names or their symbols.
ids_known_to <- function(organism, fit) {
    kinds <- c(
        "ENTREZID", "SYMBOL", "ENSEMBL", "TAIR", "ORF", "GENENAME", "FLYBASE",
        "WORMBASE", "UNIPROT", "REFSEQ", "GID"
    )
    spellings <- list(
        fit$genes, sub("\\.[0-9]+$", "", fit$genes),
        fit[["gene_symbols"]][fit$state$gene_index]
    )
    best <- list(is_known = FALSE)
    for (keytype in intersect(kinds, AnnotationDbi::keytypes(organism))) {
        known <- AnnotationDbi::keys(organism, keytype)
        for (keys in spellings) {
            is_known <- keys %in% known
            if (sum(is_known) > sum(best$is_known)) {
                best <- list(keytype = keytype, keys = keys)
                best$is_known <- is_known
            }
        }
    }
    # That of another species knows under 2%.
    if (mean(best$is_known) < 0.1) {
        fail(
            "The OrgDb knows hardly any of the genes, which have names like ",
            quoted(utils::head(fit$genes, 3)), ". Check its species, or ",
            "give `gene_symbols`."
        )
    }
    best
}

#' Read gene sets from a file
#'
#' Reads a GMT or GMX file, a plain list of genes, or a table that gives genes
#' with their sets, regulators or clusters. Such tables include GAF files and
#' those of eggNOG and Reactome.
#'
#' @details
#' If a file has several kinds of id for each gene, do not read it first. Give
#' its path as the `gene_sets` of [cshift_enrich()] or [cshift_modules()], which
#' can then match any of the ids.
#'
#' @param path The path of the file, as a string.
#' @param encoding A string that names the encoding of a text file that is not
#'   in Unicode, such as `"cp1251"`. The default, `NULL`, tries UTF-8 and then
#'   Windows-1252.
#' @return A list that is named by set. Each element is a character vector with
#'   the genes of that set.
#' @seealso [cshift_enrich()] tests modules for the sets, and [cshift_compare()]
#'   scores methods against them. See also `docs/own-lists.md`.
#' @examples
#' path <- tempfile(fileext = ".gmt")
#' writeLines("Glycolysis\ta description\tHK1\tPFKM\tPKM", path)
#' cshift_read_gene_sets(path)
#' @export
cshift_read_gene_sets <- function(path, encoding = NULL) {
    if (!is.character(path) || length(path) != 1 || is.na(path)) {
        fail("Gene sets are read from one file, and given as a named list.")
    }
    found <- call_core("read_gene_sets", path = path, encoding = encoding)
    sets <- factor(rep(found$names, found$sizes), found$names)
    split(found$genes, sets)
}
