# How a container's values were made, for the methods paragraph. The core writes
# and reads this history as JSON text; this file only fetches and places it.

# Each kind of container has it where subsetting keeps it. A matrix has none.
history_in <- function(x) {
    name <- "cshift_history"
    switch(container_kind(x),
        SummarizedExperiment = {
            metadata <- S4Vectors::metadata(x)
            # One that was made from an ExpressionSet has that one's notes.
            converted <- metadata[["experimentData"]]
            if (is.null(metadata[[name]]) && methods::is(converted, "MIAME")) {
                metadata <- Biobase::notes(converted)
            }
            metadata[[name]]
        },
        ExpressionSet = Biobase::notes(x)[[name]],
        Seurat = ,
        matrix = NULL,
        x[[name]]
    )
}

with_history <- function(x, history) {
    name <- "cshift_history"
    switch(container_kind(x),
        SummarizedExperiment = S4Vectors::metadata(x)[[name]] <- history,
        ExpressionSet = Biobase::notes(x)[[name]] <- history,
        matrix = NULL,
        x[[name]] <- history
    )
    x
}
