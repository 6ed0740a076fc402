"""Large selections are announced, and written whole and in order however little memory there is."""

import json
import shutil
import warnings
from pathlib import Path
from types import SimpleNamespace

import anndata
import numpy as np
import oracles
import pandas as pd
import pytest
from notices import said, warns

import cshift_bio as cs
from cshift_bio._fitting import _large
from cshift_bio._report import _folder
from cshift_bio._stored import _anndata
from cshift_bio._utils import _memory
from cshift_bio.cli._main import main
from cshift_bio.io._writing import _network


@pytest.fixture
def little_memory(monkeypatch):
    """Room for 30,000 edges."""
    monkeypatch.setattr(_memory, "BYTES_PER_EDGE", 1 << 20)
    monkeypatch.setattr(_memory, "available", lambda: 30_000 << 20)
    monkeypatch.setattr(_network, "_ROWS_AT_ONCE", 5000)


def read(path):
    return pd.read_csv(path, sep="\t", float_precision="round_trip")


def values(n_samples=30):
    return pd.DataFrame(oracles.expression(n_samples, 400)).add_prefix("g").add_prefix("s", axis=0)


@pytest.mark.parametrize(
    ("options", "selection"),
    [
        ({}, {}),
        ({}, {"top": 50_001}),
        ({}, {"fdr": 0.9, "sign": "negative"}),
        ({}, {"per_gene": 3}),
        ({}, {"min_abs": 1}),
        ({"method": "spearman"}, {"top": 40_000}),
        ({"present": 0.5}, {"min_abs": 0.1}),
    ],
)
@pytest.mark.slow
def test_a_fit_is_written_as_its_table_is(options, selection, request, tmp_path):
    data = values().mask(np.random.default_rng(0).random((30, 400)) < (0.1 if "present" in options else 0))
    fit = cs.fit(data, **options)
    expected = fit.edges(**selection)
    request.getfixturevalue("little_memory")
    cs.io.write_edges(fit, tmp_path / "a.tsv", **selection)
    cs.io.write_edges(fit, tmp_path / "a.parquet", **selection)
    for found in (read(tmp_path / "a.tsv"), pd.read_parquet(tmp_path / "a.parquet")):
        pd.testing.assert_frame_equal(found, expected, check_dtype=False, check_index_type=False, check_exact=True)


@pytest.mark.usefixtures("little_memory")
def test_what_cannot_be_held_or_written_is_refused_with_nothing_left(tmp_path, monkeypatch):
    fit = cs.fit(values())
    with pytest.raises(cs.TooLargeError, match="write_edges"):
        fit.edges()
    with pytest.raises(cs.TooLargeError, match="Write TSV or Parquet"):
        cs.io.write_edges(fit, tmp_path / "a.graphml")
    with pytest.raises(cs.InputError, match="Pass the fit"):
        cs.io.write_edges(fit.edges(top=5), tmp_path / "a.tsv", top=2)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1e6))
    with pytest.raises(cs.InputError, match="take 4 MB, and the disk has 1 MB free"):
        cs.io.write_edges(fit, tmp_path / "a.tsv")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_command_streams_what_it_cannot_hold(request, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    anndata.AnnData(values()).write_h5ad("a.h5ad")
    assert not main(["run", "a.h5ad", "--min-abs", "0.05", "-o", "held"])
    request.getfixturevalue("little_memory")
    assert not main(["run", "a.h5ad", "--min-abs", "0.05", "-o", "streamed"])
    assert "result.h5ad" in said(capsys.readouterr().err, "edges_streamed")
    assert Path("held/edges.tsv").read_bytes() == Path("streamed/edges.tsv").read_bytes()
    edges = read("held/edges.tsv")
    pd.testing.assert_frame_equal(cs.get.edges(cs.io.read("held/result.h5ad")), edges, check_dtype=False)
    assert json.loads(Path("streamed/run.json").read_text())["n_edges"] == len(edges) > 30_000
    assert f"first 20 of {len(edges):,} edges" in Path("streamed/report.html").read_text()
    assert "cshift_network" not in cs.io.read("streamed/result.h5ad").varp


@pytest.mark.slow
def test_the_announced_size_and_remedy_are_about_right(tmp_path, monkeypatch):
    fit = cs.fit(oracles.expression(60, 2500))
    monkeypatch.setattr(_large, "_MANY_TO_WRITE", 1e5)
    with warns("many_edges", naming=["`per_gene=10`", "`top=100000`"], category=cs.CostWarning) as caught:
        cs.io.write_edges(fit, tmp_path / "a.tsv", fdr=0.05)
    words = str(caught[0].message).split()
    assert float(words[words.index("million") - 1]) == pytest.approx(len(fit.edges(fdr=0.05)) / 1e6, rel=0.15)
    assert int(words[words.index("MB") - 1]) == pytest.approx((tmp_path / "a.tsv").stat().st_size / 1e6, rel=0.2)
    size = next(float(word.strip("`").partition("=")[2]) for word in words if "min_abs" in word)
    assert len(fit.edges(min_abs=size)) == pytest.approx(100_000, rel=0.4)
    monkeypatch.setattr(_large, "_MANY", 1e5)
    with warns("many_edges", naming="MB of memory"):
        fit.edges(fdr=0.05)


@pytest.mark.slow
def test_large_stored_results_are_announced_once_for_all_groups(tmp_path, monkeypatch, capsys):
    adata = anndata.AnnData(values(), obs=pd.DataFrame({"group": list("abc") * 10}, values().index))
    monkeypatch.setattr(_anndata, "_IN_MEMORY", 5e6)
    monkeypatch.setattr(_anndata, "_ON_DISK", 5e6)
    with warnings.catch_warnings(action="ignore", category=cs.ModelWarning):
        cs.tl.cshift(adata.copy())
        cs.tl.cshift(adata.copy(), group_by="group", store="factor")
        with warns("large_result", naming=["3 groups", " 8 MB", '`store="factor"`']):
            cs.tl.cshift(adata.copy(), group_by="group")
    adata.write_h5ad(tmp_path / "a.h5ad")
    assert not main(["run", str(tmp_path / "a.h5ad"), "--group-by", "group", "--top", "5", "-o", str(tmp_path / "out")])
    (message,) = said(capsys.readouterr().err, "large_result").splitlines()
    assert " 8 MB" in message and "--store factor" in message
    assert sum(file.stat().st_size for file in tmp_path.glob("out/*/*.h5ad")) == pytest.approx(8e6, rel=0.15)


@pytest.mark.slow
def test_the_small_form_of_cells_is_compressed_and_a_large_folder_is_announced(tmp_path, monkeypatch, capsys):
    adata = cs.datasets.umi(n_samples=1000, n_genes=400)
    adata.layers.clear()
    adata.varp.clear()
    adata.write_h5ad(tmp_path / "a.h5ad", compression="gzip")
    monkeypatch.setattr(_folder, "_LARGE", 0)
    sizes = {}
    for name, flags in {"auto": ["--auto"], "plain": ["--scale", "umi"]}.items():
        assert not main(["run", str(tmp_path / "a.h5ad"), *flags, "--top", "5", "-o", str(tmp_path / name)])
        sizes[name] = (tmp_path / name / "result.h5ad").stat().st_size / (tmp_path / "a.h5ad").stat().st_size
        assert (anndata.read_h5ad(tmp_path / name / "result.h5ad").X != adata.X).sum() == 0
    assert "MB, and result.h5ad" in capsys.readouterr().out
    assert sizes["auto"] < 2.5 < 5 < sizes["plain"]
