# Never write format4.rds again.
test_that("what release 0.3.0 saved gives what it gave then", {
    saved <- readRDS(test_path("format4.rds"))
    expect_equal(lapply(saved$fits, cshift_edges, top = 5), saved$edges)
    corrected <- lapply(saved$fits, function(fit) cshift_corrected(fit)[1:5, ])
    expect_equal(corrected, saved$corrected)
    again <- cshift_anova(saved$modules, ~ genotype * treatment, saved$sheet)
    expect_equal(again$p_value, saved$modules$anova$p_value)
})
