"""A whole analysis in one file, with no change to the package: the genes and samples that vary most."""

import json
from dataclasses import dataclass

import anndata
import numpy as np
import pandas as pd
import pytest
from notices import said, warns

import cshift_bio as cs
from cshift_bio._analysis import ANALYSES, FitAnalysis, derived, stored
from cshift_bio._stored._analyses import analysis_in, require_room, store_analysis
from cshift_bio._stored._anndata import load
from cshift_bio._utils._arguments import whole_number
from cshift_bio._utils._options import Options, option
from cshift_bio.cli._main import main


@dataclass
class LoudOptions(Options):
    n_loud: int = option(3, "how many genes to list", type=int, metavar="N")

    def __post_init__(self):
        self.n_loud = whole_number("n_loud", self.n_loud)


class Loud(FitAnalysis):
    name = "loud"
    noun = "loud genes"
    help = "list the genes that vary most"
    options = LoudOptions

    n_loud = stored("value")
    spread = stored("gene")
    loudest = stored("table", outdated_by=("genes",))

    @derived("sample")
    def loudness(self):
        return self.result.corrected().std(axis=1)

    @classmethod
    def find(cls, result, options):
        spread = result.corrected().std(axis=0)
        best = np.argsort(-spread)[: options.n_loud]
        loudest = pd.DataFrame({"gene": list(result.genes[best]), "spread": spread[best]})
        return cls(result, n_loud=options.n_loud, spread=spread, loudest=loudest)

    def summary(self):
        return [f"The loudest gene is {self.genes[self.spread.argmax()]}."]

    def methods(self):
        return f"The {self.n_loud} loudest genes were listed."


del ANALYSES["loud"]  # defining it registered it, and the other tests should not see it


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(ANALYSES, "loud", Loud)


@pytest.fixture
def table():
    values = np.random.default_rng(0).normal(size=(20, 200))
    values[:, 7] *= 5
    return pd.DataFrame(values + 8, [f"s{i}" for i in range(20)], [f"g{i}" for i in range(200)])


def corrected(table):
    return table.sub(table.mean(axis=1), axis=0) + table.to_numpy().mean()


@pytest.fixture
def adata(table):
    adata = cs.tl.cshift(anndata.AnnData(table), copy=True)
    require_room(adata, Loud, "cshift")
    store_analysis(adata, Loud.find(load(adata, "cshift"), LoudOptions(n_loud=2)), "cshift")
    return adata


def test_it_is_stored_saved_and_read_back(adata, table, tmp_path):
    adata.write_h5ad(tmp_path / "a.h5ad")
    found = analysis_in(anndata.read_h5ad(tmp_path / "a.h5ad"), Loud, "cshift")
    np.testing.assert_allclose(found.spread, corrected(table).std(ddof=0))
    np.testing.assert_allclose(adata.obs["cshift_loudness"], corrected(table).std(axis=1, ddof=0))
    assert (found.n_loud, len(found.loudest), found.loudest["gene"][0]) == (2, 2, "g7")


def test_a_slice_keeps_what_still_holds_and_drops_the_rest(adata):
    fewer_samples = analysis_in(adata[:9].copy(), Loud, "cshift")
    np.testing.assert_array_equal(fewer_samples.loudness, adata.obs["cshift_loudness"][:9])
    assert fewer_samples.loudest["gene"][0] == "g7"

    fewer_genes = analysis_in(adata[:, 100:].copy(), Loud, "cshift")
    np.testing.assert_array_equal(fewer_genes.spread, adata.var["cshift_spread"][100:])
    with warns("outdated_table", naming="'loudest'"):
        assert fewer_genes.loudest is None


def test_a_new_fit_drops_it(adata, caplog):
    cs.tl.cshift(adata, method="spearman")
    assert "loud genes" in said(caplog.text, "analyses_dropped")
    assert "cshift_spread" not in adata.var and "cshift_loudness" not in adata.obs and "cshift_loud" not in adata.uns


@pytest.mark.slow
def test_the_report_shows_it(adata, tmp_path):
    page = cs.report(adata, tmp_path / "r.html").read_text()
    assert "The loudest gene is g7." in page and "The 2 loudest genes were listed." in page


@pytest.mark.slow
def test_the_command_has_its_flags_and_files(table, tmp_path):
    table.T.to_csv(tmp_path / "x.csv")
    assert main(["run", str(tmp_path / "x.csv"), "--loud", "--n-loud", "4", "-o", str(tmp_path / "out")]) == 0
    assert len(pd.read_csv(tmp_path / "out/loud_loudest.tsv", sep="\t")) == 4
    assert json.loads((tmp_path / "out/run.json").read_text())["loud"]["n_loud"] == 4
    assert analysis_in(anndata.read_h5ad(tmp_path / "out/result.h5ad"), Loud, "cshift").loudest["gene"][0] == "g7"


IN_R = """
library(cshiftbio)
x <- as.matrix(read.csv("x.csv", row.names = 1))
fit <- cshift(x)
tests <- dirname(dirname(commandArgs(TRUE)))
invisible(reticulate::import("site")$addsitedir(tests))
reticulate::py_run_file(commandArgs(TRUE))
reticulate::py_run_string("ANALYSES['loud'] = Loud")
saveRDS(cshiftbio:::analyse_fit("loud", fit, list(n_loud = 2)), "loud.rds")
loud <- readRDS("loud.rds")
spread <- apply(sweep(x, 2, colMeans(x)), 1, sd) * sqrt(19 / 20)
stopifnot(all.equal(loud$spread, spread), loud$loudest$gene[1] == "g7")
cshift_report(loud, "r.html")
se <- cshift_annotate(SummarizedExperiment::SummarizedExperiment(list(x)), fit, modules = loud)
stopifnot(all.equal(unname(SummarizedExperiment::rowData(se)$cshift_spread), unname(spread)))
"""


@pytest.mark.bioconductor
def test_r_makes_saves_reports_and_annotates_it(table, tmp_path, run_r):
    table.T.to_csv(tmp_path / "x.csv")
    run_r(IN_R, __file__)
    assert "The loudest gene is g7." in (tmp_path / "r.html").read_text()
