set.seed(1)
sheet <- data.frame(
    group = rep(c("b", "a"), 20), dose = rnorm(40), days = rexp(40),
    died = rbinom(40, 1, 0.7), row.names = paste0("s", 1:40)
)
x <- matrix(rnorm(400 * 40, 8), 400)
dimnames(x) <- list(paste0("g", 1:400), rownames(sheet))
x[1:40, ] <- x[1:40, ] + 3 * rep(sheet$group == "b", each = 40)
x[41:70, ] <- x[41:70, ] + 2 * rep(sheet$dose, each = 30)
modules <- cshift_modules(cshift(x, reference = rownames(x)[71:400]),
    resamples = 0, traits = sheet, survival = c("days", "died"),
    contrast = "group",
    gene_sets = list(up = rownames(x)[1:40], rest = rownames(x)[41:400])
)

marks <- function(figure, geom) {
    found <- vapply(figure$layers, function(l) inherits(l$geom, geom), TRUE)
    ggplot2::layer_data(figure, which(found)[1])
}

test_that("every figure is a ggplot that draws without a word", {
    grDevices::pdf(NULL)
    on.exit(grDevices::dev.off())
    need_more <- c("preservation", "overlap")
    for (which in setdiff(names(figure_arguments), need_more)) {
        expect_silent(figure <- plot(modules, which))
        expect_s3_class(figure, "ggplot")
    }
    held <- attr(cshift_score(modules, x[, 1:30]), "preservation")
    figure <- cshift_plot(modules, "preservation", table = held)
    expect_equal(marks(figure, "GeomPoint")$x, held$z_summary)
    expect_error(cshift_plot(modules, "tree", top = 3), "n_modules")
})

test_that("the figures show R's own numbers", {
    tiles <- cshift_plot(modules, table = sheet["dose"])$layers[[1]]$data
    expect_equal(tiles$value, c(cor(modules$eigengenes, sheet$dose)))
    figure <- cshift_plot(modules, "eigengene", module = 2, trait = "dose")
    points <- marks(figure, "GeomPoint")
    expect_equal(points$x, sheet$dose)
    expect_equal(points$y, unname(modules$eigengenes[, 2]))
    figure <- cshift_plot(modules, "pathways", module = 1)
    expect_match(figure$labels$title, "^1: ")

    outcome <- survival::Surv(sheet$days, sheet$died)
    figure <- cshift_plot(modules, "survival", module = 1, time = outcome)
    high <- modules$eigengenes[, 1] > median(modules$eigengenes[, 1])
    steps <- subset(marks(figure, "GeomPath"), group == 2)$y
    expected <- survival::survfit(outcome[high] ~ 1)$surv
    expect_equal(steps[seq(3, length(steps), 2)], expected)
})

test_that("modules have a summary, hubs and their place in GraphML", {
    expect_output(print(summary(modules)), "Found 2 modules")
    hubs <- cshift_hubs(modules, top = 3)
    best <- sort(modules$membership[modules$labels == 2, 2], decreasing = TRUE)
    expect_identical(hubs$gene[hubs$module == 2], names(best)[1:3])
    cshift_write_edges(modules, path <- tempfile(fileext = ".graphml"), 900)
    nodes <- igraph::V(igraph::read_graph(path, "graphml"))
    expect_equal(nodes$module, unname(modules$labels[nodes$name]))
})

test_that("a stored Surv and a factor's order are drawn", {
    outcome <- survival::Surv(sheet$days, sheet$died)
    stage <- factor(ifelse(sheet$dose > median(sheet$dose), "late", "early"))
    stage <- factor(stage, c("late", "early"))
    stored <- cshift_modules(modules$fit,
        traits = data.frame(stage, row.names = colnames(x)),
        survival = outcome, resamples = 0
    )
    expect_equal(
        marks(cshift_plot(stored, "survival", module = 1), "GeomPath"),
        marks(
            cshift_plot(modules, "survival", module = 1, time = outcome),
            "GeomPath"
        )
    )
    points <- marks(cshift_plot(stored, "eigengene"), "GeomPoint")
    expect_equal(round(points$x), as.integer(stage) - 1)
})
