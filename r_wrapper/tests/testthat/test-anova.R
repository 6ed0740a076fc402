# A drug over three times, in replicates of four. One module answers it late.
time_course <- function() {
    set.seed(3)
    sheet <- expand.grid(
        replicate = 1:4, time = factor(c(10, 20, 60)),
        drug = factor(c("mock", "drug"), c("mock", "drug"))
    )[-1]
    rownames(sheet) <- paste0("s", 1:24)
    late <- 2 * (sheet$drug == "drug" & sheet$time == 60)
    signal <- rbind(0, late + rnorm(24, sd = 0.4), rnorm(24))
    logs <- 8 + signal[rep(c(2, 3, 1), c(50, 30, 400)), ]
    counts <- matrix(rpois(480 * 24, 2^(logs + rnorm(480 * 24, sd = 0.3))), 480)
    dimnames(counts) <- list(paste0("g", 1:480), rownames(sheet))
    dds <- DESeq2::DESeqDataSetFromMatrix(counts, sheet, ~ time * drug)
    dds <- DESeq2::estimateSizeFactors(dds)
    fit <- cshift(dds, scale = "counts", reference = paste0("g", 81:480))
    modules <- cshift_modules(fit, resamples = 0)
    sheet$y <- modules$eigengenes[, 1]
    list(sheet = sheet, dds = dds, fit = fit, modules = modules)
}

test_that("a DESeqDataSet's own design is tested as lm tests it", {
    data <- time_course()
    expected <- anova(lm(y ~ time * drug, data$sheet))
    for (found in list(
        data$modules$anova, cshift_anova(data$modules),
        cshift_anova(data$modules, data$dds)
    )) {
        found <- found[found$module == 1, ]
        expect_setequal(found$term, c("time", "drug", "time:drug"))
        expect_equal(found$p_value, expected[found$term, "Pr(>F)"])
    }
    expect_setequal(data$modules$traits$trait, c("time", "drug"))
    expect_null(cshift_modules(data$fit, resamples = 0, design = NULL)$anova)
})

test_that("contrasts start from the first level, within each time", {
    data <- time_course()
    found <- cshift_contrasts(data$modules, by = "time")
    found <- found[found$module == 1, ]
    expected <- coef(summary(lm(y ~ time / drug, data$sheet)))
    expected <- expected[paste0("time", found$by, ":drugdrug"), ]
    expect_equal(unique(found$versus), "mock")
    expect_equal(found$effect, unname(expected[, "Estimate"]))
    expect_equal(found$p_value, unname(expected[, "Pr(>|t|)"]))

    stored <- cshift_modules(data$fit,
        resamples = 0, contrast = "drug", by = "time", test_genes = TRUE
    )
    genes <- cshift_contrasts(stored, ~ time * drug, by = "time", genes = TRUE)
    expect_equal(stored$gene_contrasts$effect, genes$effect)
    is_late <- genes$by == "60" & genes$gene %in% paste0("g", 1:50)
    expect_equal(mean(genes$effect[is_late]), 2, tolerance = 0.2)
})

test_that("a formula finds its variables, and is never run", {
    data <- time_course()
    assign("my hours", as.numeric(as.character(data$sheet$time)))
    found <- cshift_anova(data$modules, ~ drug * splines::ns(`my hours`, 2))
    expect_equal(found$p_value, cshift_anova(data$modules)$p_value)
    expect_error(
        cshift_anova(data$modules, ~ drug + stop("run")), "never run as code"
    )
    expect_error(cshift_contrasts(data$modules, "drug"), "as `factor`")
    design <- model.matrix(~ time * drug, data$sheet)
    for (given in list(~ time * drug, design)) {
        expect_error(cshift_traits(data$modules, given), "cshift_anova")
    }
})

test_that("profiles have a panel for each module, and the groups' means", {
    data <- time_course()
    figure <- cshift_plot(data$modules, "profiles")
    built <- ggplot2::ggplot_build(figure)
    expect_equal(nrow(built$layout$layout), 2)
    lines <- built$data[[1]][built$data[[1]]$PANEL == 1, ]
    expected <- tapply(data$sheet$y, data$sheet[c("time", "drug")], mean)
    expect_equal(lines$y[1:6], c(expected))
    table <- cshift_contrasts(data$modules, by = "time")
    figure <- cshift_plot(data$modules, "contrasts", table = table)
    expect_equal(nrow(figure$layers[[1]]$data), 6)
})

test_that("a design from a table of traits goes into a container", {
    skip_if_not_installed("Biobase")
    saved <- readRDS(test_path("format4.rds"))
    fit <- saved$modules$fit
    arrays <- Biobase::ExpressionSet(cshift_corrected(fit))
    arrays <- cshift_annotate(arrays, saved$modules, corrected = FALSE)
    labels <- Biobase::fData(arrays)$cshift_module
    expect_equal(labels, unname(saved$modules$labels))
})
