"""Studies whose results would mislead without a word."""

import anndata
import numpy as np
import pytest
import studies

import cshift_bio as cs

pytestmark = pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")


def problems(data, **options):
    return cs.fit(data, **options).diagnostics["problems"]


@pytest.mark.parametrize("n_samples", [12, 44, 150])
def test_a_series_that_drifts(n_samples):
    rng = np.random.default_rng(0)
    values = rng.normal(8, 1, (n_samples, 500))
    assert not problems(values)
    for at in range(1, n_samples):
        values[at] += 0.7 * (values[at - 1] - 8)
    assert "order given" in problems(values)["drift"]
    shuffled = anndata.AnnData(values[order := rng.permutation(n_samples)])
    assert "drift" not in problems(shuffled)
    shuffled.obs["time (h)"] = order
    assert "'time (h)'" in problems(shuffled)["drift"]


@pytest.mark.parametrize("size", [2, 3, 4, 6, 8, 12, 24])
def test_groups_in_a_row_are_no_drift(size):
    rng = np.random.default_rng(0)
    assert "drift" not in problems(rng.normal(8, 1, (48, 500)) + np.repeat(rng.normal(size=(48 // size, 500)), size, 0))


def test_a_list_of_only_raised_genes():
    rng = np.random.default_rng(0)
    values = rng.normal(0, 0.4, (40, 1500)) + rng.uniform(6, 12, 1500) + rng.normal(0, 1, (40, 1))
    values[20:, :200] += rng.uniform(0.6, 2, 200)
    values[20:, 200:400] -= rng.uniform(0.6, 2, 200)
    genes = np.arange(1500)
    assert "gene_list" in problems(values, genes=genes < 200)
    assert "gene_list" not in problems(values, genes=genes < 400)
    assert "gene_list" not in problems(values, genes=genes < 200, reference=genes >= 400)


@pytest.mark.parametrize("n_cells", [10, 40])
def test_a_few_logged_cells(n_cells):
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.lognormal(-2, 1.5, 600) * rng.lognormal(0, 0.3, (n_cells, 1)))
    assert "zeros" in problems(np.log1p(counts / counts.sum(axis=1, keepdims=True) * 1e4))


@pytest.mark.parametrize("name", ["montgomery", "tb_blood", "breast_tmt", "plaques_dia", "blood_meal"])
def test_real_bulk_studies_draw_none_of_these(shared_data, name):
    logs = np.log1p(studies.table(shared_data, name)[0].dropna(axis=1))
    variable = logs.var().rank(ascending=False) <= min(2000, logs.shape[1] / 2)
    assert not {"drift", "gene_list"} & {*problems(logs), *problems(logs, genes=variable.to_numpy())}


def test_two_platforms_with_groups_inside_are_no_drift():
    rng = np.random.default_rng(0)
    groups = np.repeat(rng.normal(0, 3, (2, 500)), 6, axis=0) + np.repeat(rng.normal(0, 0.7, (4, 500)), 3, axis=0)
    assert "drift" not in problems(rng.normal(8, 0.5, (12, 500)) + groups)
