# Fit plus correlation from R, beside stats::cor and WGCNA::cor; and a result
# larger than 2 GB.
library(cshiftbio)
set.seed(1)
simulate <- function(genes, samples) {
    sweep(matrix(rnorm(genes * samples), genes), 2, rnorm(samples), "+")
}
x <- simulate(12164, 58)
by_sample <- t(x)
invisible(cshift(x[1:100, ])) # starts Python
invisible(loadNamespace("WGCNA"))

rivals <- list(
    cshiftbio = function() cshift_correlation(cshift(x)),
    stats = function() stats::cor(by_sample),
    WGCNA = function() WGCNA::cor(by_sample, nThreads = 2)
)
seconds <- function(run) system.time(run())[["elapsed"]]
times <- apply(replicate(5, vapply(rivals, seconds, 0)), 1, median)
print(round(times, 2))
cat(sprintf(
    "times faster than stats::cor: %.1f (target: 3); WGCNA::cor: %.1f (1)\n",
    times[["stats"]] / times[["cshiftbio"]],
    times[["WGCNA"]] / times[["cshiftbio"]]
))
cat("BLAS:", basename(extSoftVersion()[["BLAS"]]), "\n")

x <- simulate(19296, 24)
large <- cshift_correlation(cshift(x))
centred <- t(x) - colMeans(x)
gap <- 0
for (block in split(seq_len(nrow(x)), seq_len(nrow(x)) %/% 1000)) {
    gap <- max(gap, abs(large[, block] - stats::cor(centred, centred[, block])))
}
cat(sprintf(
    "19,296 genes: %.1f GB; the largest difference from plain R is %.1e\n",
    8 * length(large) / 1e9, gap
))
stopifnot(gap < 1e-12)
