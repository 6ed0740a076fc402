planted <- function() {
    set.seed(1)
    truth <- rep(c(1L, 2L, 0L), c(60, 40, 500))
    signal <- rbind(0, matrix(rnorm(2 * 40, sd = 2), 2))[truth + 1, ]
    x <- 8 + signal + matrix(rnorm(600 * 40), 600) + rep(rnorm(40), each = 600)
    dimnames(x) <- list(paste0("g", 1:600), paste0("s", 1:40))
    sheet <- data.frame(
        dose = signal[1, ], site = c("a", "b"), row.names = colnames(x)
    )
    list(x = x, truth = truth, sheet = sheet)
}

test_that("modules and their meaning agree with WGCNA and plain R", {
    data <- planted()
    fit <- cshift(data$x, reference = rownames(data$x)[101:600])
    sets <- split(paste0("S", 1:600), rep(letters[1:12], each = 50))
    modules <- cshift_modules(fit,
        traits = data$sheet[40:1, ], gene_sets = sets,
        gene_symbols = paste0("S", 1:600), resamples = 1
    )
    expect_gt(mean(modules$labels == data$truth), 0.98)
    expect_equal(modules$table$trait[1], "dose")
    expect_output(print(modules), "modules: 2")

    values <- t(cshift_corrected(fit))
    wgcna <- cshift_as_wgcna(modules)
    theirs <- WGCNA::moduleEigengenes(values, wgcna$colors)$eigengenes[-1]
    expect_equal(wgcna$MEs, theirs)
    expect_equal(wgcna$kME, WGCNA::signedKME(values, theirs))

    traits <- cshift_traits(modules, data$sheet)
    expect_equal(traits, modules$traits)
    expect_equal(
        log(traits$p_value[1]),
        log(cor.test(data$sheet$dose, theirs$ME1)$p.value)
    )
    found <- cshift_enrich(modules, sets)
    p <- with(found, phyper(overlap - 1, 50, 550, module_size, FALSE))
    expect_equal(log(found$q_value), log(p.adjust(p, "BH")))

    page <- cshift_report(fit, tempfile(fileext = ".html"), modules = modules)
    finding <- "Module 1</a> \\(S[^)]+\\).* rises with dose"
    expect_length(grep(finding, readLines(page)), 1)
    expect_error(
        cshift_report(cshift(data$x[-1, ]), page, modules = modules),
        "another fit"
    )
})

test_that("containers get modules, and lose them with their fit", {
    data <- planted()
    fit <- cshift(data$x)
    modules <- cshift_modules(fit, resamples = 0)
    se <- SummarizedExperiment::SummarizedExperiment(data$x)[100:1, 5:1]
    se <- cshift_annotate(se, fit, modules = modules)
    genes <- SummarizedExperiment::rowData(se)
    expect_equal(genes$cshift_module, unname(modules$labels[100:1]))
    expect_equal(genes$cshift_membership[100], modules$membership[1, 1])
    expect_equal(se$cshift_eigengene_2, unname(modules$eigengenes[5:1, 2]))
    expect_equal(S4Vectors::metadata(se)$cshift$modules$table, modules$table)
    expect_null(cshift_annotate(se, fit)$cshift_eigengene_2)

    elist <- methods::new(
        methods::getClass("EList", where = asNamespace("limma")),
        list(E = data$x)
    )
    seurat <- SeuratObject::CreateSeuratObject(round(2^data$x))
    for (x in list(Biobase::ExpressionSet(data$x), elist, seurat)) {
        with <- cshift_annotate(x, fit, corrected = FALSE, modules = modules)
        without <- cshift_annotate(with, fit, corrected = FALSE)
        has <- function(x) {
            text <- rawToChar(serialize(x, NULL, ascii = TRUE))
            grepl("cshift_(module|eigengene)", text)
        }
        expect_equal(c(has(with), has(without)), c(TRUE, FALSE))
    }
})

test_that("noise gives no module, and cells give theirs", {
    data <- planted()
    fit <- cshift(data$x[101:600, ])
    none <- cshift_modules(fit, traits = data$sheet)
    expect_equal(dim(cshift_as_wgcna(none)$MEs), c(40, 0))
    expect_equal(nrow(cshift_traits(none, data$sheet)), 0)
    page <- cshift_report(fit, tempfile(fileext = ".html"), modules = none)
    expect_match(paste(readLines(page), collapse = ""), "No module")

    rates <- exp(outer(rep(c(0.7, 0), c(30, 270)), rnorm(600)))
    cells <- cshift(matrix(rpois(300 * 600, 2 * rates), 300), scale = "umi")
    labels <- cshift_modules(cells, resamples = 0)$labels
    expect_length(setdiff(labels[1:30], 0), 1)
})

test_that("a sheet is typed by the core, and matched by its names", {
    data <- planted()
    modules <- cshift_modules(cshift(data$x), resamples = 0)
    sheet <- data.frame(
        sample = colnames(data$x), dose = round(data$sheet$dose, 2),
        grade = factor(1:4)
    )
    expected <- cshift_traits(modules, sheet)
    expect_equal(
        expected$correlation[1], cor(sheet$dose, modules$eigengenes[, 1])
    )
    expect_setequal(expected$level, c("", 1:4))
    sorted <- data.frame(sheet[order(sheet$sample), ], row.names = NULL)
    sorted$dose <- chartr(".", ",", sorted$dose)
    expect_equal(cshift_traits(modules, sorted), expected)
    sorted$dose[1] <- "<0.5"
    expect_notice(
        cshift_traits(modules, sorted), "doubtful_cells", "'<0.5' for 's1'"
    )
    expect_error(cshift_traits(modules, sorted[-1, ]), "lacks 's1'")
})

test_that("the resamples of cells get their covariates", {
    set.seed(1)
    batch <- rep(1:3, 200)
    logs <- rnorm(120 * 600, 2, 0.3) + matrix(rnorm(360, 0, 0.9), 120)[, batch]
    logs[1:60, ] <- logs[1:60, ] + rep(rnorm(3 * 600, 0, 0.45), each = 20)
    counts <- matrix(rpois(length(logs), 2^logs), 120)
    fit <- cshift(counts, scale = "umi", covariates = factor(batch))
    modules <- cshift_modules(fit, min_size = 10, resamples = 2)
    expect_gt(min(modules$stability[modules$labels[c(1, 21, 41)]]), 0.8)
})

test_that("WGCNA's colours cover the genes that were left out", {
    data <- planted()
    data$x[1:10, 1] <- NA
    modules <- cshift_modules(suppressWarnings(cshift(data$x)), resamples = 0)
    wgcna <- cshift_as_wgcna(modules)
    expect_equal(unname(wgcna$colors[c(1, 11, 61)]), 0:2)
    expect_equal(rownames(wgcna$kME), rownames(data$x))
})

test_that("modules are merged, and have a tree, edges and connectivity", {
    data <- planted()
    data$x[61:100, ] <- data$x[61:100, ] + rep(data$sheet$dose, each = 40)
    fit <- cshift(data$x)
    modules <- cshift_modules(fit, resamples = 0)
    r <- cor(modules$eigengenes)[1, 2]
    expect_equal(cshift_tree(modules)$height[1], 1 - r)
    merged <- cshift_modules(fit, merge = r - 0.01, resamples = 0)
    expect_equal(merged$table$size[1], sum(modules$table$size[1:2]))
    own <- names(which(modules$labels == 2))
    correlation <- cshift_correlation(fit)[own, own]
    expect_equal(modules$connectivity[own], rowSums(correlation) - 1)
    edges <- cshift_module_edges(modules, 2, top = 5)
    pairs <- cbind(edges$gene_a, edges$gene_b)
    expect_equal(edges$correlation, correlation[pairs])
})

test_that("scores give the eigengenes back, and go into containers", {
    data <- planted()
    modules <- cshift_modules(cshift(data$x), resamples = 0)
    scores <- cshift_score(modules, 2^data$x[600:1, ])
    expect_equal(scores, modules$eigengenes, ignore_attr = "preservation")
    expect_gt(min(attr(scores, "preservation")$z_density), 10)

    rates <- exp(outer(rep(c(0.7, 0), c(30, 270)), rnorm(600)))
    counts <- matrix(rpois(300 * 600, 2 * rates), 300)
    dimnames(counts) <- list(paste0("g", 1:300), paste0("c", 1:600))
    cells <- SeuratObject::CreateSeuratObject(SeuratObject::as.sparse(counts))
    modules <- cshift_modules(cshift(cells, scale = "umi"), resamples = 0)
    cells <- cshift_annotate(cells, modules$fit, modules = modules)
    cells <- cshift_add_scores(cells, modules)
    expect_equal(sd(cells$cshift_score_1), 1)
    expect_equal(cells$cshift_scored_1, cells$cshift_score_1)
})

test_that("modules have q-values, and the grain that is suggested", {
    set.seed(4)
    x <- 8 + matrix(rnorm(700 * 120), 700)
    x[1:40, ] <- x[1:40, ] + rep(rnorm(120), each = 40)
    x[41:52, ] <- x[41:52, ] + rep(rnorm(120), each = 12)
    grain <- attr(cshift_suggest(x), "modules")
    expect_equal(grain[c("min_size", "resolution")], list(
        min_size = 10, resolution = 4
    ))
    modules <- do.call(cshift_modules, c(list(cshift(x), resamples = 0), grain))
    expect_equal(modules$table$size, c(40, 12), tolerance = 0.1)
    expect_true(all(modules$table$q_value < 0.001))
})

test_that("a sample is scored alone, by reference genes outside the fit", {
    set.seed(5)
    x <- 8 + matrix(rnorm(300 * 40, sd = 0.5), 300) + rep(rnorm(40), each = 300)
    x[1:80, ] <- x[1:80, ] + rep(rnorm(40), each = 80)
    dimnames(x) <- list(paste0("g", 1:300), paste0("s", 1:40))
    fit <- cshift(x, genes = 1:200, reference = paste0("g", 201:300))
    modules <- cshift_modules(fit, resamples = 0)
    new <- x[, 3, drop = FALSE]
    colnames(new) <- "patient"
    scores <- suppressMessages(cshift_score(modules, new, scale = "log"))
    expect_equal(unname(scores[1, 1]), unname(modules$eigengenes[3, 1]))
})
