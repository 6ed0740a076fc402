"""Many cells are read in blocks, and resamples build on the whole fit. Neither may change what is found."""

import sys
from contextlib import nullcontext
from itertools import groupby

import anndata
import dask.array
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from planted import planted
from scipy import sparse
from threadpoolctl import threadpool_limits

import cshift_bio as cs
from cshift_bio._modules import _communities, _expression, _space
from cshift_bio._study._record import Study
from cshift_bio._utils import _progress
from cshift_bio.core.bulk import _missing
from cshift_bio.core.bulk._resampled import refitted
from cshift_bio.core.linalg import _blocks

pytestmark = pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")
HELD = 600


def cells(scale="umi"):
    rng = np.random.default_rng(0)
    batch = rng.integers(0, 3, 2400)
    rates = rng.normal(0, 0.5, 200) + rng.normal(0, 0.4, (2400, 1)) + rng.normal(0, 0.3, (3, 200))[batch]
    rates[:, :70] += np.repeat(rng.normal(0, 0.7, (2400, 2)), [40, 30], axis=1)
    counts = rng.poisson(np.exp(rates)).astype(np.float32)
    counts[5] *= scale != "umi"  # an empty cell, which a fit leaves out
    adata = anndata.AnnData(sparse.csr_matrix(counts if scale == "umi" else np.log2(counts + 1)))
    adata.obs = pd.DataFrame({"batch": pd.Categorical(batch), "dose": rates[:, 0]}, adata.obs_names)
    return adata


@pytest.fixture
def few_held(monkeypatch):
    monkeypatch.setattr(_expression, "MOST_HELD", HELD)
    monkeypatch.setattr(_blocks, "_BLOCK_BYTES", 8 * 200 * 500)


@pytest.mark.parametrize("scale", ["umi", "log"])
@pytest.mark.slow
def test_eigengenes_of_cells_on_disk_are_numpys(few_held, monkeypatch, tmp_path, scale):
    adata = cells(scale)
    adata.write_h5ad(tmp_path / "a.h5ad")
    backed = anndata.read_h5ad(tmp_path / "a.h5ad", backed="r")
    fit = cs.fit(backed, scale=scale, covariates="batch", reference="all")  # so that the cells' totals are their sizes
    read = Study._read
    sizes = []
    monkeypatch.setattr(Study, "_read", lambda *given: sizes.append(len(given[2])) or read(*given))
    modules = fit.modules()
    eigengenes = modules.eigengenes
    assert modules.stability(resamples=2).min() > 0.8 and len(modules) == 2
    assert max(sizes) == HELD

    adata = adata[eigengenes.index]
    values = adata.to_df().astype(float)
    values = values.div(values.sum(axis=1), axis=0) if scale == "umi" else values.sub(values.mean(axis=1), axis=0)
    values = (values - values.groupby(adata.obs["batch"], observed=True).transform("mean"))[fit.genes]
    for module in (1, 2):
        own = values.loc[:, modules.labels == module]
        first = np.linalg.svd(own / own.std(), full_matrices=False)[0][:, 0]
        assert_allclose(eigengenes[module], first * np.sign(first @ own.sum(axis=1)), atol=2e-4)
        assert_allclose(modules.membership[module], values.corrwith(eigengenes[module]), atol=1e-6)
    scores = modules.score(backed)
    assert_allclose(scores.loc[eigengenes.index], eigengenes, atol=2e-4)
    assert scores.drop(eigengenes.index).isna().all(axis=None)  # of the empty cell
    measured = values if scale == "log" else adata.to_df().div(adata.to_df().sum(axis=1), axis=0)
    by_gene = modules.gene_traits("dose").set_index("gene")["correlation"]
    assert_allclose(by_gene, measured.corrwith(adata.obs["dose"])[by_gene.index], atol=1e-5)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_modules(few_held, tmp_path):
    adata = cells()
    chunked = adata.copy()
    chunked.X = dask.array.from_array(adata.X, chunks=(700, -1), asarray=False)
    options = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 1, "threads_per_worker": 1}
    with LocalCluster(local_directory=str(tmp_path), **options) as cluster, Client(cluster):
        for each in (adata, chunked):
            cs.tl.cshift(each, scale="umi")
            cs.tl.modules(each, resamples=2)
    ours, theirs = (cs.get.modules(each) for each in (adata, chunked))
    assert_array_equal(ours.labels, theirs.labels)
    assert_allclose(ours.eigengenes, theirs.eigengenes, atol=1e-9)
    assert_allclose(ours.table["stability"], theirs.table["stability"])


def test_cells_that_change_after_their_modules_were_found_are_refused(few_held):
    adata = cells()
    modules = cs.fit(adata, scale="umi").modules()
    adata.X.data *= 2
    with pytest.raises(cs.InputError, match="have changed"):
        _ = modules.eigengenes


def test_a_resample_of_cells_is_the_correlation_of_those_that_stay():
    adata = cells()
    adata = adata[np.arange(adata.n_obs) != 5].copy()
    fit = cs.fit(adata, scale="umi")
    counts = adata[:, fit.genes].X.toarray().astype(float)
    depth = np.asarray(adata.X.sum(axis=1))
    expected = depth * counts.sum(axis=0) / depth.sum()
    limit = np.sqrt(len(counts) / 30)
    residuals = ((counts - expected) / np.sqrt(expected + expected**2 / 100)).clip(-limit, limit)
    kept = np.flatnonzero(np.arange(len(counts)) % 5)
    form = _space.spaces_of(_expression.Expression(fit._result)).resample(kept)[0].test.form
    truth = np.corrcoef(residuals[kept].T)
    genes = np.arange(len(truth))
    assert_allclose(form.correlation(slice(None), slice(None)), truth, atol=1e-5)
    assert_allclose(form.pairs(genes, genes[::-1]), truth[genes, genes[::-1]], atol=1e-5)
    members = genes % 3 == np.arange(3)[:, None]
    assert_allclose(form.summed(sparse.csr_array(members * 1.0)), members @ truth, atol=1e-4)


OPTIONS = [{}, {"whiten": True}, {"method": "spearman"}, {"method": "bicor", "whiten": 0.1}, {"present": 0.5}]


def study(options):
    values = planted()[0]
    return values.mask(np.random.default_rng(0).random(values.shape) < 0.1) if "present" in options else values


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.slow
def test_a_resample_of_samples_is_a_new_fit_of_them(options):
    values = study(options)
    rows = np.arange(48)
    own = {name: value for name, value in options.items() if name != "present"}
    test, genes = refitted(cs.fit(values, **options).corrected().to_numpy(), rows, **own)
    assert len(genes) == values.shape[1]
    again = cs.fit(values.iloc[rows], **options).correlation()
    tolerance = 0.02 if "present" in options else 1e-4  # with missing values, a sample's bias depends on the means
    assert_allclose(test.form.correlation(genes, genes), again, atol=tolerance)


def test_a_resample_of_more_samples_than_genes_has_numpys_correlations():
    rng = np.random.default_rng(0)
    values = 8 + rng.normal(size=(300, 3)) @ rng.normal(size=(3, 40)) + rng.normal(size=(300, 40))
    test, genes = refitted(values, np.arange(240))
    assert_allclose(test.form.correlation(genes, genes), np.corrcoef(values[:240], rowvar=False), atol=1e-5)


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.slow
def test_shortlists_change_no_module_and_hardly_its_stability(options, monkeypatch, tmp_path):
    fit = cs.fit(study(options), **options)
    plain = fit.modules()
    stability = plain.stability(resamples=3)
    monkeypatch.setattr(_space, "_ALL_PAIRS_UP_TO", 0)
    listed = fit.modules()
    assert_array_equal(listed.labels, plain.labels)
    assert_allclose(listed.stability(resamples=3), stability, atol=0.07)


def test_the_page_has_each_genes_strongest_partners():
    from cshift_bio._modules._explorer import _nearest

    fit = cs.fit(planted()[0])
    found = fit.modules()._analysis
    for sign, direction in (("positive", 1), ("negative", -1)):
        strength = direction * fit.correlation().to_numpy()
        np.fill_diagonal(strength, -1)
        assert_array_equal(_nearest(found, sign, 10)[0], np.argsort(-strength, axis=1)[:, :10])


def test_long_steps_show_progress(few_held, monkeypatch):
    labels = set()
    monkeypatch.setattr(_progress, "tqdm", lambda items, desc, **_: labels.add(desc) or items)
    adata = cells()
    with _progress.showing(True):
        cs.tl.cshift(adata, scale="umi")
        cs.tl.modules(adata, resamples=1)
    assert labels >= {"pairs", "tests", "residuals", "modules", "eigengenes", "stability"}


def test_a_terminal_is_told_the_step_until_it_ends(monkeypatch, capsys):
    monkeypatch.setattr(_progress, "_MANY_VALUES", 0)
    cs.fit(cells(), scale="umi")
    assert not capsys.readouterr().err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    cs.fit(cells(), scale="umi").modules()
    shown = [line.strip() for line in capsys.readouterr().err.split("\r")[1::2]]
    assert [line for line, _ in groupby(shown)] == ["fit...", "", "modules...", ""]


@pytest.mark.parametrize("on_cluster", [False, True])
def test_passes_on_dask_show_progress(on_cluster, monkeypatch, capsys):
    monkeypatch.setattr(_progress.bar_options, "__defaults__", (0,))
    monkeypatch.setattr(_progress.track, "__kwdefaults__", {"delay": 0})
    values = study({})
    chunks = dask.array.from_array(np.asarray(values), chunks=(20, -1))
    with _progress.showing(True), Client(processes=False, dashboard_address=None) if on_cluster else nullcontext():
        fit = cs.fit(chunks)
    assert "checking: " in capsys.readouterr().err
    assert_allclose(fit.bias, cs.fit(values).bias, atol=1e-12)


@pytest.mark.parametrize("covariates", [None, list("abc") * 20])
def test_the_bias_of_many_samples_with_missing_values_is_the_direct_one(covariates, monkeypatch):
    values = study({"present": 0.5})
    direct = cs.fit(values, present=0.5, covariates=covariates).bias
    monkeypatch.setattr(_missing, "_SOLVED_UP_TO", 0)
    assert_allclose(cs.fit(values, present=0.5, covariates=covariates).bias, direct, atol=1e-9)


@pytest.mark.parametrize("python", [sys.executable, "/no/such/python", "", "host-application"])
def test_leiden_finds_the_same_in_a_process_of_its_own_or_where_none_starts(python, monkeypatch):
    fit = cs.fit(planted()[0])
    here = fit.modules().labels
    answers = []
    ask = _communities._from_own_process
    monkeypatch.setattr(_communities, "_from_own_process", lambda given: answers.append(ask(given)) or answers[-1])
    monkeypatch.setattr(_communities, "_OWN_PROCESS_FROM", 0)
    has_python = python == sys.executable
    monkeypatch.setattr(sys, "executable", python)
    assert_array_equal(fit.modules().labels, here)
    assert [answer is not None for answer in answers] == [has_python]


def test_resamples_beside_the_whole_search_are_those_that_come_after_it():
    values = planted()[0]
    adata = AnnData(values)
    cs.tl.cshift(adata)
    with threadpool_limits(2):
        cs.tl.modules(adata, resamples=3)
    assert_allclose(adata.uns["cshift_modules"]["stability"], cs.fit(values).modules().stability(resamples=3))
