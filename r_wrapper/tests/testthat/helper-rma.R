# affy's RMA without normalisation. Where R is linked to OpenBLAS it cannot
# start its threads, and the same is put together from plain R.
plain_rma <- function(arrays) {
    tryCatch(
        Biobase::exprs(affy::rma(arrays, normalize = FALSE, verbose = FALSE)),
        error = function(e) {
            stopifnot(grepl("pthread_create", conditionMessage(e)))
            logs <- log2(apply(affy::pm(arrays), 2, affy::bg.adjust))
            sets <- affy::probeNames(arrays)
            polish <- function(rows) {
                fit <- suppressWarnings(stats::medpolish(
                    logs[rows, , drop = FALSE],
                    trace.iter = FALSE
                ))
                fit$overall + fit$col
            }
            rows <- split(seq_along(sets), factor(sets, unique(sets)))
            do.call(rbind, lapply(rows, polish))
        }
    )
}
