#' Find modules of co-expressed genes
#'
#' Finds modules, which are groups of genes that rise and fall together, and
#' summarises each by its eigengene. The function can also test the modules
#' against traits, survival, the design of an experiment and gene sets. It
#' stores those tests in its result, where the summary, the figures and the
#' report find them.
#'
#' @details
#' **The search.** Each gene is linked to the genes with which it has the
#' strongest positive correlations, and the Leiden algorithm (Traag et al. 2019)
#' cuts this graph into modules. The same search is run on copies of the data
#' whose correlations have been destroyed, which gives each module a q-value.
#' Only modules with a q-value of 0.05 or less are kept. Genes that are in no
#' module get the label 0.
#'
#' **Eigengenes.** A module's eigengene is the first principal component of its
#' genes' standardised, corrected and unwhitened values, as in WGCNA (Langfelder
#' and Horvath 2008). Its sign is chosen so that it rises with the mean of those
#' genes.
#'
#' **Stability.** The search is repeated on random subsets of 80% of the
#' samples. A module's stability is its Jaccard index with the most similar
#' module of a subset, averaged over the subsets.
#'
#' **Tests.** Each test also has a function of its own, which describes the
#' method and the table: [cshift_traits()], [cshift_survival()],
#' [cshift_gene_traits()], [cshift_anova()], [cshift_contrasts()] and
#' [cshift_enrich()]. Those functions return a table and store nothing.
#'
#' @inheritParams cshift_report
#' @inheritParams cshift_traits
#' @inheritParams cshift_enrich
#' @inheritParams cshift_contrasts
#' @param fit A `cshift_fit`, as [cshift()] returns it.
#' @param resolution A positive number. A higher resolution gives more and
#'   smaller modules. The default, `NULL`, chooses it from the data, and takes
#'   about 4 to 8 for a cohort and 1 for a small experiment with replicates.
#' @param min_size A whole number of at least 3, which is the smallest number of
#'   genes that a module may have. The default is 20.
#' @param rng A whole number that seeds the random steps, and is 0 by default.
#'   R's own generator is not used, so [set.seed()] has no effect.
#' @param traits The traits to test the modules against, as the names of columns
#'   of the fitted container's annotations, or as a data frame with a row for
#'   each sample. A data frame is matched to the samples by its row names or by
#'   a column with the samples' names, and the other arguments can name its
#'   columns. The default, `NULL`, tests all annotations that can be traits.
#' @param gene_sets The gene sets for which to test the modules. Give `"go"` for
#'   the built-in human Gene Ontology biological processes, an `OrgDb` for those
#'   of its species, the path of a file, a named list of genes, one vector of
#'   genes, a data frame of sets and genes, or other modules. The default,
#'   `NULL`, tests no gene sets.
#' @param resamples A whole number, which says how many subsets of the samples
#'   measure the stability. The default is 10. With 0 the stability is not
#'   measured, which is faster.
#' @param survival The survival of the samples, as a [survival::Surv()] or as a
#'   vector with the names of the columns of the time and the event. With the
#'   default, `NULL`, survival is tested only if the traits include a `Surv`
#'   column.
#' @param gene_traits One trait against which each gene is tested, as the name
#'   of a column or a vector with a value for each sample. The default, `NULL`,
#'   tests no genes against a trait.
#' @param merge A number between 0 and 1. Modules whose eigengenes have at least
#'   this correlation are joined. It equals one minus WGCNA's `mergeCutHeight`.
#'   The default, `NULL`, joins no modules in this way.
#' @param design A formula without a left side, such as
#'   `~ genotype * treatment`, each of whose terms is tested. Its variables are
#'   columns of the samples' annotations or of a data frame in `traits`. The
#'   default is the design of the `DESeqDataSet` that was fitted, if there was
#'   one, and `NULL` tests no design.
#' @param contrast A string that names the column whose levels are compared with
#'   a reference level. The default, `NULL`, tests no contrasts.
#' @param test_genes A logical value that says whether to test each gene, as
#'   well as each module, for `design` and `contrast`. The default is `FALSE`.
#' @param labels Your own modules, which are used instead of a search. Give a
#'   vector with a label for each gene, such as WGCNA's colours, a named list of
#'   genes, other modules, a data frame or the path of a file. The labels
#'   `"grey"` and 0 mean no module, and a gene that is in several lists stays in
#'   the smallest. Such modules keep their names, and have no q-value or
#'   stability. The default, `NULL`, searches for modules.
#' @return A list of class `cshift_modules` with these elements:
#' - `labels` is an integer vector with the module of each gene, and is named by
#'   gene. Of modules that were found by the search, module 1 is the largest.
#' - `eigengenes` is a samples x modules matrix of the eigengenes.
#' - `membership` is a genes x modules matrix with the correlation of each gene
#'   with each eigengene, which WGCNA calls kME.
#' - `connectivity` is a vector with the sum of each gene's correlations with
#'   the other genes of its module. It is `NaN` for a gene in no module.
#' - `q_values` and `stability` have a number for each module, where they were
#'   computed.
#' - `table` is a data frame with a row for each module, which is described
#'   below.
#' - `notices` is a data frame with the `code`, `severity` and `message` of each
#'   warning, doubt and detail.
#' - `traits`, `survival`, `gene_traits`, `anova`, `contrasts` and `enrichment`
#'   are the tables of the tests that were made, and `gene_anova` and
#'   `gene_contrasts` are those of `test_genes`. The stored `enrichment` has
#'   only the rows with a p-value up to 0.05.
#' - `preservation`, only for a consensus, says how well each module holds in
#'   each `cohort`, in the columns that [cshift_score()] describes.
#' - `fit` is the fit. The other elements are private.
#'
#' The data frame `table` has these columns:
#' - `module` is the number of the module, and `size` is its number of genes.
#' - `name` is the name that you gave. Otherwise it is a gene set with a q-value
#'   under 0.001 and the first hub, or else the first two hubs.
#' - `q_value` is the q-value of the module itself, and `stability` is its
#'   stability, from 0 to 1. Your own modules have their genes'
#'   `mean_correlation` instead.
#' - `hubs` lists the genes with the highest membership.
#' - `stretch` says where the module lies, if most of its genes are on one
#'   chromosome.
#' - `twins` lists the modules whose eigengenes have a correlation of 0.9 or
#'   more with this one.
#' - `rests_on` names the one or two samples, or the one donor, that account for
#'   most of the eigengene's variance, if there are such.
#' - `opposite` is the module whose eigengene has the most negative correlation
#'   with this one, or 0 if there is none. `opposite_correlation` is that
#'   correlation.
#' - `trait` and `trait_correlation`, `hazard_ratio`, and `gene_set` and
#'   `gene_set_q_value` give the module's best significant result in each test
#'   that was made. `terms` lists the significant terms of the design.
#' - For joined assays, `size_<assay>` counts the module's genes in each assay.
#'   For a consensus, `correlation_<cohort>` is their mean correlation in each
#'   cohort, and `only_in` names the cohorts that have the module if some lack
#'   it.
#' @references
#' Langfelder P, Horvath S (2008). WGCNA: an R package for weighted correlation
#' network analysis. *BMC Bioinformatics* 9, 559.
#'
#' Traag VA, Waltman L, van Eck NJ (2019). From Louvain to Leiden: guaranteeing
#' well-connected communities. *Scientific Reports* 9, 5233.
#' @seealso [summary.cshift_modules()], [cshift_plot()] and [cshift_report()]
#'   show the findings. [cshift_hubs()], [cshift_module_edges()],
#'   [cshift_tree()], [cshift_rename()], [cshift_score()] and
#'   [cshift_as_wgcna()] work with the modules. See also `docs/modules.md`, and
#'   `docs/methods/modules.md` for the method.
#' @examples
#' # Genes 1 to 30 follow the dose, and genes 31 to 60 form a second module.
#' set.seed(1)
#' dose <- rnorm(30)
#' x <- matrix(rnorm(800 * 30), 800, dimnames = list(paste0("g", 1:800)))
#' x[1:60, ] <- x[1:60, ] + 2 * rbind(dose, rnorm(30))[rep(1:2, each = 30), ]
#' fit <- cshift(x)
#' modules <- cshift_modules(fit, traits = data.frame(dose), resamples = 2)
#' modules
#' table(modules$labels)
#' head(modules$eigengenes, 3)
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

#' Test modules for gene sets
#'
#' Tests whether each module has more genes of each pathway or other gene set
#' than chance would give, by the hypergeometric test. Several probes of one
#' gene count once.
#'
#' @inheritParams cshift_traits
#' @param gene_sets The gene sets. Give `"go"` for the built-in human Gene
#'   Ontology biological processes, an `OrgDb` for those of its species, the
#'   path of a file, a named list of genes, one vector of genes, or a data frame
#'   of sets and genes. Other modules can serve as sets too, either as a
#'   `cshift_modules` or as a label for each gene. The sets are matched to the
#'   genes' names or symbols, and human symbols, Ensembl ids and Entrez ids are
#'   matched to each other.
#' @param gene_symbols A character vector with a symbol for each gene of the
#'   data, or with symbols that are named by gene. By default the symbols that
#'   were given to [cshift_modules()] are used, or else those among the fitted
#'   container's annotations.
#' @param background The genes with which a module is compared in the test of
#'   gene sets. The string `"annotated"` takes the fitted genes that are in at
#'   least one set, `"fitted"` takes all fitted genes, and a character vector
#'   takes the genes that it names. The default, `NULL`, means `"annotated"`,
#'   unless there are fewer than ten sets or one set holds nearly all annotated
#'   genes. Then it means `"fitted"`.
#' @param parents A logical value that applies to gene sets whose names are Gene
#'   Ontology ids. With the default, `TRUE`, the genes of a term also count for
#'   its ancestors, and terms with more than 500 genes are left out.
#' @return A data frame with a row for each module and each set that has a gene
#'   in the background, the most significant first. It has these columns:
#' - `module` and `module_name` are the number and the name of the module.
#' - `gene_set` is the name of the set, and `description` is its description if
#'   it has one.
#' - `overlap` counts the genes that the module and the set share, and `genes`
#'   lists them.
#' - `module_size`, `set_size` and `background_size` count the genes of the
#'   module, the set and the background. Only genes in the background count.
#' - `fold` is the overlap divided by the overlap that chance would give.
#' - `p_value` is that of the test, and `q_value` is its Benjamini-Hochberg
#'   adjustment.
#' - `repeats` names a more significant set that has at least half of the same
#'   genes of the module, where a finding only repeats that one.
#'
#' If there is anything to note about the tests, the attribute `notes` has the
#' messages and the attribute `codes` has their codes.
#' @inherit cshift_edges references
#' @seealso [cshift_read_gene_sets()] reads sets from a file, and
#'   [cshift_plot()] draws the `"pathways"`. See also `docs/traits.md` and
#'   `docs/own-lists.md`.
#' @examples
#' # Genes 1 to 30 follow the dose, and genes 31 to 60 form a second module.
#' set.seed(1)
#' dose <- rnorm(30)
#' x <- matrix(rnorm(800 * 30), 800, dimnames = list(paste0("g", 1:800)))
#' x[1:60, ] <- x[1:60, ] + 2 * rbind(dose, rnorm(30))[rep(1:2, each = 30), ]
#' modules <- cshift_modules(cshift(x), resamples = 0)
#' sets <- list(response = paste0("g", 1:20), other = paste0("g", 101:140))
#' found <- cshift_enrich(modules, sets)
#' found[c("module", "gene_set", "overlap", "fold", "q_value")]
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

#' Rename modules
#'
#' Gives modules names of your own, which the tables, the figures and the report
#' then use. The modules keep their numbers.
#'
#' @inheritParams cshift_traits
#' @param names A character vector of new names. The names of this vector are
#'   the numbers or the present names of the modules, as in
#'   `c("9" = "interferon")`. An empty string restores a module's automatic
#'   name.
#' @return A `cshift_modules` like `modules`, with the new names in all its
#'   tables.
#' @seealso [cshift_hubs()] and [cshift_enrich()] help to choose a name. See
#'   also `docs/own-lists.md`.
#' @examples
#' # Genes 1 to 30 follow the dose, and genes 31 to 60 form a second module.
#' set.seed(1)
#' dose <- rnorm(30)
#' x <- matrix(rnorm(800 * 30), 800, dimnames = list(paste0("g", 1:800)))
#' x[1:60, ] <- x[1:60, ] + 2 * rbind(dose, rnorm(30))[rep(1:2, each = 30), ]
#' modules <- cshift_modules(cshift(x), resamples = 0)
#' modules <- cshift_rename(modules, c("1" = "interferon"))
#' modules$table[c("module", "name")]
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

#' Convert modules for WGCNA
#'
#' Returns modules in the form that WGCNA's `blockwiseModules()` and
#' `signedKME()` give, so that WGCNA's plots and your own scripts can use them.
#' The conversion does not need WGCNA.
#'
#' @details
#' The modules are labelled by their numbers, as with `numericLabels = TRUE`. If
#' you have given a name to every module, those names are the labels, and
#' `"grey"` stands for no module.
#'
#' @inheritParams cshift_traits
#' @return A list with these elements:
#' - `colors` is a named vector with the module of every gene of the data. A
#'   gene that is in no module, or was left out of the fit, has 0 or `"grey"`.
#' - `MEs` is a samples x modules data frame of the eigengenes, with the columns
#'   `ME1`, `ME2` and so on.
#' - `kME` is a genes x modules data frame of the memberships, with the columns
#'   `kME1`, `kME2` and so on. A gene that was left out has `NA`.
#' @references
#' Langfelder P, Horvath S (2008). WGCNA: an R package for weighted correlation
#' network analysis. *BMC Bioinformatics* 9, 559.
#' @seealso To bring WGCNA's modules into this package, give its colours as the
#'   `labels` of [cshift_modules()]. See also `docs/wgcna.md`.
#' @examples
#' # Genes 1 to 30 follow the dose, and genes 31 to 60 form a second module.
#' set.seed(1)
#' dose <- rnorm(30)
#' x <- matrix(rnorm(800 * 30), 800, dimnames = list(paste0("g", 1:800)))
#' x[1:60, ] <- x[1:60, ] + 2 * rbind(dose, rnorm(30))[rep(1:2, each = 30), ]
#' modules <- cshift_modules(cshift(x), resamples = 0)
#' network <- cshift_as_wgcna(modules)
#' table(network$colors)
#' head(network$MEs, 3)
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

#' The edges within a module
#'
#' Lists the pairs of genes within one module, with their corrected
#' correlations. Without further arguments, every pair is listed. A false
#' discovery rate is that of the whole network, and not of the module alone.
#'
#' @inheritParams cshift_traits
#' @param module The number of one module, or its name as a string.
#' @inheritDotParams cshift_edges -fit
#' @inherit cshift_edges return
#' @seealso [cshift_edges()] lists the pairs among all genes, and
#'   [cshift_write_edges()] writes a network with its modules for Cytoscape.
#' @examples
#' # Genes 1 to 30 follow the dose, and genes 31 to 60 form a second module.
#' set.seed(1)
#' dose <- rnorm(30)
#' x <- matrix(rnorm(800 * 30), 800, dimnames = list(paste0("g", 1:800)))
#' x[1:60, ] <- x[1:60, ] + 2 * rbind(dose, rnorm(30))[rep(1:2, each = 30), ]
#' modules <- cshift_modules(cshift(x), resamples = 0)
#' cshift_module_edges(modules, 1, top = 5)
#' @export
cshift_module_edges <- function(modules, module, ...) {
    check_analysis(modules, "modules", "modules")
    known <- names(formals(cshift_edges))[-1]
    if (sum(names(list(...)) %in% known) < ...length()) {
        fail("Further arguments choose the edges: ", quoted(known), ".")
    }
    ask(modules, "edges", list(module = module, ...))
}

#' Cluster the modules
#'
#' Clusters the eigengenes by average linkage, with one minus their correlation
#' as the distance. The tree shows which modules behave alike. There must be at
#' least two modules.
#'
#' @inheritParams cshift_traits
#' @return An object of class `hclust`, as from [stats::hclust()]. The label of
#'   each leaf has the number and the name of a module.
#' @seealso [cshift_plot()] draws the `"tree"` with ggplot2, and the argument
#'   `merge` of [cshift_modules()] joins similar modules.
#' @examples
#' # Genes 1 to 30 follow the dose, and genes 31 to 60 form a second module.
#' set.seed(1)
#' dose <- rnorm(30)
#' x <- matrix(rnorm(800 * 30), 800, dimnames = list(paste0("g", 1:800)))
#' x[1:60, ] <- x[1:60, ] + 2 * rbind(dose, rnorm(30))[rep(1:2, each = 30), ]
#' # Add a third module.
#' x[61:90, ] <- x[61:90, ] + rep(2 * rnorm(30), each = 30)
#' modules <- cshift_modules(cshift(x), resamples = 0)
#' plot(cshift_tree(modules))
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

#' The hub genes of each module
#'
#' Lists the genes with the highest membership of each module, where membership
#' is a gene's correlation with the eigengene. The function can also rank
#' candidates from outside a module, such as transcription factors.
#'
#' @inheritParams cshift_traits
#' @param top A whole number, which says how many genes to list for each module.
#'   The default is 10.
#' @param among Candidate genes, as a vector of names or symbols or as a logical
#'   vector. They are ranked for each module by their absolute membership,
#'   whichever module they are in. If you give a named list of regulons, its
#'   names are the candidates. With the default, `NULL`, and no `sign`, each
#'   module's own genes are ranked.
#' @param sign The string `"positive"` or `"negative"`, which keeps only the
#'   genes whose membership has that sign. Without `among`, all genes are then
#'   ranked, so `"negative"` finds the genes that move against each module. The
#'   default, `NULL`, keeps both signs.
#' @return A data frame that is ordered by module, with each module's strongest
#'   gene first. It has these columns:
#' - `module` and `module_name` are the number and the name of the module.
#' - `gene` is the name of the gene, and `symbol` is its symbol if symbols are
#'   known.
#' - `membership` is the gene's correlation with the module's eigengene.
#' - `own_module`, only with `among` or `sign`, is the module that the gene is
#'   in, or 0 for none.
#' @inherit cshift_as_wgcna references
#' @seealso [cshift_plot()] draws the hubs as a `"network"`. See also
#'   `docs/own-lists.md`.
#' @examples
#' # Genes 1 to 30 follow the dose, and genes 31 to 60 form a second module.
#' set.seed(1)
#' dose <- rnorm(30)
#' x <- matrix(rnorm(800 * 30), 800, dimnames = list(paste0("g", 1:800)))
#' x[1:60, ] <- x[1:60, ] + 2 * rbind(dose, rnorm(30))[rep(1:2, each = 30), ]
#' modules <- cshift_modules(cshift(x), resamples = 0)
#' cshift_hubs(modules, top = 3)
#' cshift_hubs(modules, among = c("g1", "g31", "g100"))
#' @export
cshift_hubs <- function(modules, top = 10, among = NULL, sign = NULL) {
    check_analysis(modules, "modules", "modules")
    if (is.list(among) && !is.data.frame(among)) among <- names(among)
    among <- if (is.data.frame(among)) as_table(among) else without_na(among)
    arguments <- list(top = top, among = among, sign = sign)
    ask(modules, "hubs", arguments)
}

#' Print and summarise modules
#'
#' `summary()` states the findings about modules in sentences, with the reasons
#' to doubt them. `print()` shows the findings too, followed by a short table of
#' up to ten leading modules.
#'
#' @param object A `cshift_modules`, as [cshift_modules()] returns it.
#' @param x A `cshift_modules`, or the summary of one.
#' @param ... Further arguments are ignored.
#' @return `print()` returns `x` invisibly. `summary()` returns a list of class
#'   `summary.cshift_modules` with two elements. `text` has the sentences that
#'   are printed, and `table` is the data frame with a row for each module that
#'   [cshift_modules()] describes.
#' @seealso [cshift_plot()] draws the modules, and [cshift_report()] writes a
#'   page about them.
#' @examples
#' # Genes 1 to 30 follow the dose, and genes 31 to 60 form a second module.
#' set.seed(1)
#' dose <- rnorm(30)
#' x <- matrix(rnorm(800 * 30), 800, dimnames = list(paste0("g", 1:800)))
#' x[1:60, ] <- x[1:60, ] + 2 * rbind(dose, rnorm(30))[rep(1:2, each = 30), ]
#' fit <- cshift(x)
#' modules <- cshift_modules(fit, traits = data.frame(dose), resamples = 0)
#' print(modules)
#' print(summary(modules))
#' @export
summary.cshift_modules <- function(object, ...) {
    structure(
        list(table = object$table, text = object$summary),
        class = "summary.cshift_modules"
    )
}

#' @rdname summary.cshift_modules
#' @export
print.summary.cshift_modules <- function(x, ...) print.summary.cshift_fit(x)

#' @rdname summary.cshift_modules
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
