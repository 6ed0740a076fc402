# The newest layout of a cshift_fit that this package reads.
format_version <- 4L

#' Fit C-SHIFT
#'
#' Estimates the technical bias of each sample, and the covariance of the genes
#' without that bias. Most other functions of the package take the fit that this
#' function returns.
#'
#' @details
#' **The model.** The observed log value of a gene in a sample is the true value
#' plus one unknown number for that sample, the bias. The corrected covariance
#' is the covariance of the log values after each sample's mean over the genes
#' has been subtracted. This is the exact minimum that the algorithm of
#' Chunikhina et al. (2023) searches for. The arguments that are marked as an
#' extension go beyond that paper.
#'
#' **Invariances.** Adding a number to all log values of a sample does not
#' change the corrected covariance, and neither does the order of the genes or
#' samples. The choice of genes does matter, because their mean defines the
#' bias.
#'
#' **Assumptions.** The method assumes that there are many genes, and that no
#' biological signal moves their mean. If that is not so, use `reference`. The
#' logarithms of sparse counts do not follow the model, so give the raw counts
#' of single cells with `scale = "umi"`.
#'
#' **Genes that are left out.** Constant genes are left out of the fit. By
#' default, so are genes with a value that is missing or has no logarithm. One
#' warning reports them all.
#'
#' **Cost.** The fit takes two passes over the data. It holds the centred data
#' or the genes x genes matrix, whichever is smaller. It also holds the original
#' data if it has that matrix, missing values, another `method` or whitening, or
#' if it is a fit of single cells. It is a plain list, which [saveRDS()] saves
#' whole.
#'
#' @param x The expression data, with genes in rows and samples in columns. This
#'   is a numeric matrix, a data frame or a sparse matrix, or one of these
#'   containers: an `ExpressionSet`, a `SummarizedExperiment`, a
#'   `SingleCellExperiment`, limma's `EList`, edgeR's `DGEList` or a `Seurat`
#'   object. The counts of a `DGEList` are used as they are, without its
#'   normalisation factors.
#' @param assay The name or the position of the assay to read from a container.
#'   The default, `NULL`, reads `exprs`, `E` or `logcounts`, or else the first
#'   assay. If `scale` says that the values are not logarithms, `counts` is
#'   preferred to `logcounts`. For a Seurat object, the default is the layer
#'   `data` of the default assay, or its layer `counts` for such a scale, and
#'   `c("RNA", "counts")` names both an assay and a layer. Split layers are
#'   joined.
#' @param genes The genes to fit, as a vector of names, a vector of positions, a
#'   logical vector, or the name of a logical column of the genes' annotations.
#'   The default, `NULL`, fits all genes. The chosen genes also define the bias,
#'   unless you pass `reference = "all"`.
#' @param scale A string that says what the values are. `"log"` is for log
#'   values. `"linear"` is for intensities, of which log2 is taken. `"counts"`
#'   is for bulk RNA-seq counts, of which log2 is taken for the genes that are
#'   seen in every sample. `"umi"` is for the raw counts of single cells (an
#'   extension). The default, `NULL`, takes the values for logarithms, and stops
#'   with an error if they clearly are not.
#' @param reference The genes whose mean defines the bias. The default, `NULL`,
#'   uses the fitted genes, as the paper does, but the mean of a selection of
#'   genes is partly biology. `"all"` uses every usable gene of `x`, whichever
#'   genes are fitted. `"none"` removes no bias, and is for data that are
#'   normalised already. You can also give genes that should not change between
#'   samples (an extension), as names, positions, a logical vector, numeric
#'   weights (named, or one for each gene) or the name of a column of the genes'
#'   annotations. `"housekeeping"` takes the housekeeping genes of NanoString's
#'   `CodeClass`, and `"stable"` finds stable genes in the data.
#' @param pseudocount A number that is added to each value before log2 is taken,
#'   for the scales `"counts"` and `"linear"`. The default, 0, adds nothing. To
#'   keep genes that have zeros, `present` is the better choice.
#' @param condition A vector with a label for each sample, or the name of a
#'   column of the samples' annotations. The fit then checks whether the bias
#'   differs between these groups, which changes no estimate. The default,
#'   `NULL`, names no groups.
#' @param covariates Properties of the samples, such as batch, sex or age, whose
#'   effects are removed from each gene by least squares (an extension). Give
#'   the names of columns of the samples' annotations, a formula such as
#'   `~ batch + poly(age, 2)`, a data frame or model matrix with a row for each
#'   sample, or one vector. Text and factors are fitted as factors, and numbers
#'   as slopes. The p-values allow for the degrees of freedom that are lost. The
#'   default, `NULL`, removes only the bias.
#' @param present A number up to 1, which is the share of the samples in which a
#'   gene must have a usable value to be kept. The default, 1, keeps only
#'   complete genes. With a lower share (an extension), each pair of genes is
#'   correlated and tested over the samples that have both. For `"linear"`,
#'   values that are not positive count as missing. For `"counts"`, zeros are
#'   not missing, but are replaced by their gene's expected level.
#' @param method A string that names the kind of correlation. The default is
#'   `"pearson"`. `"spearman"` and `"bicor"`, which is WGCNA's biweight
#'   midcorrelation, are computed from the corrected values and resist outlying
#'   samples (an extension).
#' @param whiten A logical value or a number that says whether to scale down the
#'   few principal components that thousands of genes share (an extension). This
#'   brings out the specific correlations between genes, and hides those
#'   components. `TRUE` chooses the number of components from the data, and a
#'   number from 0 to 1 is the share of the components to scale down. The
#'   default, `FALSE`, does not whiten. Whitening changes the correlations, but
#'   not the corrected values.
#' @param copy_number Whether to remove what each gene shares with its
#'   neighbours on the chromosome, which in tumours is mostly copy number (an
#'   extension). The default, `FALSE`, does not. `TRUE` takes the genes'
#'   positions from `rowRanges`, from the genes' annotations `chromosome` and
#'   `start`, or from the built-in human table. You can also give the positions
#'   as a data frame with those columns and the genes' ids, as a `GRanges`, or
#'   as the path of a GTF or BED file. Genes without a position are not changed.
#' @return A list of class `cshift_fit` with these elements. Its other elements
#'   are private.
#' - `genes` and `samples` are the names of the genes and samples that were
#'   used. Where `x` has no names, they are the positions as text.
#' - `scale` is the scale on which the data were read.
#' - `bias` is a named vector with the bias of each sample, in log units and
#'   with mean zero.
#' - `left_out` is a character vector that gives the reason for each gene that
#'   could not be used, and is named by gene.
#' - `diagnostics` is a list of numbers on the size of the bias and the fit of
#'   the model, which [summary.cshift_fit()] describes.
#' - `notices` is a data frame with the `code`, `severity` and `message` of each
#'   warning, doubt and detail about the fit.
#' @references
#' Chunikhina E, Logan P, Kovchegov Y, Yambartsev A, Mondal D, Morgun A (2023).
#' The C-SHIFT algorithm for normalizing covariances. *IEEE/ACM Transactions on
#' Computational Biology and Bioinformatics* 20(1), 720-730.
#' \doi{10.1109/TCBB.2022.3151840}
#'
#' Langfelder P, Horvath S (2012). Fast R functions for robust correlations and
#' hierarchical clustering. *Journal of Statistical Software* 46(11), 1-17.
#' @seealso [cshift_covariance()], [cshift_correlation()], [cshift_edges()] and
#'   [cshift_modules()] give the results of a fit, and [cshift_annotate()]
#'   stores them in a container. [cshift_suggest()] proposes the options. The
#'   manual explains the method in `docs/methods/cshift.md`, and the extensions
#'   in `docs/extensions.md`, `docs/designs.md`, `docs/whitening.md`,
#'   `docs/tumours.md` and `docs/single_cells.md`.
#' @examples
#' # The genes are independent, and each sample has a bias.
#' set.seed(1)
#' x <- sweep(matrix(rnorm(200 * 12, 1:200 / 20), 200), 2, rnorm(12), "+")
#' rownames(x) <- paste0("g", 1:200)
#' fit <- cshift(x)
#' summary(fit)
#' c(before = mean(cor(t(x))), after = mean(cshift_correlation(fit)))
#'
#' # Remove the effect of a batch as well.
#' cshift(x, covariates = data.frame(batch = rep(c("a", "b"), 6)))
#' @export
cshift <- function(x, assay = NULL, genes = NULL, scale = NULL,
                   reference = NULL, pseudocount = 0, condition = NULL,
                   covariates = NULL, present = 1, method = "pearson",
                   whiten = FALSE, copy_number = FALSE) {
    fit_with(x, mget(names(formals(cshift))[-1]))
}

#' Fit each group of samples separately
#'
#' Makes one fit for each cell type, tissue or other group of samples, so that
#' the differences between the groups do not create correlations.
#'
#' @details
#' Samples without a group, and groups that are too small to fit, are left out
#' with a warning. The usable genes are chosen within each group, so the fits
#' can have different genes. An option that takes a value for each sample, such
#' as `covariates`, must be given for all samples of `x`.
#'
#' @inheritParams cshift
#' @param group_by A vector with the group of each sample, or the name of a
#'   column of the samples' annotations.
#' @inheritDotParams cshift -x
#' @return A list that is named by group. Each element is a `cshift_fit`, as
#'   [cshift()] returns it.
#' @seealso [cshift_differential()] tests whether the correlations differ
#'   between two groups, and [cshift_consensus()] averages several fits.
#' @examples
#' set.seed(1)
#' x <- sweep(matrix(rnorm(200 * 12, 1:200 / 20), 200), 2, rnorm(12), "+")
#' rownames(x) <- paste0("g", 1:200)
#' fits <- cshift_by_group(x, rep(c("liver", "kidney"), 6))
#' fits
#' cshift_edges(fits$liver, top = 3)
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
