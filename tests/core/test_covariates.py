import anndata
import numpy as np
import oracles
import pandas as pd
import pytest
import studies
from hypothesis import given
from hypothesis import strategies as st
from notices import in_summary, warns
from numpy.testing import assert_allclose

import cshift_bio as cs

DATA = oracles.frame(24, 60)
SHEET = pd.DataFrame(
    {"batch": list("abc") * 8, "age": np.random.default_rng(0).integers(20, 80, 24), "male": [True, False] * 12},
    DATA.index,
)


def residual_covariance(values, *columns):
    shifted = np.asarray(values) - np.asarray(values).mean(axis=1, keepdims=True)
    design = np.column_stack([np.ones(len(shifted)), *columns]).astype(float)
    return np.cov((shifted - design @ np.linalg.lstsq(design, shifted, rcond=None)[0]).T)


def annotated(values=DATA, **columns):
    return anndata.AnnData(values, obs=pd.DataFrame(columns, values.index))


@given(st.integers(10, 70), st.integers(2, 4), st.integers(0, 99))
@pytest.mark.slow
def test_any_design_agrees_with_least_squares(n, levels, seed):
    rng, values = np.random.default_rng(seed), oracles.noise(n, 40, seed)
    batch, dose = rng.permutation(np.arange(n) % levels), rng.normal(1e6, 1, n)
    fit = cs.fit(values, covariates={"batch": pd.Categorical(batch), "dose": dose}, reference=values.columns)
    assert_allclose(fit.covariance(), residual_covariance(values, pd.get_dummies(batch), dose - 1e6), atol=1e-10)


@pytest.mark.parametrize("covariates", [list(SHEET), SHEET, SHEET[::-1], SHEET.to_dict("list"), SHEET.astype(str)])
def test_every_way_to_give_them(covariates):
    expected = residual_covariance(DATA, pd.get_dummies(SHEET.batch), SHEET.age, SHEET.male)
    assert_allclose(cs.fit(annotated(**SHEET), covariates=covariates).covariance(), expected, atol=1e-12)


@pytest.mark.parametrize("covariates", ["batch", SHEET.batch[::-1], list(SHEET.batch), SHEET.batch.to_dict()])
def test_one_covariate(covariates):
    expected = residual_covariance(DATA, pd.get_dummies(SHEET.batch))
    assert_allclose(cs.fit(annotated(**SHEET), covariates=covariates).covariance(), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("values", "name", "read_as"),
    [
        ([1, 2, 3] * 8, "x", "a slope"),
        ([1, 2, 3] * 8, "factor(x)", "3 levels"),
        (["1", "2", "3"] * 8, "x", "3 levels"),
        (["1", "2", "3"] * 8, "number(x)", "a slope"),
        (["7,5", "8", "6,1"] * 8, "x", "a slope"),
        ([str(60 + i // 2) for i in range(24)], "x", "12 levels"),
        ([str(101 + (i + 1) // 2) for i in range(24)], "donor", "13 levels"),
        (["30", "40", "50"] * 8, "age", "a slope"),
        (pd.Series(range(30, 54), DATA.index, dtype=object), "x", "a slope"),
        (list(pd.to_datetime(["2020-01-01", "2021-05-05"])) * 12, "x", "2 levels"),
        (["None", "low", "high"] * 8, "x", "3 levels"),
    ],
)
def test_the_summary_says_how_numbers_were_read(values, name, read_as):
    assert f"{name} ({read_as})" in cs.fit(annotated(x=values, donor=values, age=values), covariates=name).summary()


def two_batches():
    batch = np.repeat([0, 1], 30)
    return oracles.noise(60, 500) + np.outer(batch, np.random.default_rng(1).normal(0, 0.7, 500)), batch


def test_batches_of_noise_give_no_edges_and_the_summary_names_the_remedy():
    values, batch = two_batches()
    adata = annotated(values, run=np.array(["x", "y"])[batch], sex=list("fm") * 30, name=values.index)
    plain = cs.fit(adata)
    assert len(plain.edges(fdr=0.05)) > 20_000
    assert plain.diagnostics["unadjusted"]["names"] == ["run"]
    assert '`covariates="run"`' in in_summary(plain, "unadjusted")
    assert '`covariates=["sex", "run"]`' in in_summary(cs.fit(adata, covariates="sex"), "unadjusted")
    adjusted = cs.fit(adata, covariates="run")
    assert adjusted.edges(fdr=0.05).empty
    assert "unadjusted" not in adjusted.diagnostics
    assert adjusted.diagnostics["bias_share"] == pytest.approx(plain.diagnostics["bias_share"])


@pytest.mark.silence("numbered_covariate")
def test_numbered_batches_that_were_taken_for_a_slope_are_pointed_out():
    batch = np.arange(30) % 3
    values = oracles.noise(30, 200) + np.random.default_rng(1).normal(0, 0.7, (3, 200))[batch]
    fit = cs.fit(annotated(values, batch=batch), covariates="batch")
    assert '`covariates="factor(batch)"`' in in_summary(fit, "unadjusted")


def test_many_samples_are_judged_from_a_sketch():
    batch = np.arange(2600) % 2
    values = oracles.noise(2600, 40) + np.outer(batch, np.resize([0.5, -0.5], 40))
    adata = annotated(values, batch=batch.astype(str))
    assert cs.fit(adata).diagnostics["unadjusted"]["shares"] == [pytest.approx(0.2, abs=0.02)]
    assert cs.fit(adata, covariates="batch").diagnostics["covariates"]["shares"] == [pytest.approx(0.2, abs=0.02)]


def test_a_gene_that_is_a_covariate_is_left_out():
    values = DATA.assign(g0=DATA.iloc[:, 1:].mean(axis=1) + 3 * SHEET.male)
    with warns("genes_left_out", naming=["1 constant after correction", "'g0'"]):
        cs.fit(values, covariates=SHEET)


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        ("tissue", "no annotation 'tissue'.*'batch'"),
        (["age", "age"], "'age' twice"),
        (SHEET.assign(age=SHEET.age.mask(SHEET.index == "s3")), "'age' is missing for 1 sample \\('s3'"),
        (SHEET.assign(batch=SHEET.batch.mask(SHEET.index == "s5")), "'batch' is missing.*'s5'"),
        (SHEET[1:], "lacks 's0'"),
        (SHEET.assign(site="here"), "'site' is constant"),
        (SHEET.assign(dose=0.1), "'dose' is constant"),
        (SHEET.assign(months=SHEET.age * 12), "'months' is collinear with 'age'"),
        (SHEET.assign(sum=SHEET.age + SHEET.male), "'sum' is collinear with 'batch', 'age', 'male'"),
        (SHEET.assign(donor=list("pqrstu") * 4), "'male' is collinear with 'donor'"),
        (SHEET.assign(name=SHEET.index), "too few degrees of freedom.*'name' takes 23"),
        (np.random.default_rng(0).normal(size=(24, 22)), "too few degrees of freedom: 24 samples allow them 21"),
        (
            SHEET.astype(str).assign(age=[*map(str, range(30, 53)), ">89"]),
            "'age' needs numbers, and has '>89' for 's23'",
        ),
        ({"batch": ["N/A", *["1", "2"] * 11, "1"]}, "'batch' needs numbers, and has 'N/A' for 's0'"),
        ({"yield": ["700", "1,200", "2,400"] * 8}, "'1,200' could be a fraction or over a thousand"),
        ("number(batch)", "needs numbers"),
        ([1, 2], "2 values, and there are 24 samples"),
    ],
)
def test_a_bad_covariate_is_named(covariates, message):
    with pytest.raises(cs.InputError, match=message):
        cs.fit(annotated(**SHEET), covariates=covariates)


def test_the_rivals_of_a_comparison_get_the_covariates_too():
    values, batch = two_batches()
    table = cs.compare(values, methods=["cshift", "quantile"], covariates=batch)
    assert table.loc["quantile", "negative_share"] < 0.02 < cs.fit(values).diagnostics["negative_share_after"]


@pytest.mark.filterwarnings("ignore::cshift_bio.ModelWarning")
def test_taking_out_the_plex_triples_the_known_biology_of_tmt(shared_data):
    intensities, sheet = studies.table(shared_data, "breast_tmt")
    adata, sets = (
        anndata.AnnData(studies.brightest(intensities), obs=sheet),
        studies.gene_sets(shared_data, "reactome_human"),
    )
    fits = (cs.fit(adata, scale="linear", covariates=covariates) for covariates in (None, "plex"))
    assert [studies.enrichment(fit.correlation(), sets) for fit in fits] == pytest.approx([2.59, 7.92], abs=0.005)
