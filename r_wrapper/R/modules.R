#' Modules of genes, and what they mean
#'
#' `cshift_modules()` finds groups of genes that rise and fall together, by
#' Leiden on each gene's strongest positive partners. `cshift_traits()`
#' correlates their eigengenes with the samples' traits, `cshift_enrich()` tests
#' them for gene sets, and `cshift_as_wgcna()` gives them in WGCNA's shapes.
#'
#' @details
#' No dense matrix is made. Genes that belong nowhere get the label 0, and noise
#' gives no module. An eigengene is the first principal component of a module's
#' corrected, unwhitened values, and rises with their mean. Stability is a
#' module's mean best Jaccard index with the modules of a random four fifths of
#' the samples. Gene sets get the hypergeometric test, with the fitted genes as
#' the background. The q-values are Benjamini and Hochberg's.
#'
#' @inheritParams cshift_report
#' @param resolution Higher gives more and smaller modules. The default, 4,
#'   needs no tuning.
#' @param min_size The fewest genes in a module.
#' @param rng The seed. R's own generator is not used.
#' @param traits A data frame with a row for each sample, matched by its row
#'   names or by a column that has the samples' names. By default the
#'   annotations of the container that was fitted. Numbers count as they are,
#'   and each level of a factor is set against the others; ids are passed over.
#' @param gene_sets A GMT file or a named list of genes, matched to the genes'
#'   names or to `gene_symbols`.
#' @param resamples How many resamples measure the stability; 0 goes without,
#'   and is about ten times faster.
#' @param modules The result of `cshift_modules()`.
#' @return `cshift_modules()`: a list with `labels` by gene (1 is the largest
#'   module), `eigengenes` (samples x modules), `membership` (genes x modules),
#'   a `table` of sizes, stability and hubs, and `traits` and `enrichment` (up
#'   to a p-value of 0.05) if they were asked for. `cshift_traits()` and
#'   `cshift_enrich()`: a data frame of all tests, best first.
#'   `cshift_as_wgcna()`: `colors`, `MEs` and `kME`, as from
#'   `blockwiseModules(numericLabels = TRUE)` and `signedKME()`.
#' @examples
#' dose <- rnorm(30)
#' x <- matrix(rnorm(400 * 30), 400) + outer(rep(c(2, 0), c(30, 370)), dose)
#' modules <- cshift_modules(cshift(x), resamples = 2)
#' modules
#' cshift_traits(modules, data.frame(dose))
#' @export
cshift_modules <- function(fit, resolution = NULL, min_size = 20, rng = 0,
                           traits = NULL, gene_sets = NULL,
                           gene_symbols = NULL, resamples = 10) {
    check_fit(fit)
    analyse_fit("modules", fit, gene_symbols = gene_symbols, list(
        resolution = resolution, min_size = min_size, rng = rng,
        traits = traits_for_core(traits, fit),
        gene_sets = sets_or_file(gene_sets), resamples = resamples
    ))
}

#' @rdname cshift_modules
#' @export
cshift_traits <- function(modules, traits) {
    check_analysis(modules, "modules", "modules")
    traits <- traits_for_core(traits, modules$fit)
    ask(modules, "test_traits", list(traits = traits))
}

#' @rdname cshift_modules
#' @export
cshift_enrich <- function(modules, gene_sets,
                          gene_symbols = modules$gene_symbols) {
    check_analysis(modules, "modules", "modules")
    sets <- list(gene_sets = sets_or_file(gene_sets))
    ask(modules, "test_gene_sets", sets, gene_symbols)
}

#' @rdname cshift_modules
#' @export
cshift_as_wgcna <- function(modules) {
    check_analysis(modules, "modules", "modules")
    named <- function(values, prefix) {
        colnames(values) <- sprintf("%s%d", prefix, seq_len(ncol(values)))
        as.data.frame(values)
    }
    list(
        colors = modules$labels, MEs = named(modules$eigengenes, "ME"),
        kME = named(modules$membership, "kME")
    )
}

#' @export
print.cshift_modules <- function(x, ...) {
    cat(sprintf(
        "<C-SHIFT modules: %d, with %d of %d genes>\n",
        nrow(x$table), sum(x$labels > 0), length(x$labels)
    ))
    if (nrow(x$table) > 0) {
        print(utils::head(x$table, 10), digits = 2, row.names = FALSE)
    }
    invisible(x)
}

sets_or_file <- function(gene_sets) {
    is_file <- is.character(gene_sets) && length(gene_sets) == 1
    if (is_file) path.expand(gene_sets) else sets_for_core(gene_sets)
}

traits_for_core <- function(traits, fit) {
    if (is.null(traits)) {
        return(NULL)
    }
    samples <- fit$dimnames[[2]]
    if (length(dim(traits)) != 2) {
        traits <- data.frame(trait = unname(by_name(traits, samples)))
    }
    sheet_for_core(traits, samples)
}
