# Cells with the assays RNA and SCT, of which the second is the default.
two_assays <- function() {
    set.seed(1)
    depth <- rep(exp(rnorm(400, 0, 0.5)), each = 120)
    programme <- outer(rep(c(0.6, 0), c(30, 90)), rnorm(400))
    rates <- exp(rnorm(120, 1, 0.5) + programme)
    counts <- matrix(rpois(120 * 400, rates * depth) + 0, 120)
    dimnames(counts) <- list(paste0("g", 1:120), paste0("c", 1:400))
    cells <- SeuratObject::CreateSeuratObject(SeuratObject::as.sparse(counts))
    cells$half <- rep(c("a", "b"), 200)
    corrected <- SeuratObject::as.sparse(round(counts / depth)[21:120, ])
    cells[["SCT"]] <- SeuratObject::CreateAssayObject(corrected)
    SeuratObject::DefaultAssay(cells) <- "SCT"
    cells
}

test_that("results go to the assay that was fitted", {
    cells <- two_assays()
    fit <- cshift(cells, assay = "RNA", scale = "umi")
    stored <- cshift_annotate(cells, fit)
    expect_equal(sum(stored[["RNA"]][[]]$cshift_used), length(fit$genes))
    expect_false("cshift_used" %in% colnames(stored[["SCT"]][[]]))
    expect_identical(SeuratObject::DefaultAssay(stored), "SCT")

    change <- suppressWarnings(cshift_differential(cells, "half",
        assay = "RNA", scale = "umi", permutations = 19
    ))
    stored <- cshift_annotate(stored, change)
    expect_equal(
        stored[["RNA"]][[]][change$genes$gene, "cshift_diff_score"],
        change$genes$score
    )
    expect_identical(stored@misc$cshift_diff, change)
})

test_that("corrected or absent counts lead to the assay with raw ones", {
    cells <- two_assays()
    expect_notice(
        cshift(cells, scale = "umi"), "corrected_counts", "assay = \"RNA\""
    )
    logs <- log1p(seurat_layer(cells[["RNA"]], "counts"))
    cells[["integrated"]] <- SeuratObject::CreateAssayObject(data = logs)
    SeuratObject::DefaultAssay(cells) <- "integrated"
    expect_error(cshift(cells, scale = "umi"), "Pass `assay = \"RNA\"`")
})

test_that("an object is annotated and judged by its raw counts", {
    cells <- two_assays()
    SeuratObject::DefaultAssay(cells) <- "RNA"
    counts <- seurat_layer(cells[["RNA"]], "counts") * (runif(120 * 400) < 0.5)
    rownames(counts)[1:4] <- c("TP53", "MYC", "EGFR", "VIM")
    few <- SeuratObject::CreateSeuratObject(counts[1:4, ])
    few <- suppressMessages(cshift_annotate_genes(few))
    expect_identical(few[["RNA"]][[]]["TP53", "entrez_id"], "7157")

    cells <- SeuratObject::CreateSeuratObject(counts)
    expect_identical(cshift_suggest(cells)$scale, "umi")
    normalised <- cells
    if (packageVersion("SeuratObject") >= "5") {
        normalised[["RNA"]]$data <- log1p(counts)
    } else {
        normalised[["RNA"]]@data <- log1p(counts)
    }
    options <- cshift_suggest(normalised)
    expect_equal(
        do.call(cshift, c(list(normalised), options))$bias,
        cshift(cells, scale = "umi")$bias
    )
})

if (packageVersion("SeuratObject") >= "5") {
    test_that("cells outside a sketch get no results", {
        cells <- two_assays()
        counts <- seurat_layer(cells[["RNA"]], "counts")
        even <- seq(2, 400, 2)
        cells[["sketch"]] <- SeuratObject::CreateAssay5Object(counts[, even])
        SeuratObject::DefaultAssay(cells) <- "sketch"
        fit <- cshift(cells, scale = "umi")
        modules <- cshift_modules(fit, resamples = 0)
        stored <- cshift_add_scores(cshift_annotate(cells, modules), modules)
        expect_equal(stored$cshift_bias[even], fit$bias)
        scores <- stored$cshift_scored_1
        expect_true(all(is.na(scores[-even])))
        expect_equal(cor(scores[even], modules$eigengenes[, 1]), 1)

        # The modules of the sketch can be scored in all cells.
        whole <- cshift_add_scores(cells, modules, assay = "RNA")
        expect_equal(whole$cshift_scored_1[even], scores[even])
        expect_false(anyNA(whole$cshift_scored_1))
    })

    test_that("split layers are joined, or named one at a time", {
        cells <- two_assays()
        SeuratObject::DefaultAssay(cells) <- "RNA"
        whole <- cshift(cells, scale = "umi")
        cells[["RNA"]] <- split(cells[["RNA"]], f = cells$half)
        joined <- cshift(cells, scale = "umi")
        expect_equal(joined$bias[names(whole$bias)], whole$bias)
        half <- cshift(cells, scale = "umi", assay = "counts.a")
        expect_length(half$samples, 200)
    })
}
