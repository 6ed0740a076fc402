# MAS5 signals and detection p-values of some arrays, probe set by probe set
# within each array. No array affects another's values.
summarise_arrays <- function(files, saved, probe_sets, target) {
    # affy looks a definition up by name, on the search path. Allowing it no
    # other place keeps it from installing packages from the network.
    name <- "cshiftdefinition"
    holder <- get("attach")(NULL, name = name)
    on.exit(detach(name, character.only = TRUE))
    assign(name, readRDS(saved), envir = holder)
    loadNamespace("affy")
    settings <- getOption("BioC")
    settings$affy$probesloc <- list(list(what = "environment", where = holder))
    previous <- options(BioC = settings)
    on.exit(options(previous), add = TRUE)

    printed <- utils::capture.output(
        arrays <- affy::ReadAffy(filenames = files, cdfname = name)
    )
    # affyio only prints when a text file ends early.
    if (any(grepl("truncated|incomplete|empty line", printed))) {
        refuse("affyio found the file incomplete.")
    }
    utils::capture.output(type = "output", {
        signal <- suppressMessages(affy::mas5(
            arrays,
            normalize = !is.null(target), sc = target
        ))
        calls <- affy::mas5calls(arrays, verbose = FALSE)
    })
    p_value <- Biobase::assayDataElement(calls, "se.exprs")
    list(
        signal = as.double(Biobase::exprs(signal)[probe_sets, ]),
        p_value = as.double(p_value[probe_sets, ])
    )
}
