import json
from pathlib import Path

import anndata
import h5py
import numpy as np
import oracles
import pandas as pd
import pytest
from notices import said
from numpy.testing import assert_allclose

import cshift_bio as cs


@pytest.fixture
def study(cshift):
    """Two runs of each of 15 specimens, from three batches, with gaps."""
    rng, specimen = np.random.default_rng(0), np.arange(30) // 2
    logs = oracles.noise(15, 80).to_numpy()[specimen] + rng.normal(0, 0.7, (3, 80))[specimen % 3]
    logs += rng.normal(0, 0.1, logs.shape)
    values = pd.DataFrame(2**logs * (rng.random(logs.shape) > 0.1), [f"s{i}" for i in range(30)])
    obs = pd.DataFrame(
        {"specimen": specimen, "batch": specimen % 3, "age": rng.uniform(20, 80, 15)[specimen]}, values.index
    )
    adata = anndata.AnnData(values.add_prefix("probe"), obs=obs.assign(run=[1, 2] * 15))
    adata.var["symbol"] = [f"G{i % 60}" for i in range(80)]
    adata.to_df().T.join(adata.var).to_csv("study.csv")
    adata.obs.to_csv("sheet.csv")
    return adata


@pytest.mark.slow
def test_every_flag_together(cshift, study):
    flags = "--collapse-genes symbol --collapse-samples specimen --covariates batch --covariates age"
    flags += " --present 0.5 --method bicor"
    printed = cshift("run", "study.csv", "--samples", "sheet.csv", *flags.split(), "--partners", "G3,G1", "-o", "out")
    assert "batch (3 levels)" in printed
    assert "age (a slope)" in printed
    adata = cs.pp.collapse_samples(cs.pp.collapse_genes(study, "symbol"), "specimen")
    fit = cs.fit(adata, scale="linear", covariates=["factor(batch)", "age"], present=0.5, method="bicor")
    pd.testing.assert_frame_equal(pd.read_csv("out/edges.tsv", sep="\t"), fit.edges(), check_dtype=False)
    pd.testing.assert_frame_equal(
        pd.read_csv("out/partners.tsv", sep="\t"), fit.partners(["G1", "G3"]), check_dtype=False
    )
    assert_allclose(cs.get.fit(anndata.read_h5ad("out/result.h5ad")).corrected(), fit.corrected())
    assert json.loads(Path("out/run.json").read_text())["params"]["covariates"] == ["batch", "age"]
    page = Path("out/report.html").read_text()
    for text in ("brightest", "Repeats were averaged", "effects of batch, age", "biweight", "at least 50%", "Partners"):
        assert text in page


@pytest.mark.slow
def test_the_summary_and_the_report_name_the_flags(cshift, study):
    printed = cshift("run", "study.csv", "--samples", "sheet.csv", "--present", "0.5", "-o", "out")
    for text in (printed, Path("out/report.html").read_text()):
        assert "--covariates batch." in said(text, "unadjusted")
        assert "--collapse-samples specimen." in said(text, "unadjusted")


@pytest.mark.slow
def test_covariates_survive_a_backed_run(cshift, study):
    study.write_h5ad("in.h5ad")
    cshift("run", "in.h5ad", "--backed", "--covariates", "factor(batch)", "--present", "0.5", "-o", "out")
    expected = cs.fit(study, scale="linear", covariates="factor(batch)", present=0.5).edges(top=9)
    pd.testing.assert_frame_equal(cs.get.fit(anndata.read_h5ad("out/result.h5ad")).edges(top=9), expected)


@pytest.mark.slow
def test_pseudobulk_for_each_cell_type(cshift):
    adata = cs.datasets.umi(n_samples=400, n_genes=100)
    adata.obs["donor"], adata.obs["kind"] = np.arange(400) % 10, np.repeat(["T", "B"], 200)
    adata.write_h5ad("cells.h5ad")
    cshift("run", "cells.h5ad", "--collapse-samples", "donor", "--group-by", "kind", "-o", "out")
    stored = anndata.read_h5ad("out/B/result.h5ad")
    assert stored.uns["cshift"]["params"]["scale"] == "counts"
    assert_allclose(stored.X, adata[200:].to_df().groupby(adata.obs["donor"]).sum())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--covariates site", "no annotation 'site', which --covariates asks for"),
        ("--collapse-genes name", "no annotation 'name', which --collapse-genes asks for"),
        ("--collapse-genes symbol --collapse-how sum --scale log", "--collapse-how brightest"),
        ("--collapse-how mean", "without --collapse-genes"),
        ("--collapse-samples specimen --covariates run", "differ in 'run'"),
        ("--partners TP53,ACTB", "No gene is named 'TP53'"),
    ],
)
def test_refusals(cshift, study, flags, message):
    assert message in cshift("run", "study.csv", "--samples", "sheet.csv", *flags.split(), "-o", "out", status=1)


@pytest.mark.slow
@pytest.mark.figures
def test_whitening_is_recommended_and_scored(cshift):
    values = oracles.frame(30, 300)
    values.T.to_csv("wide.csv")
    sets = {f"<set{i}>": list(values.columns[i : i + 40 : 4]) for i in range(0, 260, 3)}
    Path("sets.gmt").write_text("".join(f"{name}\t\t" + "\t".join(genes) + "\n" for name, genes in sets.items()))
    assert "--whiten." in cshift("run", "wide.csv", "-o", "plain")
    assert "--whiten." in Path("plain/report.html").read_text()
    for folder, flags, whiten in (("chosen", [], True), ("set", ["0.3"], 0.3)):
        cshift("run", "wide.csv", "--top", "50", "-o", folder, "--whiten", *flags)
        pd.testing.assert_frame_equal(
            pd.read_csv(f"{folder}/edges.tsv", sep="\t"), cs.fit(values, whiten=whiten).edges(top=50)
        )
        assert "effective degrees of freedom" in Path(f"{folder}/report.html").read_text()
    printed = cshift(
        "compare", "wide.csv", "--gene-sets", "sets.gmt", "--methods", "cshift,whitened,tmm", "-o", "scored"
    )
    assert "in the sets matched, by name" in printed
    expected = cs.compare(values, methods=["cshift", "whitened", "tmm"], gene_sets=sets)
    pd.testing.assert_frame_equal(pd.read_csv("scored/comparison.tsv", sep="\t", index_col=0), expected)
    assert "with 95% intervals" in Path("scored/report.html").read_text()


@pytest.mark.slow
def test_large_blocks_are_written_without_their_indices_and_read_back_whole(cshift):
    adata = cs.datasets.umi(min_mean=1, n_samples=300, n_genes=400)
    adata.var["chosen"] = np.arange(400) > 0
    adata.write_h5ad("cells.h5ad")
    cshift("run", "cells.h5ad", "--scale", "umi", "--genes", "chosen", "-o", "out")
    stored, expected = (
        anndata.read_h5ad("out/result.h5ad"),
        cs.tl.cshift(adata, scale="umi", mask_var="chosen", copy=True),
    )
    for name, matrix in expected.varp.items():
        assert (stored.varp[name] != matrix).nnz == 0
    with h5py.File("out/result.h5ad") as file:
        indices = file["varp/cshift_z/indices"]
        assert indices.id.get_storage_size() < indices.nbytes / 10
