# The help is read from the installed package, so R CMD check can test it too.
help_pages <- tools::Rd_db("cshiftbio")

rd_tagged <- function(nodes, tag) {
    Filter(function(node) attr(node, "Rd_tag") == tag, nodes)
}

rd_text <- function(node) {
    trimws(gsub("\\s+", " ", paste(unlist(node), collapse = "")))
}

rd_part <- function(page, tag) do.call(c, rd_tagged(page, tag))

# The words that are set as code, anywhere within a part of a page.
rd_code <- function(node) {
    if (isTRUE(attr(node, "Rd_tag") %in% c("\\code", "\\verb"))) {
        rd_text(node)
    } else if (is.list(node)) {
        unlist(lapply(node, rd_code))
    }
}

help_of <- function(topic) {
    has_topic <- function(page) {
        topic %in% vapply(rd_tagged(page, "\\alias"), rd_text, "")
    }
    found <- Filter(has_topic, help_pages)
    if (length(found) != 1) stop(topic, " has no help page.")
    found[[1]]
}

# The description of each argument of a page, by the argument's name.
described_in <- function(page) {
    described <- list()
    for (item in rd_tagged(rd_part(page, "\\arguments"), "\\item")) {
        described[strsplit(rd_text(item[[1]]), ", ?")[[1]]] <- item[2]
    }
    described
}

# The names in the examples, apart from comments and what is never run.
used_in_examples <- function(page) {
    code <- rd_tagged(rd_part(page, "\\examples"), "RCODE")
    all.names(parse(text = paste(unlist(code), collapse = "")))
}

s3_methods <- getNamespaceInfo("cshiftbio", "S3methods")
exported <- sort(getNamespaceExports("cshiftbio"))
public <- c(exported, s3_methods[, 3])

test_that("every argument is described in sentences, with its default", {
    for (name in public) {
        described <- lapply(described_in(help_of(name)), rd_text)
        arguments <- formals(get(name, asNamespace("cshiftbio")))
        for (argument in names(arguments)) {
            text <- c(described[[argument]], "")[1]
            where <- paste0("`", argument, "` of ", name)
            expect_match(text, "^[A-Z]\\S*( \\S+){3,}[.]$", info = where)
            expect_false(grepl("^(As (in|for)|See) ", text), info = where)
            if (nzchar(deparse(arguments[[argument]])[1])) {
                expect_match(text, "default", info = where)
            }
        }
    }
})

test_that("the options that pass through the dots are listed by name", {
    of_fit <- names(formals(cshift))[-1]
    of_edges <- names(formals(cshift_edges))[-1]
    passed <- list(
        cshift_by_group = of_fit, cshift_compare = of_fit,
        cshift_differential = of_fit, cshift_suggest = of_fit,
        cshift_module_edges = of_edges, cshift_report = of_edges,
        cshift_plot = unlist(cshiftbio:::figure_arguments)
    )
    has_dots <- function(name) "..." %in% names(formals(name))
    expect_setequal(names(passed), Filter(has_dots, exported))
    for (name in names(passed)) {
        described <- described_in(help_of(name))
        listed <- c(names(described), rd_code(described[["..."]]))
        expect_equal(setdiff(passed[[name]], listed), character(), info = name)
    }
})

test_that("every figure of modules is described", {
    figures <- dQuote(names(cshiftbio:::figure_arguments), FALSE)
    listed <- rd_code(rd_part(help_of("cshift_plot"), "\\section"))
    expect_equal(setdiff(figures, listed), character())
})

test_that("every page says what is returned, and leads to others", {
    for (name in public) {
        for (tag in c("\\value", "\\seealso")) {
            text <- rd_text(rd_part(help_of(name), tag))
            expect_match(text, "[.]$", info = paste(tag, "of", name))
        }
    }
})

test_that("every function is called in an example that runs", {
    called <- stats::setNames(c(exported, s3_methods[, 1]), public)
    # Its example would download Python's packages.
    for (name in setdiff(public, "cshift_install")) {
        used <- used_in_examples(help_of(name))
        expect_true(called[[name]] %in% used, info = name)
    }
})

test_that("examples ask for a suggested package before they use it", {
    for (name in public) {
        page <- help_of(name)
        if ("::" %in% used_in_examples(page)) {
            guarded <- "requireNamespace" %in% used_in_examples(page)
            expect_true(guarded, info = name)
        }
    }
})

test_that("the help names every column that a function returns", {
    x <- simulate(100, 24)
    x[1:25, ] <- x[1:25, ] + rep(3 * rnorm(24), each = 25)
    sheet <- data.frame(group = rep(c("a", "b"), 12), age = rexp(24))
    sets <- list(first = rownames(x)[1:25], second = rownames(x)[26:100])
    results <- suppressMessages(suppressWarnings({
        fit <- cshift(x)
        modules <- cshift_modules(fit,
            traits = sheet, gene_sets = sets, resamples = 1, design = ~group,
            survival = list(sheet$age, rep(1, 24)), gene_traits = "age",
            contrast = "group", test_genes = TRUE
        )
        change <- cshift_differential(x, sheet$group, permutations = 20)
        list(
            cshift = fit$notices,
            cshift_anova = modules$gene_anova,
            cshift_annotate_genes = cshift_annotate_genes(c("TP53", "VIM")),
            cshift_as_wgcna = cshift_as_wgcna(modules),
            cshift_changed_edges = cshift_changed_edges(change, top = 1),
            cshift_changed_modules = cshift_changed_modules(change, modules),
            cshift_compare = cshift_compare(x, "cshift",
                truth = centred(x), gene_sets = sets
            ),
            cshift_contrasts = modules$gene_contrasts,
            cshift_cov = cshift_cov(cov(t(x)), n_samples = 24, top = 1),
            cshift_differential = change$genes,
            cshift_edges = cshift_edges(fit, top = 1),
            cshift_enrich = modules$enrichment,
            cshift_gene_traits = modules$gene_traits,
            cshift_hubs = cshift_hubs(modules, sign = "positive"),
            cshift_module_edges = cshift_module_edges(modules, 1, top = 1),
            cshift_modules = modules$table,
            cshift_partners = cshift_partners(fit, 1),
            cshift_score = attr(cshift_score(modules, x), "preservation"),
            cshift_survival = modules$survival,
            cshift_traits = modules$traits
        )
    }))
    for (name in names(results)) {
        page <- help_of(name)
        parts <- c(rd_part(page, "\\value"), rd_part(page, "\\section"))
        columns <- names(results[[name]])
        expect_gt(length(columns), 0)
        expect_equal(setdiff(columns, rd_code(parts)), character(), info = name)
    }
})
