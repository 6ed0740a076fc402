# The one function that crosses to Python, with plain values in and out.
#
# Text and structure travel as JSON. Vectors of numbers stay in R's memory,
# where Python reads them and writes its results; cshift_bio/_r/_border.py is
# the other end.
call_core <- function(operation, ...) {
    # reticulate seeds R's generator, which a future takes for a use of it.
    if (!exists(".Random.seed", globalenv(), inherits = FALSE)) {
        on.exit(suppressWarnings(rm(".Random.seed", envir = globalenv())))
    }
    core <- python_core()
    # This holds every vector until Python is done with it.
    arguments <- plain_vectors(list(...))
    request <- jsonlite::toJSON(
        list(
            operation = jsonlite::unbox(operation),
            progress = jsonlite::unbox(interactive()),
            silenced = silenced_codes(),
            arguments = describe(arguments)
        ),
        null = "null", na = "null", digits = NA
    )
    call <- core$Call(enc2utf8(as.character(request)))
    reply <- receive(call$run())
    outputs <- lapply(reply$outputs, function(output) {
        .Call(c_new_vector, output$type, as.double(unlist(output$dim)))
    })
    addresses <- vapply(outputs, function(x) .Call(c_address_of, x), "")
    receive(call$fill(paste(addresses, collapse = " ")))
    # Hand each vector over and let go of it, so that naming it copies nothing.
    take <- function(i) {
        on.exit(outputs[i] <<- list(NULL))
        outputs[[i]]
    }
    assemble(reply$value, take)
}

# A data frame crosses as one, and a named list as a mapping, by any names.
as_table <- function(columns, rows = NULL) {
    if (length(columns) > 0) {
        list(.columns = names(columns), values = as_cells(columns), rows = rows)
    }
}

as_mapping <- function(values) {
    list(.names = as.character(names(values)), values = unname(values))
}

# Numbers stay as they are, and all else goes as codes.
as_cells <- function(columns) {
    lapply(unname(as.list(columns)), function(x) {
        if (inherits(x, "difftime")) x <- as.double(x)
        if (is.numeric(x)) {
            return(unclass(without_integer64(x)))
        }
        levels <- if (is.factor(x)) levels(x) else unique(as.character(x))
        levels <- levels[!is.na(levels)]
        list(
            .codes = match(as.character(x), levels), levels = levels,
            is_factor = is.factor(x)
        )
    })
}

plain_vectors <- function(value) {
    if (is.list(value) && !is.object(value)) {
        lapply(value, plain_vectors)
    } else if (inherits(value, "Rle")) {
        S4Vectors::decode(value)
    } else {
        without_integer64(value)
    }
}

describe <- function(value) {
    if (is.null(value)) {
        NULL
    } else if (is.list(value) && !is.object(value)) {
        lapply(value, describe)
    } else if (is.character(value) || is.factor(value)) {
        as_utf8(as.character(value))
    } else if (is.numeric(value) || is.logical(value)) {
        list(
            .address = jsonlite::unbox(.Call(c_address_of, value)),
            type = jsonlite::unbox(typeof(value)),
            dim = if (is.matrix(value)) dim(value) else length(value)
        )
    } else {
        fail(
            "An argument of class ", class(value)[1], " cannot be used. ",
            "Give text, numbers or logical values."
        )
    }
}

# Unmarked text is UTF-8 if it can be, whatever the locale says.
as_utf8 <- function(text) {
    unmarked <- Encoding(text) == "unknown" & validUTF8(text)
    if (any(unmarked)) Encoding(text)[unmarked] <- "UTF-8"
    iconv(enc2utf8(text), "UTF-8", "UTF-8", sub = "byte")
}

receive <- function(text) {
    reply <- jsonlite::parse_json(text)
    for (said in reply$notices) {
        notify(said$code, said$message,
            kind = said$kind, severity = said$severity
        )
    }
    if (!is.null(reply$error)) {
        fail(reply$error$message, kind = reply$error$kind)
    }
    reply
}

assemble <- function(value, take) {
    if (!is.list(value)) {
        return(value)
    }
    switch(names(value),
        .output = take(value$.output),
        .text = as.character(unlist(value$.text)),
        .table = data.frame(
            lapply(value$.table, assemble, take),
            check.names = FALSE
        ),
        .list = lapply(value$.list, assemble, take)
    )
}
