# Any analysis: making it, asking it, and handing it back to the core.
#
# It is a list of class "cshift_<name>", with its stored fields. One of a fit
# keeps that `fit`, and one that makes its own keeps the data's `dimnames`.

analyse_fit <- function(name, fit, options = list(), gene_symbols = NULL) {
    parts <- for_core(fit, with_samples = TRUE)
    symbols <- symbols_for(gene_symbols, fit$dimnames[[1]])
    found <- call_core("analyse",
        name = name, options = options, fit = parts, symbols = symbols
    )
    as_analysis(name, found, fit, symbols)
}

# What the core has found, with the names of the fit's genes and samples.
as_analysis <- function(name, found, fit, symbols) {
    for (field in names(found$along)) {
        names <- if (startsWith(found$along[[field]], "gene")) {
            fit$genes
        } else {
            fit$samples
        }
        if (is.matrix(found[[field]])) {
            numbers <- seq_len(ncol(found[[field]]))
            dimnames(found[[field]]) <- list(names, numbers)
        } else {
            names(found[[field]]) <- names
        }
    }
    found$along <- NULL
    structure(
        c(found, list(fit = fit, gene_symbols = symbols)),
        class = paste0("cshift_", name)
    )
}

# `data` is what unpack() gives, and `fit_options` are those of cshift().
analyse_study <- function(name, data, fit_options, options = list()) {
    found <- call_core("analyse",
        name = name, options = options,
        study = study_for_core(data, fit_options)
    )
    found$seurat_assay <- data$seurat_assay
    structure(
        c(found, list(dimnames = dimnames_of(data))),
        class = paste0("cshift_", name)
    )
}

is_analysis <- function(x) {
    is.list(x) && startsWith(class(x)[1], "cshift_") &&
        (inherits(x[["fit"]], "cshift_fit") || !is.null(x[["names"]]))
}

check_analysis <- function(x, name, argument) {
    if (!inherits(x, paste0("cshift_", name))) {
        fail("`", argument, "` must be the result of cshift_", name, "().")
    }
}

analysis_for_core <- function(x, fit = x[["fit"]]) {
    if (is.null(x)) {
        return(NULL)
    }
    if (!is_analysis(x)) {
        fail("`modules` must be the result of cshift_modules().")
    }
    if (!identical(fit$state, x[["fit"]]$state)) {
        fail("`modules` come from another fit. Give those of `fit`.")
    }
    of_r <- c("fit", "gene_symbols", "summary", "notices", "seurat_assay")
    kept <- unclass(x)[setdiff(names(x), of_r)]
    tables <- vapply(kept, is.data.frame, TRUE)
    kept[tables] <- lapply(kept[tables], as_table)
    list(name = sub("^cshift_", "", class(x)[1]), kept = kept)
}

# Call a method of the core's analysis. `arguments` are named.
ask <- function(x, question, arguments = list(),
                gene_symbols = x[["gene_symbols"]], data = NULL, study = NULL) {
    fit <- x[["fit"]]
    found <- call_core("ask",
        analysis = analysis_for_core(x), question = question,
        arguments = arguments, study = study,
        fit = if (!is.null(fit)) for_core(fit, data, with_samples = TRUE),
        symbols = symbols_for(gene_symbols, fit$dimnames[[1]])
    )
    if (length(found$notes) > 0) {
        attr(found$answer, "notes") <- found$notes
        attr(found$answer, "codes") <- found$codes
    }
    found$answer
}
