# Covariates as the core takes them: named columns, in the samples' order.
covariate_table <- function(covariates, table, samples) {
    if (length(covariates) == 0) {
        return(NULL)
    }
    if (names_columns(covariates, table, samples)) {
        if (!all(covariates %in% colnames(table))) {
            return(covariates) # the core reads such names as "factor(batch)"
        }
        columns <- lapply(stats::setNames(nm = covariates), function(name) {
            table[[name]]
        })
    } else if (inherits(covariates, "formula")) {
        columns <- formula_terms(covariates, table, samples)
    } else if (length(dim(covariates)) == 2) {
        return(sheet_for_core(covariates, samples))
    } else if (is.list(covariates) && !is.null(names(covariates))) {
        columns <- lapply(covariates, by_name, samples)
    } else {
        columns <- list(covariate = by_name(covariates, samples))
    }
    for (name in names(columns)[vapply(columns, NROW, 0) != length(samples)]) {
        fail(
            "The covariate ", quoted(name), " has ", NROW(columns[[name]]),
            " values. Give one for each of the ", length(samples), " samples."
        )
    }
    as_mapping(stats::setNames(as_cells(columns), names(columns)))
}

names_columns <- function(covariates, table, samples) {
    is.character(covariates) && is.null(dim(covariates)) &&
        (length(covariates) != length(samples) ||
            all(covariates %in% colnames(table)))
}

annotation_column <- function(name, table, argument, noun = "samples") {
    if (!name %in% colnames(table)) {
        fail(
            "The ", noun, " have no annotation ", quoted(name), ", which `",
            argument, "` asks for. ",
            if (length(colnames(table)) == 0) {
                "They have none: give the values themselves."
            } else {
                paste0("Theirs are ", quoted(colnames(table)), ".")
            }
        )
    }
    table[[name]]
}

# The core matches it to the samples, by its row names or by a column.
sheet_for_core <- function(table, samples) {
    table <- as.data.frame(table, optional = !is.null(colnames(table)))
    numbered <- function(names) identical(names, as.character(seq_along(names)))
    named <- !numbered(rownames(table)) && !numbered(samples)
    columns <- as.list(table)[names(table) != "(Intercept)"]
    for (name in names(Filter(is.matrix, columns))) {
        parts <- as.list(as.data.frame(unclass(columns[[name]])))
        names(parts) <- paste(name, seq_along(parts))
        columns <- c(columns[names(columns) != name], parts)
    }
    as_table(simple_columns(columns), if (named) rownames(table))
}

# One column for a term that is a variable, and a matrix for any other.
formula_terms <- function(formula, table, samples) {
    if (length(formula) != 2) {
        fail("A formula in `covariates` has no left side: ~ batch + age.")
    }
    data <- simple_columns(table)
    for (name in setdiff(all.vars(formula), names(data))) {
        found <- get0(name, environment(formula))
        if (is.atomic(found) && !is.null(names(found))) {
            data[[name]] <- by_name(found, samples)
        }
    }
    frame <- tryCatch(
        stats::model.frame(formula, data, na.action = stats::na.pass),
        error = function(e) {
            fail(
                "The formula in `covariates` cannot be evaluated (",
                conditionMessage(e), "). The samples' annotations are: ",
                quoted(names(data)), "."
            )
        }
    )
    labels <- attr(stats::terms(frame), "term.labels")
    columns <- lapply(seq_along(labels), function(at) {
        name <- gsub("^`|`$", "", labels[at])
        if (name %in% names(frame)) frame[[name]] else interaction_of(frame, at)
    })
    stats::setNames(columns, labels)
}

interaction_of <- function(frame, at) {
    design <- tryCatch(
        stats::model.matrix(stats::terms(frame), frame),
        error = function(e) {
            fail(
                "The formula in `covariates` gives no design (",
                conditionMessage(e), "). Remove what is constant."
            )
        }
    )
    design[, attr(design, "assign") == at, drop = FALSE]
}

# The annotations that are plain vectors, as a list.
simple_columns <- function(table) {
    Filter(function(x) is.atomic(x) && is.null(dim(x)), as.list(table))
}
