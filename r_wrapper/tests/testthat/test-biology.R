# Modules of ten genes, under three factors on all genes.
x <- simulate(300, 40)
x <- x + matrix(rnorm(1200), 30)[rep(1:30, each = 10), ] +
    matrix(rnorm(900), 300) %*% matrix(rnorm(120), 3)
module <- rep(1:30, each = 10)

test_that("whitening brings out the modules, and keeps the corrected values", {
    plain <- suppressWarnings(cshift(x))
    fit <- suppressWarnings(cshift(x, whiten = TRUE))
    expect_match(plain$summary, "`whiten = TRUE`", all = FALSE)
    real <- function(fit) {
        edges <- cshift_edges(fit, top = 300)
        of <- function(genes) module[match(genes, rownames(x))]
        mean(of(edges$gene_a) == of(edges$gene_b))
    }
    expect_gt(real(fit), 0.8)
    expect_lt(real(plain), 0.5)
    expect_close(cshift_corrected(fit), cshift_corrected(plain))
    half <- suppressWarnings(cshift(x, whiten = 0.5))
    expect_equal(half$diagnostics$whitening$strength, 0.5, tolerance = 0.05)
})

test_that("methods are scored against gene sets, by symbol", {
    symbols <- paste0("S", 1:300)
    path <- tempfile(fileext = ".csv")
    write.csv(data.frame(set = paste0("m", module), gene = symbols), path)
    sets <- cshift_read_gene_sets(path)
    expect_identical(sets$m2, symbols[11:20])
    eset <- Biobase::ExpressionSet(x)
    Biobase::fData(eset)$symbol <- symbols
    expect_message(
        table <- suppressWarnings(cshift_compare(eset, gene_sets = sets)),
        "300 of the 300 genes in the sets matched, by 'symbol'"
    )
    expect_true(all(c("loess", "tmm", "whitened") %in% rownames(table)))
    pairs <- upper.tri(diag(300))
    known <- outer(module, module, "==")[pairs]
    top <- order(-cor(t(x))[pairs])[1:1500]
    expected <- mean(known[top]) / mean(known)
    expect_equal(table["observed", "enrichment"], expected)
    file <- tempfile()
    grDevices::pdf(file, compress = FALSE, useKerning = FALSE)
    plot(table)
    grDevices::dev.off()
    drawn <- readLines(file, warn = FALSE)
    expect_length(grep("C-SHIFT, whitened", drawn, useBytes = TRUE), 1)
    expect_error(cshift_compare(x, gene_sets = list("g1")), "named list")
})
