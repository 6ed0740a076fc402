# The newest layout of a cshift_fit that this package reads.
format_version <- 4L

#' Fit C-SHIFT
#'
#' Estimates each sample's technical bias, and the covariance of the genes
#' without it.
#'
#' @details
#' The model is that each observed log value is the true one plus one unknown
#' number for its sample. The result is the covariance once each sample's mean
#' over genes is subtracted, which is the exact minimum that the paper's
#' algorithm searches for.
#'
#' **Invariances.** Adding any number to a sample changes nothing, and neither
#' does the order of genes or samples. The set of genes does matter.
#'
#' **Assumptions.** There are many genes, and no real signal moves their mean;
#' otherwise see `reference`. Logs of sparse counts do not follow the model;
#' use `scale = "umi"` on the counts.
#'
#' **Cost.** Two passes over the data. The fit holds the smaller of the centred
#' data and the genes x genes matrix; in the second case also the data, except
#' for `"umi"`, as it does with missing values, another `method` or whitening.
#' It is a plain list that [saveRDS()] keeps whole.
#'
#' Genes that are constant, or by default have a value that is missing or has
#' no logarithm, are left out, with one warning.
#'
#' @param x Genes x samples: a matrix, data frame, sparse matrix,
#'   `ExpressionSet`, `SummarizedExperiment`, `SingleCellExperiment`, limma's
#'   `EList`, edgeR's `DGEList` (its counts, as they are) or a `Seurat` object.
#' @param assay The name or position of the assay to use. By default `exprs`,
#'   `E` or `logcounts`, and otherwise the first. Unlogged scales prefer
#'   `counts`. For Seurat, the default assay, with its `data`, or for unlogged
#'   scales its `counts`; `c("RNA", "counts")` names both. Split layers
#'   are joined.
#' @param genes Fit only these genes: names, positions, a logical vector, or
#'   the name of a logical column of the genes' annotations. They also define
#'   the bias, unless you pass `reference = "all"`.
#' @param scale `"log"`; `"linear"` (log2 is taken); `"counts"` (bulk: log2 of
#'   the genes seen in every sample); or `"umi"` (raw single-cell counts, an
#'   extension). `NULL` takes log values and refuses what plainly is not.
#' @param reference The genes whose mean defines the bias. By default they are
#'   the fitted genes, as in the paper; but the mean of a selection is partly
#'   biology. `"all"` takes every usable gene of `x`, whatever `genes` picks.
#'   `"none"` removes nothing, for data that are normalised already. Or give
#'   genes that should not change (an extension): names, positions, a logical
#'   vector, weights (named, or one for each gene) or a column of the genes'
#'   annotations; `"housekeeping"` for those of NanoString's `CodeClass`; or
#'   `"stable"`, to find them in the data.
#' @param pseudocount Added before log2, for `"counts"` and `"linear"`.
#' @param condition A label for each sample, or a column of the samples'
#'   annotations. It checks whether the bias differs between the groups.
#' @param covariates What else to take out of each gene by least squares, such
#'   as batch, sex or age (an extension): names of the samples' annotations, a
#'   formula such as `~ batch + poly(age, 2)`, a data frame or model matrix
#'   with a row for each sample, or one vector. Text and factors are factors,
#'   and numbers a slope. The p-values lose the degrees of freedom.
#' @param present Keep the genes that have a usable value in this share of the
#'   samples (an extension). Each pair is then correlated and tested over its
#'   own samples. For `"linear"`, what is not positive is missing. For
#'   `"counts"`, zeros stay, and take their gene's expected level.
#' @param method `"pearson"`; or, of the corrected values, `"spearman"` or
#'   WGCNA's `"bicor"`, which resist outlying samples (an extension).
#' @param whiten Cap the few components that thousands of genes share, which
#'   brings out specific edges and hides those components (an extension). `TRUE`
#'   chooses how many from the data; a number from 0 to 1 is the share of the
#'   components to cap. The corrected values stay as they are.
#' @param copy_number For tumours: take out what each gene shares with its
#'   neighbours on the chromosome (an extension). `TRUE` takes the positions
#'   from `rowRanges`, from the genes' annotations `chromosome` and `start`, or
#'   from the built-in human table. Or give them as a data frame with such
#'   columns and the genes' ids, a `GRanges`, or a GTF or BED file. Genes
#'   without a position stay as they are.
#' @return A `cshift_fit`: a list with the `genes` and `samples` used, the
#'   `scale`, the `bias`, the reasons for the genes `left_out`,
#'   `diagnostics`, and a table of `notices`, with the code, severity and
#'   message of each warning and doubt. Its other parts are private.
#' @seealso [cshift_correlation()], [cshift_edges()], [cshift_annotate()]
#' @examples
#' truth <- matrix(rnorm(200 * 12), 200)
#' x <- sweep(truth, 2, rnorm(12), "+")
#' fit <- cshift(x)
#' summary(fit)
#' c(before = mean(cor(t(x))), after = mean(cshift_correlation(fit)))
#' @export
cshift <- function(x, assay = NULL, genes = NULL, scale = NULL,
                   reference = NULL, pseudocount = 0, condition = NULL,
                   covariates = NULL, present = 1, method = "pearson",
                   whiten = FALSE, copy_number = FALSE) {
    fit_with(x, mget(names(formals(cshift))[-1]))
}

#' Fit each group of samples by itself
#'
#' Makes one fit for each cell type, tissue or other group.
#'
#' @details
#' Samples without a group, and groups too small to fit, are left out with a
#' warning. Each group keeps its own genes.
#'
#' @inheritParams cshift
#' @param group_by A label for each sample, or a column of their annotations.
#' @param ... Named arguments of [cshift()]. What has a value for each sample
#'   has it for all of them.
#' @return A list of fits, named by group.
#' @examples
#' cshift_by_group(matrix(rnorm(200 * 12), 200), rep(c("a", "b"), 6))
#' @export
cshift_by_group <- function(x, group_by, ...) {
    options <- options_among(list(...))
    if (is.null(group_by)) fail("`group_by` needs a label for each sample.")
    fit_with(x, options, group_by)
}

options_among <- function(given) {
    options <- as.list(formals(cshift))[-1]
    if (sum(names(given) %in% names(options)) < length(given)) {
        fail("Further arguments are named as: ", quoted(names(options), 20))
    }
    options[names(given)] <- given
    options
}

dimnames_of <- function(data) lapply(1:2, names_along, values = data$values)

# The values, their names and annotations, and the options to fit them with.
study_for_core <- function(data, options) {
    dimnames <- dimnames_of(data)
    list(
        data = as_plain(data$values), gene_names = dimnames[[1]],
        sample_names = dimnames[[2]], history = data$history,
        annotations = as_table(sample_annotations(data)),
        gene_annotations = as_table(gene_annotations(data)),
        options = options_for_core(options, data, dimnames)
    )
}

fit_with <- function(x, options, group_by = NULL) {
    data <- unpack(x, options$assay, options$scale)
    dimnames <- dimnames_of(data)
    annotations <- sample_annotations(data)
    found <- call_core("fit",
        study = study_for_core(data, options),
        group_by = labels_of(group_by, data$samples, dimnames[[2]], "group_by")
    )
    labelled <- function(each) {
        fit <- as_fit(each, data$values, dimnames, annotations)
        outcomes <- outcomes_in(data$samples)
        if (length(outcomes) > 0) fit$outcomes <- outcomes
        fit$seurat_assay <- data$seurat_assay
        fit$design <- data[["design"]]
        fit
    }
    if (is.null(group_by)) {
        return(labelled(found))
    }
    stats::setNames(lapply(found$fits, labelled), found$names)
}

# The names of annotations are looked up here, where the container is.
options_for_core <- function(options, data, dimnames) {
    genes <- options$genes
    if (is.numeric(genes)) {
        count <- length(dimnames[[1]])
        genes <- seq_len(count) %in% checked_positions(genes, count)
    }
    reference <- options$reference
    if (!identical(reference, "stable")) {
        reference <- column_or_value(reference, data$genes)
    }
    samples <- dimnames[[2]]
    options[c("genes", "reference", "condition", "covariates")] <- list(
        without_na(column_or_value(genes, data$genes)),
        as_reference(reference, dimnames[[1]]),
        labels_of(options$condition, data$samples, samples, "condition"),
        covariate_table(options$covariates, data$samples, samples)
    )
    options$copy_number <- positions_for_core(options$copy_number)
    options[names(options) != "assay"]
}

as_fit <- function(found, values, dimnames, annotations) {
    genes <- dimnames[[1]][found$state$gene_index]
    samples <- dimnames[[2]][found$state$sample_index]
    names(found$bias) <- samples
    names(found$left_out) <- dimnames[[1]][found$left_out_index]
    data <- if (found$needs_data || found$scale == "umi") as_plain(values)
    structure(
        c(
            list(genes = genes, samples = samples), found,
            list(dimnames = dimnames, data = data, annotations = annotations)
        ),
        class = "cshift_fit"
    )
}

labels_of <- function(given, table, samples, argument) {
    labels <- column_or_value(given, table)
    if (is.character(labels) && length(labels) == 1) {
        known <- colnames(table)
        fail(
            "The samples have no annotation ", quoted(labels), ". `", argument,
            "` takes one label for each sample",
            if (length(known)) paste0(", or one of: ", quoted(known)), "."
        )
    }
    if (is.data.frame(labels) || is.language(labels)) {
        fail(
            "`", argument, "` takes a vector with one label for each sample, ",
            "or the name of an annotation, not a ", class(labels)[1], "."
        )
    }
    if (!is.null(labels)) as.character(by_name(labels, samples))
}

check_fit <- function(fit) {
    if (!inherits(fit, "cshift_fit")) {
        fail("`fit` must be the result of cshift(), not a ", class(fit)[1], ".")
    }
    if (fit$format_version > format_version) {
        fail(
            "This fit has format ", fit$format_version, ", and this release ",
            "reads up to ", format_version, ". Upgrade cshiftbio."
        )
    }
}

# The parts of a fit from which the core rebuilds it. The samples' names and
# annotations may be many, so they go only where they are needed.
for_core <- function(fit, data = fit$data, with_samples = FALSE) {
    check_fit(fit)
    list(
        genes = fit$genes, scale = fit$scale, bias = fit$bias,
        state = fit$state, dim = lengths(fit$dimnames), data = data,
        left_out = as.character(names(fit$left_out)), reasons = fit$left_out,
        left_out_index = fit$left_out_index, symbols = fit[["gene_symbols"]],
        samples = if (with_samples) fit$dimnames[[2]],
        all_genes = if (with_samples) fit$dimnames[[1]],
        annotations = if (with_samples) as_table(fit[["annotations"]]),
        record = fit$record,
        diagnostics = if (is.null(fit$record)) fit$diagnostics
    )
}
