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

    page <- cshift_report(change, tempfile(fileext = ".html"))
    expect_match(paste(readLines(page), collapse = ""), "within batches")
    expect_error(cshift_differential(x, 1:50 %% 3), "between")
    expect_null(cshift_differential(x, groups, permutations = 0)$p_value)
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
