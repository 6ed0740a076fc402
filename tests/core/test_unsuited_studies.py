"""Studies whose results would mislead without a word."""

import numpy as np
import pytest
import studies

import cshift_bio as cs

pytestmark = pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")


def problems(data, **options):
    return cs.fit(data, **options).diagnostics["problems"]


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
