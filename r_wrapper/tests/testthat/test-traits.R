# Two visits of twenty donors, with two modules that differ between donors.
visits <- function() {
    set.seed(2)
    donor <- rep(1:20, each = 2)
    sheet <- data.frame(
        donor = paste0("d", donor), visit = c("first", "second"),
        ill = donor > 10, age = rnorm(20, 50, 10)[donor],
        days = rexp(20)[donor], died = rbinom(20, 1, 0.8)[donor],
        row.names = paste0("s", 1:40)
    )
    signal <- matrix(rnorm(2 * 20, sd = 2), 2)[, donor] + rnorm(80, sd = 0.7)
    x <- 8 + rbind(0, signal)[rep(c(2, 3, 1), c(60, 40, 500)), ]
    x <- x + rnorm(length(x))
    dimnames(x) <- list(paste0("g", 1:600), rownames(sheet))
    se <- SummarizedExperiment::SummarizedExperiment(x, colData = sheet)
    modules <- cshift_modules(cshift(se), resamples = 0, donors = "donor")
    sheet$y <- modules$eigengenes[, 1]
    list(sheet = sheet, modules = modules)
}

of_first <- function(table) table[table$module == 1, ]

test_that("traits of colData are tested as lm tests them", {
    data <- visits()
    within <- of_first(cshift_traits(data$modules, "visit", donors = "donor"))
    model <- lm(y ~ visit + donor, data$sheet)
    expect_equal(within$p_value, coef(summary(model))[2, 4])
    expect_equal(
        c(within$effect_low, within$effect_high), unname(confint(model)[2, ])
    )

    between <- cshift_traits(data$modules, "ill", "donor", adjust = ~age)
    means <- aggregate(y ~ donor + ill + age, data$sheet, mean)
    expect_equal(
        of_first(between)$p_value, coef(summary(lm(y ~ ill + age, means)))[2, 4]
    )
    expect_true(all(c("visit", "ill", "age") %in% data$modules$traits$trait))
    expect_equal(cshift_traits(data$modules, "ill")$test[1], "donor means")
    unnamed <- suppressWarnings(cshift_modules(data$modules$fit, resamples = 0))
    expect_notice(
        cshift_traits(unnamed, "ill"), "unnamed_repeats", 'donors = "donor"'
    )
})

test_that("made-up traits of donors pass in about one test of twenty", {
    data <- visits()
    made_up <- matrix(rnorm(20 * 150), 20)[rep(1:20, each = 2), ]
    made_up <- data.frame(made_up, row.names = rownames(data$sheet))
    found <- cshift_traits(data$modules, made_up, donors = data$sheet$donor)
    expect_lt(abs(mean(found$p_value < 0.05) - 0.05), 0.03)
})

test_that("a Surv gets coxph's test, however it is given", {
    data <- visits()
    outcome <- survival::Surv(data$sheet$days, data$sheet$died)
    means <- aggregate(y ~ donor + days + died, data$sheet, mean)
    model <- survival::coxph(survival::Surv(days, died) ~ scale(y), means)
    found <- cshift_survival(data$modules, outcome, donors = "donor")
    expect_equal(
        log(of_first(found)$hazard_ratio), unname(coef(model)),
        tolerance = 1e-5
    )
    by_name <- cshift_survival(data$modules, "days", "died", donors = "donor")
    expect_equal(by_name, found, ignore_attr = "notes")
    sheet <- data.frame(data$sheet["age"], outcome)[40:1, ]
    rows <- cshift_traits(data$modules, sheet, donors = "donor")
    expect_equal(rows$p_value[rows$test == "Cox"], found$p_value)
    se <- SummarizedExperiment::SummarizedExperiment(
        cshift_corrected(data$modules$fit),
        colData = data.frame(data$sheet[c("donor", "age")], os = outcome)
    )
    own <- cshift_modules(cshift(se), resamples = 0, donors = "donor")
    expect_equal(own$survival$p_value, found$p_value, tolerance = 1e-6)
    expect_equal(cshift_survival(own, "os")$p_value, own$survival$p_value)
    expect_equal(cshift_traits(own, "os")$p_value, own$survival$p_value)
    left <- survival::Surv(data$sheet$days, data$sheet$died, type = "left")
    expect_error(cshift_survival(data$modules, left), "right-censored")
})

test_that("each gene gets the same test", {
    data <- visits()
    found <- cshift_gene_traits(data$modules, "visit", donors = "donor")
    values <- matrix(cshift_corrected(data$modules$fit)["g7", ], 2)
    expect_equal(
        found$p_value[found$gene == "g7"],
        t.test(values[1, ] - values[2, ])$p.value
    )
})

test_that("human genes are known by any id, and others are refused", {
    found <- cshift_annotate_genes(c("ENSG00000141510", "ENSG00000026025.16"))
    expect_equal(found$symbol, c("TP53", "VIM"))
    expect_equal(found$chromosome, c("17", "10"))
    expect_error(cshift_annotate_genes(c("YAL001C", "YAL002W")), "human")
    expect_error(cshift_enrich(visits()$modules, "go"), "human")
})

test_that("numbered batches are adjusted for as a factor", {
    study <- visits()
    sheet <- transform(study$sheet, batch = rep(1:4, 10))
    found <- cshift_traits(cshift_modules(study$modules$fit, resamples = 0),
        sheet[c("age", "batch")],
        adjust = "batch"
    ) |> suppressWarnings()
    expected <- lm(y ~ age + factor(batch), sheet)$df.residual
    expect_equal(of_first(found)$degrees, expected)
})
