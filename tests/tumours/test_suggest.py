"""Options that are chosen from the data, in Python and with `--auto`; and samples that are left out by name."""

import json
import shlex

import anndata
import numpy as np
import pandas as pd
import pytest
import studies
from notices import said
from numpy.testing import assert_allclose

import cshift_bio as cs
from cshift_bio.cli._main import main

pytestmark = pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")


@pytest.fixture(scope="module")
def tumours():
    """Counts with zeros, copy number and three hidden factors, in two batches, of donors with two samples."""
    adata, rng = studies.with_copy_number("own", 40, seed=0, n_genes=1000), np.random.default_rng(0)
    adata.X += rng.normal(size=(40, 3)) @ rng.normal(0, 0.7, (3, 1000))
    adata.X = rng.poisson(2 ** (adata.X + rng.uniform(-5, 3, 1000))).astype(float)
    adata.obs["batch"], adata.obs["patient"] = np.resize([1, 2], 40), [f"p{at // 2}" for at in range(40)]
    return adata


def test_each_choice_follows_the_data_and_has_a_reason(tumours):
    found = cs.suggest(tumours)
    assert dict(found) == {"scale": "counts", "present": 0.5, "whiten": True, "copy_number": True}
    assert found.flags == "--scale counts --present 0.5 --whiten --copy-number --store factor"
    for words in ("copy_number=True: genes along", 'covariates="factor(batch)"', 'donors="patient"', found.flags):
        assert words in repr(found)
    assert cs.tl.cshift(tumours, **found, store=found.store, copy=True).uns["cshift"]["params"]["copy_number"]


def test_plain_data_get_a_plain_fit():
    adata = studies.with_copy_number("none", 40, seed=0, n_genes=1000)
    assert dict(cs.suggest(adata)) == {"scale": "log", "present": 1, "whiten": False, "copy_number": False}
    assert "too few genes have a known position" in cs.suggest(adata.X).reasons["copy_number"]
    assert "too few samples" in cs.suggest(adata[:5]).reasons["whiten"]


def test_what_the_user_chose_wins(tumours):
    given = {"whiten": False, "present": 1, "covariates": "batch", "scale": "linear"}
    found = cs.suggest(tumours, **given)
    assert dict(found) == given | {"copy_number": True} and "batch" not in repr(found)


def test_cells_get_no_refinements():
    found = cs.suggest(cs.datasets.umi(n_samples=300, n_genes=300))
    assert (dict(found), found.store) == ({"scale": "umi"}, "factor")


def test_one_probe_stands_for_each_gene():
    adata = cs.datasets.kidney()
    found = cs.suggest(adata)
    assert set(adata.var_names[found["genes"]]) == set(cs.pp.collapse_genes(adata, "gene_symbol").var["chosen"])
    assert "--collapse-genes gene_symbol" in found.flags and "genes" not in cs.suggest(adata, genes=None).reasons


def run(tmp_path, name, *flags):
    assert main(["run", str(tmp_path / "in.h5ad"), "-o", str(tmp_path / name), "--top", "200", *flags]) == 0
    return json.loads((tmp_path / name / "run.json").read_text()), pd.read_csv(tmp_path / name / "edges.tsv", sep="\t")


@pytest.mark.slow
def test_auto_equals_its_flags_and_records_them(tumours, tmp_path, capsys):
    tumours = tumours.copy()
    tumours.var["symbol"] = [f"S{at % 900}" for at in range(1000)]
    tumours.var = tumours.var.iloc[np.arange(1000) % 900].set_axis(tumours.var_names)
    tumours.write_h5ad(tmp_path / "in.h5ad")
    record, edges = run(tmp_path, "auto", "--auto")
    assert record["auto"]["flags"].startswith("--scale counts --collapse-genes symbol --present 0.5 --whiten")
    assert record["auto"]["flags"] in capsys.readouterr().out
    assert "--copy-number: genes along" in (tmp_path / "auto/report.html").read_text()
    again, same = run(tmp_path, "flags", *shlex.split(record["auto"]["flags"]))
    assert again["params"] == record["params"] and same.equals(edges) and "covariates" not in record["params"]
    stored = anndata.read_h5ad(tmp_path / "auto/result.h5ad")
    assert stored.uns["cshift"]["auto"]["flags"] == record["auto"]["flags"] and not stored.varp.keys() - {
        "cshift_network"
    }

    record, _ = run(tmp_path, "own", "--auto", "--whiten", "0", "--copy-number", "off", "--collapse-genes", "")
    assert record["auto"]["flags"] == "--scale counts --present 0.5 --store factor"
    assert not record["params"]["whiten"] and "copy_number" not in record["params"]


@pytest.mark.parametrize("more", [[], ["--backed"]])
@pytest.mark.slow
def test_named_samples_are_left_out(tumours, tmp_path, capsys, more):
    tumours.write_h5ad(tmp_path / "in.h5ad")
    (tmp_path / "bad.txt").write_text("sample\ns3\ns7\n")
    expected = cs.fit(tumours[~tumours.obs_names.isin(["s3", "s7"])], scale="counts", copy_number=True).edges(top=200)
    for name, names in {"listed": "s3,s7", "file": str(tmp_path / "bad.txt")}.items():
        record, edges = run(tmp_path, name, "--exclude-samples", names, "--copy-number", *more)
        assert_allclose(edges["correlation"], expected["correlation"])
        assert record["input"]["excluded_samples"] == ["s3", "s7"]
    assert "Left out beforehand: 2 samples" in (tmp_path / "file/report.html").read_text()
    assert main(["run", str(tmp_path / "in.h5ad"), "-o", str(tmp_path / "no"), "--exclude-samples", "s3,S7"])
    assert "'S7', which is no sample" in capsys.readouterr().err


@pytest.mark.slow
def test_an_outlier_comes_with_the_flag_that_leaves_it_out(tmp_path, capsys):
    adata = studies.with_copy_number("none", 30, seed=0, n_genes=300)
    adata.X[4] += np.random.default_rng(0).normal(0, 4, 300)
    adata.write_h5ad(tmp_path / "in.h5ad")
    run(tmp_path, "a", "--exclude-samples", "s1")
    assert "--exclude-samples s1,s4" in said(capsys.readouterr().out, "outlying_samples")
    assert "--exclude-samples s1,s4" in said((tmp_path / "a/report.html").read_text(), "outlying_samples")


@pytest.mark.parametrize("name", ["ovary_yoshihara", "ovary_karlan", "liver_transplant", "gtex_brain"])
def test_real_tumours_are_told_from_other_tissue(shared_data, name):
    values = studies.scored_genes(shared_data, name)[0]
    for size in (15, 30):
        assert cs.suggest(values.sample(size, random_state=0))["copy_number"] == (name in studies.TUMOURS)


def test_log_values_that_are_mostly_zero_are_left_out():
    adata = studies.with_copy_number("none", 40, seed=0, n_genes=600)
    adata.X[:, :100] *= np.arange(40)[:, None] == np.arange(100) % 40
    assert "undetected" in cs.fit(adata).diagnostics["problems"]
    assert list(cs.fit(adata, **cs.suggest(adata)).genes) == list(adata.var_names[100:])
