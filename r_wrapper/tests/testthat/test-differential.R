test_that("changes are those of plain R, and survive saving", {
    set.seed(1)
    groups <- factor(rep(c("tumour", "normal"), 25), c("tumour", "normal"))
    x <- matrix(rnorm(200 * 50, 8), 200, dimnames = list(paste0("g", 1:200)))
    x[1:25, ] <- x[1:25, ] + rep(rnorm(50, sd = 2) * (groups == "normal"),
        each = 25
    )
    file <- tempfile()
    saveRDS(cshift_differential(x, groups, within = rep(1:25, each = 2)), file)
    change <- readRDS(file)
    expect_equal(change$groups, levels(groups))
    expect_output(print(change), "The networks differ")
    expect_gt(mean(change$genes$q_value[1:25] <= 0.05), 0.8)

    both <- lapply(levels(groups), function(group) {
        cor(t(centred(x[, groups == group])))
    })
    difference <- both[[2]] - both[[1]]
    edges <- cshift_changed_edges(change, top = 30)
    largest <- sort(abs(difference[upper.tri(difference)]), TRUE)[1:30]
    expect_close(abs(edges$difference), largest)
    expect_equal(nrow(cshift_changed_edges(change, min_abs = 2)), 0)

    labels <- setNames(rep(3, 25), rownames(x)[1:25])
    mine <- cshift_changed_modules(change, labels)
    own <- both[[2]][1:25, 1:25]
    expect_equal(mine$module, 3)
    expect_equal(mine$correlation_2, mean(own[upper.tri(own)]))
    expect_equal(attr(cshift_changed_modules(change), "labels")[["g1"]], 1)

    grDevices::pdf(NULL)
    plot(change, xlab = "mine", xlim = c(0, 1), xaxs = "i")
    expect_equal(graphics::par("usr")[1:2], c(0, 1))
    plot(change, genes = rownames(x)[1:30])
    plot(change, genes = c("g1", "g2"))
    expect_equal(graphics::par("mfrow"), c(1, 1))
    expect_error(plot(change, genes = c("g1", "absent")), "absent")
    grDevices::dev.off()

    experiment <- SummarizedExperiment::SummarizedExperiment(list(x[200:2, ]))
    stored <- cshift_annotate(experiment, change)
    expect_equal(
        SummarizedExperiment::rowData(stored)$cshift_diff_q_value,
        change$genes$q_value[200:2]
    )
    expect_identical(S4Vectors::metadata(stored)$cshift_diff, change)
    set <- cshift_annotate(Biobase::ExpressionSet(x), change)
    expect_equal(Biobase::fData(set)$cshift_diff_score, change$genes$score)

    page <- cshift_report(change, tempfile(fileext = ".html"))
    expect_match(paste(readLines(page), collapse = ""), "within batches")
    expect_error(cshift_differential(x, 1:50 %% 3), "between")
    expect_error(cshift_differential(x, ~tissue), "not a formula")
    expect_error(cshift_differential(x, data.frame(groups)), "data.frame")
    expect_error(cshift_differential(x, "tissue"), "for each sample\\.$")
    expect_output(print(summary(change)), "The networks differ")
    expect_null(cshift_differential(x, groups, permutations = 0)$p_value)
})

test_that("repeats among the annotations draw a warning", {
    set.seed(1)
    x <- matrix(rnorm(80 * 30, 8), 80)[, rep(1:30, 2)] + rnorm(80 * 60, 0, 0.1)
    sheet <- data.frame(specimen = paste0("s", 1:30), group = rep(1:30 > 15, 2))
    experiment <- SummarizedExperiment::SummarizedExperiment(x, colData = sheet)
    expect_notice(
        cshift_differential(experiment, "group", permutations = 0),
        "unnamed_repeats", "specimen"
    )
})

test_that("saved modules and comparisons still open", {
    saved <- readRDS(test_path("analyses1.rds"))
    dose <- saved$x[1, ]
    expect_equal(
        cshift_traits(saved$modules, data.frame(dose))$correlation[1],
        cor(dose, saved$modules$eigengenes[, 1])
    )
    edge <- cshift_changed_edges(saved$change, top = 1)
    first <- cor(t(centred(saved$x[, 1:10])))
    expect_equal(edge$correlation_1, first[edge$gene_a, edge$gene_b])
})

test_that("cells are compared by donor, with their own fits' correlations", {
    set.seed(1)
    donor <- rep(1:12, 120)
    logs <- matrix(rnorm(60 * 1440, 1, 0.4), 60)
    logs[1:15, ] <- logs[1:15, ] + rep(rnorm(1440, sd = 0.7) * (donor > 6),
        each = 15
    )
    counts <- rbind(matrix(rpois(length(logs), exp(logs)), 60), 2000)
    rownames(counts) <- paste0("g", 1:61)
    cells <- SingleCellExperiment::SingleCellExperiment(
        list(counts = Matrix::Matrix(counts, sparse = TRUE)),
        colData = data.frame(donor = factor(donor), treated = donor > 6)
    )
    genes <- rownames(counts)[1:60]
    change <- cshift_differential(cells, "treated",
        donors = "donor", scale = "umi", genes = genes
    )
    edges <- cshift_changed_edges(change, fdr = 0.05)
    expect_gt(sum(edges$gene_b %in% genes[1:15]), 80)
    own <- cshift(cells[, donor > 6],
        scale = "umi", genes = genes, covariates = "donor"
    )
    expect_close(
        edges$correlation_2,
        cshift_correlation(own)[cbind(edges$gene_a, edges$gene_b)]
    )
    labels <- setNames(rep(1, 15), genes[1:15])
    expect_lt(cshift_changed_modules(change, labels)$p_value, 0.05)
    expect_notice(
        cshift_differential(cells, "treated", scale = "umi", genes = genes),
        "no_donors"
    )
})

test_that("a saved comparison of cells still opens", {
    saved <- readRDS(test_path("changed_cells2.rds"))
    expect_equal(cshift_changed_edges(saved$change, fdr = 0.2), saved$edges)
})
