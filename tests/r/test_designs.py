"""Covariates, gaps and robust correlations on real studies, against plain R, limma and WGCNA."""

import numpy as np
import pytest
import studies
from numpy.testing import assert_allclose

import cshift_bio as cs

pytestmark = pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")
EXACT = {"atol": 1e-9, "rtol": 0}
READ = """
x <- as.matrix(read.csv("x.csv", row.names = 1))
sheet <- read.csv("sheet.csv", row.names = 1)
save <- function(name, values) writeBin(as.vector(values), name)
"""


@pytest.fixture
def plain_r(run_r, tmp_path):
    def run(code, values, sheet):
        values.to_csv(tmp_path / "x.csv")
        sheet.to_csv(tmp_path / "sheet.csv")
        run_r(READ + code)
        return lambda name: np.fromfile(tmp_path / name)

    return run


@pytest.mark.bioconductor
def test_covariates_and_robust_methods(plain_r, shared_data):
    counts, sheet = studies.table(shared_data, "gtex_brain")
    logs = np.log2(studies.brightest(counts, 300))
    sheet = sheet.assign(depth=np.log(counts.sum(axis=1)))
    saved = plain_r(
        """
        shifted <- x - rowMeans(x)
        clean <- t(limma::removeBatchEffect(t(shifted), sheet$center, sheet$class, covariates = sheet$depth))
        save("covariance", cov(clean))
        save("pearson", cor(clean))
        save("spearman", cor(clean, method = "spearman"))
        save("bicor", WGCNA::bicor(clean))
        save("p", sapply(2:300, function(j) {
            coef(summary(lm(shifted[, 1] ~ shifted[, j] + center + class + depth, sheet)))[2, 4]
        }))
        left <- function(formula) sum(resid(lm(formula, sheet))^2)
        shares <- sapply(c(shifted ~ class, shifted ~ center, shifted ~ depth, shifted ~ class + center + depth), left)
        save("shares", 1 - shares / left(shifted ~ 1))
        save("plain", c(cor(shifted, method = "spearman"), WGCNA::bicor(shifted)))
        """,
        logs,
        sheet,
    )
    for method in ("spearman", "bicor", "pearson"):
        fit = cs.fit(logs, covariates=sheet, method=method)
        assert_allclose(np.ravel(fit.correlation()), saved(method), **EXACT)
    assert_allclose(np.ravel(fit.covariance()), saved("covariance"), **EXACT)
    partners = fit.partners(logs.columns[0], top=None).set_index("partner")
    assert_allclose(partners.p_value[logs.columns[1:]], saved("p"), rtol=1e-9)
    found = fit.diagnostics["covariates"]
    assert_allclose([*found["shares"], found["share"]], saved("shares"), **EXACT)
    plain = [cs.fit(logs, method=method).correlation() for method in ("spearman", "bicor")]
    assert_allclose(np.ravel(plain), saved("plain"), **EXACT)


def test_missing_values(plain_r, shared_data):
    intensities, sheet = studies.table(shared_data, "plaques_dia")
    logs = np.log2(intensities.loc[:, intensities.notna().mean() >= 0.5].iloc[:, :150])
    saved = plain_r(
        """
        long <- data.frame(y = c(x), sample = factor(row(x)), gene = factor(col(x)), group = sheet$Group[row(x)])
        left <- function(formula) matrix(resid(lm(formula, long, na.action = na.exclude)), nrow(x))
        clean <- left(y ~ sample + gene)
        save("bias", c(0, coef(lm(y ~ sample + gene, long))[2:40]))
        save("correlation", cor(clean, use = "pairwise"))
        save("covariance", cov(clean, use = "pairwise"))
        save("p", sapply(2:150, function(j) tryCatch(cor.test(clean[, 1], clean[, j])$p.value, error = function(e) NA)))
        save("adjusted", cor(left(y ~ sample + gene * group), use = "pairwise"))
        """,
        logs,
        sheet,
    )
    fit = cs.fit(logs, present=0.5)
    assert_allclose(fit.bias - fit.bias.iloc[0], saved("bias"), **EXACT)
    assert_allclose(np.ravel(fit.correlation()), saved("correlation"), **EXACT)
    assert_allclose(np.ravel(fit.covariance()), saved("covariance"), **EXACT)
    partners = fit.partners(logs.columns[0], top=None).set_index("partner")
    assert_allclose(partners.p_value[logs.columns[1:]], saved("p"), rtol=1e-9)
    adjusted = cs.fit(logs, present=0.5, covariates=sheet["Group"])
    assert_allclose(np.ravel(adjusted.correlation()), saved("adjusted"), **EXACT)
