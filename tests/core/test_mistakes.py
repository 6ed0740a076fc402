"""Each ordinary mistake draws its own warning, and clean data draw none."""

import anndata
import numpy as np
import oracles
import pytest
import studies
from notices import warns

import cshift_bio as cs
from cshift_bio._fitting._result import result_of

pytestmark = pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")
NOISE = oracles.noise(30, 500)


def changed(rows, by):
    values = NOISE.copy()
    values.iloc[rows] += by
    return values


def normalised_cells():
    counts = cs.datasets.umi(n_samples=600).X.toarray()
    return np.log1p(counts / counts.sum(axis=1, keepdims=True) * 1e4)


def outer_join():
    whole = cs.datasets.umi(n_samples=600, min_mean=0.3)
    return anndata.concat([whole[:300], whole[300:, 30:]], join="outer", label="part")


def droplets():
    cells = cs.datasets.umi(n_samples=600, min_mean=2).X.toarray()
    return np.vstack([cells, np.random.default_rng(0).binomial(cells, 0.002)])


WILD = np.random.default_rng(1).normal(0, 3, 500)
SWAPPED = NOISE.T.rename(index=lambda gene: f"ENSG{gene[1:]:0>11}")
MISTAKES = {
    "swapped": ("swapped", lambda: SWAPPED, {}, ["'ENSG00000000000'", "Transpose"]),
    "scaled": ("scaled", lambda: (NOISE - NOISE.mean()) / NOISE.std(), {}, "`layer=`"),
    "scaled, not centred": ("scaled", lambda: (NOISE / NOISE.std(ddof=0)).astype("float32"), {}, "`layer=`"),
    "logs as linear": ("logged_twice", cs.datasets.kidney, {"scale": "linear"}, 'scale="log"'),
    "logs as counts": ("logged_twice", cs.datasets.kidney, {"scale": "counts"}, 'scale="log"'),
    "ratios": ("ratios", lambda: 2 ** ((NOISE - NOISE.mean()) / 3), {}, 'scale="linear"'),
    "normalised cells": ("zeros", normalised_cells, {}, 'scale="umi"'),
    "noisy array": ("outlier", lambda: changed(0, WILD), {}, ["'s0'", "bicor"]),
    "noisy array in a batch": (
        "outlier",
        lambda: changed(0, 2 * WILD),
        {"method": "bicor", "covariates": list("abcde") * 6},
        ["'s0'", "covariates spread"],
    ),
    "failed sample": (
        "costly_samples",
        lambda: changed(4, np.where(np.arange(500) < 450, np.nan, 0)),
        {},
        ["'s4'", "450"],
    ),
    "two failed samples": (
        "costly_samples",
        lambda: 2 ** changed([4, 9], np.where(np.arange(500) < 400, -np.inf, 0)),
        {"scale": "linear"},
        ["'s4', 's9'", "400"],
    ),
    "outer join": ("absent", outer_join, {"scale": "umi", "condition": "part"}, ["30 genes", "'1' of part"]),
    "another measure": ("bias", lambda: changed(slice(0, 6), 15), {}, "and 1 more"),
    "thousandfold": (
        "bias",
        lambda: 2 ** NOISE.add(np.linspace(0, 14, 30), axis=0),
        {"scale": "linear"},
        "times as bright",
    ),
    "empty droplets": ("bias", droplets, {"scale": "umi"}, "Filter the cells"),
    "unlogged as logs": ("range", lambda: 2**NOISE, {"scale": "log"}, 'scale="linear"'),
}


@pytest.mark.parametrize("name", MISTAKES)
@pytest.mark.slow
def test_a_mistake_is_named_with_its_remedy(name):
    code, make, options, facts = MISTAKES[name]
    with warns(code, naming=facts, category=cs.ModelWarning):
        fit = cs.fit(make(), **options)
    assert fit.diagnostics["problems"][code] in fit.summary()
    assert not fit.diagnostics["model_fits"]
    assert "found nothing" not in fit.summary()


def test_a_column_named_like_a_batch_is_checked_unless_it_is_taken_out():
    adata = outer_join()
    adata.obs["batch"] = adata.obs["part"]
    assert "absent" in cs.fit(adata, scale="umi").diagnostics["problems"]
    assert cs.fit(adata, scale="umi", covariates="batch").diagnostics["model_fits"]


@pytest.mark.parametrize("options", [{"method": "bicor"}, {"whiten": True}])
def test_a_method_that_resists_an_outlier_draws_no_warning(options):
    assert cs.fit(changed(0, WILD), **options).diagnostics["model_fits"]


@pytest.mark.parametrize(
    "study", ["pickrell", "montgomery", "gtex_brain", "tb_blood", "yeast_snf2", "breast_tmt", "plaques_dia"]
)
def test_real_studies_draw_no_false_alarm(study, shared_data):
    values, sheet = studies.table(shared_data, study)
    adata, scale = anndata.AnnData(values, obs=sheet), "linear" if study in ("breast_tmt", "plaques_dia") else "counts"
    for options in ({"scale": scale}, {"scale": scale, "present": 0.5}):
        assert problems(adata, **options) == []
    assert problems(np.log2(studies.brightest(values))) == []


@pytest.mark.parametrize(("study", "kinds"), [("pbmc3k", "cell_type"), ("pbmc_facs", "subpop")])
def test_real_cells_draw_no_false_alarm(study, kinds, shared_data):
    adata, genes = studies.cells(shared_data, study)
    assert problems(adata, scale="umi", genes=genes, condition=kinds) == ["condition"]  # types differ in depth


def problems(data, **options):
    return list(result_of(cs.fit(data, **options))._checks.problems)
