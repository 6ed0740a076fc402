"""Samples that are not independent: over time, on a slide, and after smoothing."""

import anndata
import numpy as np
import pandas as pd
import pytest
import studies
from notices import warns
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

import cshift_bio as cs

pytestmark = pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")


def drift_in(data, **options):
    return cs.fit(data, **options).diagnostics["problems"].get("drift")


def series(n_samples, keeps, n_genes=500):
    """Unrelated genes, each of which keeps a share of its last value."""
    values = np.random.default_rng(0).normal(size=(n_samples, n_genes))
    for at in range(1, n_samples):
        values[at] += keeps * values[at - 1]
    return values + 8


def share_significant(fit):
    return (fit.edges(min_abs=0)["p_value"] < 0.05).mean()


@pytest.mark.parametrize("n_samples", [12, 44, 150])
def test_a_series_drifts_as_given_or_in_the_order_of_its_times(n_samples):
    assert not drift_in(series(n_samples, 0))
    values = series(n_samples, 0.7)
    assert "order given" in drift_in(values)
    order = np.random.default_rng(0).permutation(n_samples)
    shuffled = anndata.AnnData(values[order])
    assert not drift_in(shuffled)
    shuffled.obs["time (h)"] = order
    assert "'time (h)'" in drift_in(shuffled)


@pytest.mark.parametrize("keeps", [0.5, 0.8, 1])
def test_the_edges_of_a_series_hold_their_error_rate(keeps):
    fit = cs.fit(series(150, keeps))
    assert 0.025 < share_significant(fit) < 0.06
    assert fit.edges(fdr=0.05).empty


def test_the_effective_number_is_bartletts_and_is_stored():
    adata = anndata.AnnData(series(400, 0.6))
    with warns("drift"):
        cs.tl.cshift(adata)
    said = adata.uns["cshift"]["diagnostics"]["problems"]["drift"]
    assert int(said.split("count as about ")[1].split(".")[0]) == pytest.approx(400 * 0.64 / 1.36, rel=0.05)
    assert 0.04 < share_significant(cs.get.fit(adata)) < 0.06


def test_true_edges_of_a_series_are_still_found():
    values = series(150, 0.7)
    values[:, 1] += 2 * values[:, 0]
    assert cs.fit(values).edges(fdr=0.05)[["gene_a", "gene_b"]].to_numpy().tolist() == [[0, 1]]


@pytest.mark.parametrize("size", [2, 3, 4, 6, 8, 12, 24])
def test_groups_in_a_row_are_no_drift(size):
    rng = np.random.default_rng(0)
    assert not drift_in(rng.normal(8, 1, (48, 500)) + np.repeat(rng.normal(size=(48 // size, 500)), size, 0))


@pytest.mark.parametrize("replicates", [2, 3, 4])
@pytest.mark.parametrize("n_times", [5, 6, 12])
def test_replicates_of_a_time_course_are_no_drift(n_times, replicates):
    rng = np.random.default_rng(0)
    time = np.repeat(np.arange(n_times), replicates)
    curves = 3 * np.exp(-((time[:, None] - rng.uniform(-1, n_times, 600)) ** 2) / 3)
    adata = anndata.AnnData(curves + rng.normal(8, 0.4, curves.shape))
    assert not drift_in(adata)
    adata.obs["time"] = time
    assert not drift_in(adata, condition="time")


def test_two_platforms_with_groups_inside_are_no_drift():
    rng = np.random.default_rng(0)
    groups = np.repeat(rng.normal(0, 3, (2, 500)), 6, axis=0) + np.repeat(rng.normal(0, 0.7, (4, 500)), 3, axis=0)
    assert not drift_in(rng.normal(8, 0.5, (12, 500)) + groups)


def slide(smoothness):
    """Counts of unrelated genes on 40 x 40 spots, of which every other gene has a smooth pattern."""
    rng = np.random.default_rng(0)
    fields = [gaussian_filter(rng.normal(size=(40, 40)), smoothness * (gene % 2)).ravel() for gene in range(200)]
    fields = np.transpose(fields) / np.std(fields, axis=1)
    rates = np.exp(rng.normal(0.5, 0.8, 200) + 0.5 * fields + rng.normal(0, 0.3, (1600, 1)))
    places = np.indices((40, 40)).reshape(2, -1).T
    return anndata.AnnData(rng.poisson(rates).astype("float32"), obsm={"spatial": places})


def test_spots_with_patterns_of_their_own_make_no_edges():
    spots = slide(2.5)
    fit = cs.fit(spots, scale="umi")
    assert "spatial" in fit.diagnostics["problems"]["drift"]
    assert len(fit.edges(fdr=0.05)) < 5
    places = spots.obsm.pop("spatial").astype(float)
    assert len(cs.fit(spots, scale="umi").edges(fdr=0.05)) > 200
    spots.obs[["array_row", "array_col"]] = places
    spots.obs.iloc[0] = np.nan
    assert drift_in(spots, scale="umi")


def test_spots_without_patterns_are_left_alone():
    assert not drift_in(slide(0), scale="umi")


@pytest.mark.parametrize("places", [np.full((1600, 2), np.nan), np.zeros((1600, 2)), np.full((1600, 2), "a")])
def test_unusable_coordinates_do_not_stop_a_fit(places):
    spots = slide(2.5)
    spots.obsm["spatial"] = places
    assert not drift_in(spots, scale="umi")


def test_fitted_curves_in_place_of_the_values_make_no_edges():
    rng = np.random.default_rng(0)
    basis = np.polynomial.legendre.legvander(rng.uniform(-1, 1, 300), 5)
    fit = cs.fit(basis @ np.linalg.lstsq(basis, rng.normal(5, 1, (300, 400)), rcond=None)[0])
    assert "count as about 5." in fit.diagnostics["problems"]["drift"]
    assert fit.edges(fdr=0.05).empty


def test_cells_that_were_averaged_with_their_neighbours():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(200, 3)) @ rng.normal(size=(3, 1000)) + rng.normal(8, 2, (200, 1000))
    assert not drift_in(values)
    neighbours = KDTree(values).query(values, 15)[1]
    assert "smoothing" in drift_in(values[neighbours].mean(axis=1)[neighbours].mean(axis=1))


def test_strong_factors_with_little_noise_are_no_smoothing():
    assert not drift_in(cs.datasets.rcm(n_genes=300))


@pytest.mark.parametrize("decimals", [2, 3, 15])
@pytest.mark.parametrize(("n_samples", "n_batches"), [(12, 3), (20, 4), (30, 5), (40, 12), (40, 20)])
def test_values_from_which_batches_were_taken_are_not_smoothed(n_samples, n_batches, decimals):
    values = pd.DataFrame(0.3 * series(n_samples, 0))
    corrected = values - values.groupby(np.arange(n_samples) % n_batches).transform("mean")
    assert not drift_in(corrected.round(decimals))


@pytest.mark.parametrize("form", ["T{}", "{}h", "2024-01-{:02}"])
def test_a_time_may_be_text_or_the_samples_names(form):
    names = pd.Index([form.format(at + 1) for at in range(30)])
    shuffled = pd.DataFrame(series(30, 0.8), names).sample(frac=1, random_state=0)
    assert "their names" in drift_in(shuffled)
    assert "'hpi'" in drift_in(anndata.AnnData(shuffled.to_numpy(), obs={"hpi": list(shuffled.index)}))


def test_covariates_and_a_few_duplicates_are_no_smoothing():
    values = series(30, 0)
    assert not drift_in(values[[*range(30), *range(0, 30, 3)]])
    assert not drift_in(values, covariates=pd.Series(np.arange(30) % 15).astype("category"))


@pytest.mark.parametrize("name", ["salmonella", "ecoli", "yeast_snf2", "blood_meal", "plaques_dia", "pickrell"])
def test_real_studies_are_independent_whole_and_in_stretches(shared_data, name):
    logs = np.log2(studies.brightest(studies.table(shared_data, name)[0], 1000))
    assert not drift_in(logs)
    assert not [start for start in range(0, len(logs) - 16, 3) if drift_in(logs[start : start + 16])]
