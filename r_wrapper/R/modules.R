#' Modules of genes, and what they mean
#'
#' `cshift_modules()` finds groups of genes that rise and fall together, by
#' Leiden on each gene's strongest positive partners, and sets them against the
#' samples' traits as [cshift_traits()] does. `cshift_enrich()` tests them for
#' gene sets, and `cshift_as_wgcna()` gives them in WGCNA's shapes.
#'
#' @details
#' Each module has a q-value against those that data without correlation give,
#' and only those at 0.05 or less are kept. Other genes get the label 0.
#' An eigengene is the first principal component of a module's
#' corrected, unwhitened values, and rises with their mean. Stability is a
#' module's mean best Jaccard index with the modules of a random four fifths of
#' the samples. Gene sets get the hypergeometric test, in which the probes of
#' one gene count once. The q-values are Benjamini and Hochberg's.
#'
#' @inheritParams cshift_report
#' @inheritParams cshift_traits
#' @param resolution Higher gives more and smaller modules. By default it suits
#'   the study: 4 to 8 for a cohort, and 1 for a small experiment in replicate.
#' @param min_size The fewest genes in a module.
#' @param merge Join modules whose eigengenes correlate at least this much.
#' @param rng The seed. R's own generator is not used.
#' @param labels Your own modules, in place of a search: a label for each gene,
#'   such as WGCNA's colours; a named list of genes; other modules; or a data
#'   frame or a file. They keep their names, and have no q-value or stability.
#'   `"grey"` and 0 are no module. A gene of several lists stays in the
#'   smallest.
#' @param gene_sets `"go"` for the built-in human GO biological processes, or an
#'   OrgDb for those of its species; a file; a named list of genes; one vector
#'   of genes; a data frame of sets and genes; or other modules, as they are or
#'   as a label for each gene. They are matched to the genes' names or symbols,
#'   and human symbols, Ensembl and Entrez ids to each other.
#' @param background `"annotated"`, the fitted genes that are in some set;
#'   `"fitted"`; or a vector of genes. The default is `"fitted"` for under ten
#'   sets, or if one holds nearly all annotated genes, and else `"annotated"`.
#' @param parents Whether sets that are GO ids count for their ancestors too.
#'   Terms of over 500 genes are then left out.
#' @param survival A [survival::Surv()], or the names of the time and the event,
#'   for [cshift_survival()].
#' @param gene_traits One trait, for [cshift_gene_traits()].
#' @param design A formula, for [cshift_anova()], whose columns are among the
#'   annotations or in a table of `traits`. By default it is that of a fitted
#'   DESeqDataSet; `NULL` goes without.
#' @param contrast,versus,by The column whose levels are compared, and how, as
#'   for [cshift_contrasts()].
#' @param test_genes Also test each gene for the design and the contrast.
#' @param resamples How many resamples measure the stability; 0 goes without,
#'   and is faster.
#' @param modules The result of `cshift_modules()`.
#' @param module The number or the name of one module.
#' @param top How many hubs of each module.
#' @param among Rank these genes, such as regulators, for each module by the
#'   size of their membership, whichever module they are in: names, symbols or a
#'   logical vector. Of a list of regulons, the names are taken.
#' @param sign Keep only the genes of `"positive"` or of `"negative"`
#'   membership. Without `among` all genes are ranked, so `"negative"` gives
#'   those that run against each module.
#' @param names New names, named by the modules' numbers or present names, as in
#'   `c("9" = "interferon")`.
#' @param ... Arguments of [cshift_edges()], to choose among its pairs. An FDR
#'   is that of the whole network.
#' @return `cshift_modules()`: a list with `labels` by gene (1 is the largest
#'   module), `eigengenes` (samples x modules), `membership` (genes x modules),
#'   each gene's `connectivity` within its module, a `table` of sizes, names,
#'   q-values, stability, hubs, twins and opposites, their `notices`, and where
#'   they were tested,
#'   `traits`, `survival`, `gene_traits`, `anova`, `contrasts`, `gene_anova`,
#'   `gene_contrasts` and `enrichment` (up to a p-value of 0.05).
#'   `cshift_enrich()`: a data frame of all tests, best first.
#'   `cshift_as_wgcna()`: `colors`, `MEs` and `kME`, as from
#'   `blockwiseModules(numericLabels = TRUE)` and `signedKME()`, for every
#'   gene of the data: one that was left out has the colour 0. If all modules
#'   have been given names, those are the colours, with `"grey"` for 0.
#'   `cshift_tree()`: the eigengenes, as a [stats::hclust()].
#'   `cshift_module_edges()`: a data frame, as from [cshift_edges()].
#'   `cshift_hubs()`: the genes with the highest membership, by module.
#'   `cshift_rename()`: the modules, with the names in all their tables.
#'   `summary()` prints the findings, and [cshift_plot()] draws them.
#' @examples
#' dose <- rnorm(30)
#' x <- matrix(rnorm(400 * 30), 400) + outer(rep(c(2, 0), c(30, 370)), dose)
#' modules <- cshift_modules(cshift(x), resamples = 2)
#' modules
#' cshift_traits(modules, data.frame(dose))
#' @export
cshift_modules <- function(fit, resolution = NULL, min_size = 20, rng = 0,
                           traits = NULL, gene_sets = NULL,
                           gene_symbols = NULL, resamples = 10, donors = NULL,
                           adjust = NULL, survival = NULL, gene_traits = NULL,
                           background = NULL, merge = NULL,
                           design = fit[["design"]], contrast = NULL,
                           versus = NULL, by = NULL, test_genes = FALSE,
                           labels = NULL, parents = TRUE) {
    check_fit(fit)
    traits <- with_own_outcomes(traits, fit)
    if (is.null(survival) && inherits(traits, "Surv")) {
        survival <- traits
    } else if (is.null(survival) && length(outcomes_in(traits)) > 0) {
        name <- names(outcomes_in(traits))[1]
        survival <- outcome_columns(name, traits)
        traits <- with_outcome_apart(traits, name)
    }
    options <- list(
        resolution = resolution, min_size = min_size, rng = rng,
        merge = merge, resamples = resamples,
        traits = traits_for_core(traits, fit),
        survival = outcome_for_core(survival, fit),
        gene_traits = traits_for_core(gene_traits, fit),
        labels = sets_for_core(labels, argument = "labels"),
        gene_sets = sets_for_core(
            gene_sets, with_symbols(fit, gene_symbols), parents
        ),
        background = background, parents = parents,
        design = formula_text(design), contrast = contrast,
        versus = level_for_core(versus), by = by, test_genes = test_genes
    )
    options <- c(options, design_for_core(donors, adjust, fit))
    analyse_fit("modules", fit, options, gene_symbols)
}

#' @rdname cshift_modules
#' @export
cshift_enrich <- function(modules, gene_sets,
                          gene_symbols = modules$gene_symbols,
                          background = NULL, parents = TRUE) {
    check_analysis(modules, "modules", "modules")
    fit <- with_symbols(modules$fit, gene_symbols)
    arguments <- list(
        gene_sets = sets_for_core(gene_sets, fit, parents),
        background = background, parents = parents
    )
    ask(modules, "enrich", arguments, gene_symbols)
}

with_symbols <- function(fit, symbols) {
    if (!is.null(symbols)) {
        fit$gene_symbols <- symbols_for(symbols, fit$dimnames[[1]])
    }
    fit
}

#' @rdname cshift_modules
#' @export
cshift_rename <- function(modules, names) {
    check_analysis(modules, "modules", "modules")
    if (is.list(names)) names <- unlist(names)
    if (!is.character(names) || anyNA(names) || is.null(names(names))) {
        fail("`names` takes names by module, as in c(\"9\" = \"interferon\").")
    }
    found <- call_core("revised",
        analysis = analysis_for_core(modules), method = "renamed",
        argument = as_mapping(as.list(names)),
        fit = for_core(modules$fit, with_samples = TRUE),
        symbols = modules[["gene_symbols"]]
    )
    as_analysis("modules", found, modules$fit, modules[["gene_symbols"]])
}

#' @rdname cshift_modules
#' @export
cshift_as_wgcna <- function(modules) {
    check_analysis(modules, "modules", "modules")
    own <- modules[["own_names"]]
    has_names <- length(own) > 0 && all(nzchar(own))
    colors <- if (has_names) c("grey", own) else 0:ncol(modules$eigengenes)
    named <- function(values, prefix) {
        colnames(values) <- sprintf("%s%s", prefix, colors[-1])
        as.data.frame(values)
    }
    genes <- modules$fit$dimnames[[1]]
    at <- match(seq_along(genes), modules$fit$state$gene_index)
    membership <- modules$membership[at, , drop = FALSE]
    rownames(membership) <- genes
    labels <- in_order(unname(modules$labels), at)
    list(
        colors = stats::setNames(colors[labels + 1], genes),
        MEs = named(modules$eigengenes, "ME"), kME = named(membership, "kME")
    )
}

#' @rdname cshift_modules
#' @export
cshift_module_edges <- function(modules, module, ...) {
    check_analysis(modules, "modules", "modules")
    known <- names(formals(cshift_edges))[-1]
    if (sum(names(list(...)) %in% known) < ...length()) {
        fail("Further arguments choose the edges: ", quoted(known), ".")
    }
    ask(modules, "edges", list(module = module, ...))
}

#' @rdname cshift_modules
#' @export
cshift_tree <- function(modules) {
    check_analysis(modules, "modules", "modules")
    if (ncol(modules$eigengenes) < 2) fail("A tree needs two modules.")
    distances <- 1 - stats::cor(modules$eigengenes, use = "pairwise")
    tree <- stats::hclust(stats::as.dist(distances), "average")
    tree$labels <- trimws(paste(tree$labels, modules$table[["name"]]))
    tree$call <- NULL
    tree
}

#' @rdname cshift_modules
#' @export
cshift_hubs <- function(modules, top = 10, among = NULL, sign = NULL) {
    check_analysis(modules, "modules", "modules")
    if (is.list(among) && !is.data.frame(among)) among <- names(among)
    among <- if (is.data.frame(among)) as_table(among) else without_na(among)
    arguments <- list(top = top, among = among, sign = sign)
    ask(modules, "hubs", arguments)
}

#' @export
summary.cshift_modules <- function(object, ...) {
    structure(
        list(table = object$table, text = object$summary),
        class = "summary.cshift_modules"
    )
}

#' @export
print.summary.cshift_modules <- function(x, ...) print.summary.cshift_fit(x)

#' @export
print.cshift_modules <- function(x, ...) {
    cat(sprintf(
        "<C-SHIFT modules: %d, with %d of %d genes>\n",
        nrow(x$table), sum(x$labels > 0), length(x$labels)
    ))
    writeLines(strwrap(x$summary[-1], exdent = 2))
    if (nrow(x$table) > 0) {
        rows <- if (is.null(x[["order"]])) x$table$module else x[["order"]]
        shown <- x$table[match(utils::head(rows, 10), x$table$module), ]
        brief <- c("module", "name", "size", "stability", "trait", "terms")
        shown <- shown[intersect(brief, names(shown))]
        is_empty <- vapply(shown, function(x) all(is.na(x) | x %in% ""), TRUE)
        print(shown[!is_empty], digits = 2, row.names = FALSE)
    }
    invisible(x)
}
