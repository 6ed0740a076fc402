# Covariates as the core takes them: named columns, in the samples' order.
covariate_table <- function(covariates, table, samples) {
    if (length(covariates) == 0) {
        return(NULL)
    }
    names_columns <- is.character(covariates) && is.null(dim(covariates)) &&
        (length(covariates) != length(samples) ||
            all(covariates %in% colnames(table)))
    if (names_columns) {
        columns <- lapply(covariates, annotation_column, table, "covariates")
        names(columns) <- covariates
    } else if (inherits(covariates, "formula")) {
        columns <- formula_terms(covariates, table, samples)
    } else if (length(dim(covariates)) == 2) {
        columns <- table_columns(covariates, samples)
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
    for_core_table(columns)
}

# `name` may be wrapped in factor() or number(), as the summary suggests it.
annotation_column <- function(name, table, argument, noun = "samples") {
    if (name %in% colnames(table)) {
        return(table[[name]])
    }
    parts <- regmatches(name, regexec("^(factor|number)[(](.+)[)]$", name))[[1]]
    if (length(parts) == 0) {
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
    values <- as.character(annotation_column(parts[3], table, argument, noun))
    if (parts[2] == "factor") values else suppressWarnings(as.numeric(values))
}

# A table's rows are matched by name if it has names, and never by order then.
table_columns <- function(table, samples, argument = "covariates") {
    table <- as.data.frame(table, optional = !is.null(colnames(table)))
    named <- !identical(rownames(table), as.character(seq_len(nrow(table))))
    unnamed <- identical(samples, as.character(seq_along(samples)))
    if (named && !unnamed && !identical(rownames(table), samples)) {
        if (length(absent <- setdiff(samples, rownames(table))) > 0) {
            fail(
                "`", argument, "` is matched by its row names, and lacks ",
                quoted(absent), ". Correct them, or remove them."
            )
        }
        table <- table[match(samples, rownames(table)), , drop = FALSE]
    }
    as.list(table[names(table) != "(Intercept)"])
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

for_core_table <- function(columns) {
    if (length(columns) == 0) {
        return(NULL)
    }
    list(names = names(columns), columns = lapply(unname(columns), function(x) {
        if (!is.numeric(x)) {
            text <- as.character(x)
            list(codes = match(text, setdiff(text, c(NA, ""))))
        } else if (is.matrix(x)) {
            matrix(as.double(x), nrow(x))
        } else {
            as.double(without_integer64(x))
        }
    }))
}
