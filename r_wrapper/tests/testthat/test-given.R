own_study <- function() {
    set.seed(1)
    genes <- sprintf("LOC%03d", 1:300)
    x <- matrix(rnorm(300 * 30, 8), 300, dimnames = list(genes, NULL))
    x[1:40, ] <- x[1:40, ] + rep(rnorm(30, sd = 2), each = 40)
    x[41:70, ] <- x[41:70, ] + outer(rep(c(2, -2), c(25, 5)), rnorm(30))
    x
}
own_colours <- rep(c("turquoise", "blue", "grey"), c(40, 25, 235))

test_that("given modules keep their genes and names in any form", {
    x <- own_study()
    fit <- cshift(x)
    named <- stats::setNames(own_colours, rownames(x))
    forms <- list(
        own_colours, rev(named), factor(named, unique(named)),
        split(rownames(x), own_colours)[c("turquoise", "blue", "grey")],
        data.frame(gene = rownames(x), moduleColor = own_colours),
        data.frame(module = named, kME = 0.5),
        cshift_modules(fit, labels = named), list(colors = named, MEs = 1),
        utils::stack(split(rownames(x), own_colours))
    )
    for (labels in forms) {
        modules <- cshift_modules(fit, labels = labels)
        expect_equal(modules$table$name, c("turquoise", "blue"))
        expect_equal(unname(modules$labels), rep(c(1, 2, 0), c(40, 25, 235)))
    }
    expect_equal(cshift_as_wgcna(modules)$colors, named)
    expect_named(cshift_as_wgcna(modules)$MEs, c("MEturquoise", "MEblue"))
    numbered <- cshift_modules(fit, labels = rep(c(2, 1, 0), c(40, 25, 235)))
    expect_equal(numbered$table$size, c(25, 40))
    first <- svd(scale(t(cshift_corrected(fit)[1:40, ])))$u[, 1]
    expect_equal(abs(sum(first * modules$eigengenes[, 1])), 1)
    expect_true(all(is.na(modules$table$q_value)))
    expect_error(cshift_modules(fit, labels = named, merge = 0.8), "`merge`")
})

test_that("a name sticks in the tables and the figures", {
    x <- own_study()
    traits <- data.frame(dose = colMeans(x[1:40, ]))
    modules <- cshift_modules(cshift(x), resamples = 2, traits = traits)
    renamed <- cshift_rename(modules, c("1" = "interferon"))
    renamed <- unserialize(serialize(renamed, NULL))
    expect_equal(renamed$table$name, c("interferon", modules$table$name[-1]))
    expect_equal(renamed$traits$module_name[1], "interferon")
    expect_equal(cshift_hubs(renamed)$module_name[1], "interferon")
    expect_match(cshift_tree(renamed)$labels[1], "interferon")
    kept <- c("labels", "eigengenes", "membership", "stability", "q_values")
    expect_equal(renamed[kept], modules[kept])
    expect_error(cshift_rename(modules, c("9" = "x")), "No module is called")
    expect_error(cshift_rename(modules, "x"), "names by module")
})

test_that("lists, tables and other modules are gene sets", {
    x <- own_study()
    modules <- cshift_modules(cshift(x), resamples = 0)
    hits <- rownames(x)[1:12]
    size <- modules$table$size[1]
    table <- data.frame(cluster = "a", gene = hits)
    for (sets in list(hits, table, rownames(x) %in% hits)) {
        expect_equal(
            cshift_enrich(modules, sets)$p_value[1],
            stats::phyper(11, size, 300 - size, 12, lower.tail = FALSE)
        )
    }
    other <- cshift_modules(modules$fit, labels = own_colours)
    expect_equal(cshift_enrich(modules, other)$gene_set[1], "1: turquoise")
    tests <- cshift_enrich(modules, own_colours)
    expect_setequal(tests$gene_set, c("turquoise", "blue"))
    skip_if_not_installed("ggplot2")
    figure <- cshift_plot(modules, "overlap", gene_sets = own_colours)
    drawn <- ggplot2::ggplot_build(figure)$data
    expect_true("40*" %in% unlist(lapply(drawn, `[[`, "label")))
})

test_that("symbols in rowData name the hubs, the baits and the regulators", {
    skip_if_not_installed("SummarizedExperiment")
    se <- SummarizedExperiment::SummarizedExperiment(
        list(logcounts = own_study()),
        rowData = data.frame(gene_name = paste0("abc", 1:300))
    )
    fit <- cshift(se)
    partners <- cshift_partners(fit, "abc1")
    expect_equal(partners, cshift_partners(fit, "LOC001"))
    expect_equal(partners$gene_symbol[1], "abc1")
    modules <- cshift_modules(fit, labels = own_colours)
    expect_match(cshift_hubs(modules)$symbol, "^abc")
    regulators <- cshift_hubs(modules, 1, among = c("abc2", "abc70", "abc200"))
    expect_equal(regulators$symbol, c("abc2", "abc70"))
    expect_equal(sign(regulators$membership), c(1, -1))
    against <- cshift_hubs(modules, 5, sign = "negative")
    expect_setequal(against$gene[against$module == 2], rownames(se)[66:70])
})

test_that("an OrgDb gives the biological processes of its species", {
    skip_if_not_installed("org.Hs.eg.db")
    human <- org.Hs.eg.db::org.Hs.eg.db
    symbols_of <- function(term) {
        found <- suppressMessages(
            AnnotationDbi::select(human, term, "SYMBOL", "GOALL")
        )
        unique(found$SYMBOL)
    }
    cholesterol <- symbols_of("GO:0006695")[1:40]
    others <- setdiff(AnnotationDbi::keys(human, "SYMBOL"), cholesterol)
    x <- own_study()
    rownames(x) <- c(cholesterol, others[1:260])
    modules <- cshift_modules(cshift(x), labels = own_colours)
    tests <- cshift_enrich(modules, human)
    own <- tests[tests$module == 1 & tests$gene_set == "GO:0006695", ]
    expect_equal(own$overlap, 40)
    expect_equal(own$description, "cholesterol biosynthetic process")
    direct <- cshift_enrich(modules, human, parents = FALSE)
    expect_lt(nrow(direct), nrow(tests) / 2)
    unknown <- cshift_modules(cshift(own_study()), labels = own_colours)
    expect_error(cshift_enrich(unknown, human), "knows hardly any of the genes")
})
