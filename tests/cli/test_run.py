import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import affy_files
import anndata
import numpy as np
import oracles
import pandas as pd
import pytest
from distributed import LocalCluster
from notices import said
from numpy.testing import assert_allclose
from scipy import sparse

import cshift_bio as cs

DATA = oracles.frame(12, 60)
FILES = ["bias.tsv", "edges.tsv", "genes.tsv", "report.html", "result.h5ad", "run.json"]


def table(path):
    return pd.read_csv(path, sep="\t", keep_default_na=False)


def stored_covariance(folder="out"):
    return cs.get.covariance(anndata.read_h5ad(f"{folder}/result.h5ad"))


def listing(folder="."):
    return sorted(path.name for path in Path(folder).iterdir())


@pytest.mark.slow
def test_a_table_from_end_to_end(cshift):
    (2**DATA).assign(flat=5.0).T.to_csv("linear.tsv", sep="\t")
    printed = cshift("run", "linear.tsv", "-o", "out", "--top", "1e2", "--sign", "negative")
    for part in (
        "12 samples x 61 genes",
        "genes in rows",
        "Scale: linear (detected",
        "1 constant",
        "The bias was",
        "in out.",
    ):
        assert part in printed
    assert listing("out") == FILES
    assert_allclose(stored_covariance(), oracles.covariance(DATA), atol=1e-12)
    pd.testing.assert_frame_equal(table("out/edges.tsv"), cs.fit(DATA).edges(top=100, sign="negative"))
    pd.testing.assert_frame_equal(table("out/bias.tsv"), cs.fit(DATA).bias.rename_axis("sample").reset_index())
    assert table("out/genes.tsv").iloc[-1].tolist()[:3] == ["flat", False, "constant"]
    record = json.loads(Path("out/run.json").read_text())
    assert (record["files"], record["params"]["scale"], record["n_edges"]) == (FILES, "linear", 100)


@pytest.mark.slow
@pytest.mark.figures
def test_formulas_are_text_in_tables_and_unchanged_in_the_h5ad(cshift):
    DATA.rename(columns={"g1": "=SUM(A1)"}, index={"s1": "@cmd"}).T.to_csv("odd.csv")
    cshift("run", "odd.csv", "-o", "out", "--export", "graphml", "--export", "parquet")
    assert "'=SUM(A1)" in set(table("out/edges.tsv").gene_a) & set(table("out/genes.tsv").gene)
    assert table("out/bias.tsv")["sample"][1] == "'@cmd"
    assert "=SUM(A1)" in set(stored_covariance().index) & set(pd.read_parquet("out/edges.parquet").gene_a)


@pytest.mark.parametrize("flags", [[], ["--backed"]])
@pytest.mark.slow
def test_a_layer_of_an_h5ad_by_group(cshift, flags):
    adata = anndata.AnnData(DATA * 0, layers={"logs": sparse.csr_matrix(DATA)})
    adata.obs["kind"] = ["../a", "A"] * 6
    adata.write_h5ad("in.h5ad")
    cshift("run", "in.h5ad", "--layer", "logs", "--group-by", "kind", "-o", "out", *flags)
    assert listing("out") == ["A_", "a", "report.html", "run.json"]
    assert_allclose(stored_covariance("out/A_"), oracles.covariance(DATA[1::2]), atol=1e-12)


def test_an_unknown_layer_is_named_when_fitting_by_group(cshift):
    anndata.AnnData(DATA, obs=pd.DataFrame({"kind": list("ab") * 6}, DATA.index)).write_h5ad("in.h5ad")
    flags = ["--layer", "counts", "--scale", "log", "--group-by", "kind"]
    assert "no layer 'counts'" in cshift("run", "in.h5ad", *flags, "-o", "out", status=1)


@pytest.mark.slow
def test_reference_and_genes_from_files_and_lists(cshift):
    Path("reference.csv").write_text("gene,weight\ng1,1\ng2,3\nabsent,1\n")
    printed = cshift("run", "data.csv", "-o", "out", "--reference", "reference.csv", "--genes", "g3,g4,g5")
    assert "'absent'" in said(printed, "unknown_genes")
    assert_allclose(stored_covariance(), oracles.covariance(DATA.iloc[:, 1:6], [1, 3, 0, 0, 0])[2:, 2:], atol=1e-12)


def test_single_cell_counts_get_the_umi_scale(cshift, shared_data):
    printed = cshift(
        "run", shared_data / "tables/pbmc_1k_v2_filtered_feature_bc_matrix.h5", "-o", "out", "--top", "200"
    )
    assert "Scale: umi" in printed
    assert len(stored_covariance()) > 1000
    correlation = cs.get.correlation(anndata.read_h5ad("out/result.h5ad"), ["CD3D", "CD3E", "HLA-DRA"])
    assert correlation.loc["CD3D", "CD3E"] > 0.7
    assert correlation.loc["CD3D", "HLA-DRA"] < -0.5


@pytest.mark.bioconductor
def test_cel_files_get_one_filter_for_each_group(cshift, rscript):
    Path("cels").mkdir()
    Path("Toy.CDF").write_bytes(affy_files.cdf())
    for i in range(6):
        values = affy_files.intensities(i, gain=1 + i / 3)
        if i == 5:
            values[:2] = 100  # silences the first probe sets in one array
        Path(f"cels/a{i}.CEL").write_bytes(affy_files.binary_cel(values))
    Path("sheet.csv").write_text("file,tissue\n" + "".join(f"a{i}.CEL,{'xy'[i // 3]}\n" for i in range(6)))
    cshift("run", "cels", "--cdf", "Toy.CDF", "--samples", "sheet.csv", "--group-by", "tissue", "-o", "out")
    alone = cs.bioc.read_cel(sorted(Path("cels").iterdir())[3:], cdf="Toy.CDF", n_jobs=1)
    assert_allclose(stored_covariance("out/y"), oracles.covariance(alone.X), atol=1e-12)
    assert set(stored_covariance("out/x").index) - set(alone.var_names) >= {"set01_at", "set02_at"}


@pytest.mark.slow
def test_a_folder_of_counts_that_holds_its_sample_sheet(cshift):
    Path("counts").mkdir()
    for name, values in DATA.iterrows():
        pd.DataFrame({"logged": values, "other": 1.5}).rename_axis("gene").to_csv(f"counts/{name}.csv")
    Path("counts/sheet.csv").write_text("sample,kind\n" + "".join(f"s{i},{'ab'[i % 2]}\n" for i in range(12)))
    assert "--columns" in cshift("run", "counts", "--samples", "counts/sheet.csv", "-o", "out", status=1)
    cshift("run", "counts", "--samples", "counts/sheet.csv", "--columns", "logged", "-o", "out")
    assert_allclose(stored_covariance(), oracles.covariance(DATA), atol=1e-12)


def test_a_covariance_matrix_keeps_its_labels(cshift):
    DATA.cov().to_csv("cov.csv")
    cshift("run", "cov.csv", "-o", "out")
    result = table("out/covariance.tsv").set_index("gene")
    assert list(result.index) == list(result.columns) == list(DATA.columns)
    assert_allclose(result, oracles.covariance(DATA), atol=1e-12)
    assert "--top cannot be used with a covariance" in cshift("run", "cov.csv", "-o", "x", "--top", "5", status=1)
    assert "square" in cshift("run", "data.csv", "--covariance", "-o", "x", status=1)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["data.csv", "in.h5ad"])
def test_a_scheduler_does_the_work(cshift, source):
    anndata.AnnData(sparse.csr_matrix(DATA)).write_h5ad("in.h5ad")
    with LocalCluster(host="127.0.0.1", dashboard_address=None, n_workers=2, threads_per_worker=1) as cluster:
        cshift("run", source, "-o", "out", "--scheduler", cluster.scheduler_address)
        assert {"fold", "apply"} <= set(cluster.scheduler.task_prefixes)
    assert_allclose(stored_covariance(), oracles.covariance(DATA), atol=1e-12)


@pytest.mark.slow
def test_results_are_replaced_only_when_asked_and_only_ours(cshift):
    cshift("run", "data.csv", "-o", "out", "--top", "5")
    assert "--overwrite" in cshift("run", "data.csv", "-o", "out", status=1)
    cshift("run", "data.csv", "-o", "out", "--overwrite", "--scale", "umi", status=1)
    assert len(table("out/edges.tsv")) == 5
    assert "own input" in cshift("run", "out/result.h5ad", "-o", "out", "--overwrite", "--top", "7", status=1)
    cshift("run", "data.csv", "-o", "out", "--overwrite", "--top", "7")
    assert len(table("out/edges.tsv")) == 7
    Path("out/notes.txt").write_text("mine")
    assert "'notes.txt'" in cshift("run", "data.csv", "-o", "out", "--overwrite", status=1)
    assert listing() == ["data.csv", "out"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "No such file"),
        (["data.csv", "--layer", "counts"], "no layer 'counts'"),
        (["data.csv", "--scale", "umi"], "--scale umi needs raw counts"),
        (["data.csv", "--min-abs", "3"], "--min-abs must be"),
        (["data.csv", "--cdf", "x"], "--cdf cannot be used"),
        (["data.csv", "--group-by", "tissue"], "no annotation 'tissue'"),
        (["data.csv", "--reference", "stabel"], "no file, gene"),
        (["data.csv", "--genes", "g1,g2"], "at least 3 genes"),
    ],
)
def test_a_failure_leaves_nothing(cshift, arguments, message):
    assert message in cshift("run", *arguments, "-o", "out", status=1)
    assert listing() == ["data.csv"]


@pytest.mark.slow
def test_the_shell_sees_no_traceback(tmp_path):
    np.savetxt(tmp_path / "x.csv", [[1.5, np.inf, 2.5]] * 4, header="a,b,c", comments="", delimiter=",")
    command = [sys.executable, "-m", "cshift_bio", "run", "x.csv", "-o", "out"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.startswith("error: Infinite values")
    assert done.stderr.count("\n") == 1


@pytest.mark.slow
def test_a_terminated_run_leaves_nothing(tmp_path):
    command = [sys.executable, "-m", "cshift_bio", "reproduce", "--seeds", "1000", "-o", "out"]
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | {"PATH": ""}, stderr=subprocess.PIPE) as process:
        while process.poll() is None and not list(tmp_path.glob("*/new/out")):
            time.sleep(0.05)
        process.send_signal(signal.SIGTERM)
        assert b"Traceback" not in process.communicate()[1]
    assert (process.returncode, listing(tmp_path)) == (130, [])
