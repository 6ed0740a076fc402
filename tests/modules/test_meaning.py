"""Traits and gene sets, against SciPy and R."""

import io
import re
import subprocess

import anndata
import numpy as np
import pandas as pd
import pytest
from notices import warns
from numpy.testing import assert_allclose
from planted import planted
from scipy import stats

import cshift_bio as cs

VALUES, TRUTH = planted()
SETS = {f"set{i}": list(VALUES.columns[start : start + 35]) for i, start in enumerate(range(0, 1000, 50))}


@pytest.fixture(scope="module")
def modules():
    return cs.fit(VALUES).modules()


def test_traits_are_pearsons_tests_of_numbers_and_of_each_level():
    modules = cs.fit(VALUES, reference=VALUES.columns).modules()
    sheet = pd.DataFrame({"dose": VALUES["g0"], "site": list("abc") * 20, "sex": list("fm") * 30, "id": VALUES.index})
    sheet.loc["s3", ["dose", "site"]] = np.nan
    found = modules.traits(sheet.assign(same=1)[::-1])
    assert {*zip(found["trait"], found["level"], strict=True)} == {
        ("dose", ""),
        ("sex", "m"),
        *(("site", x) for x in "abc"),
    }
    for row in found[~found["trait"].isin(found.attrs["design"].get("unequal_variances", ()))].itertuples():
        trait = sheet[row.trait].dropna()
        expected = stats.pearsonr(
            (trait == row.level) * 1.0 if row.level else trait, modules.eigengenes.loc[trait.index, row.module]
        )
        assert (row.correlation, row.p_value, row.n_samples) == pytest.approx((*expected, len(trait)))
    assert len(found.attrs["design"].get("unequal_variances", ())) < 2
    assert_allclose(found["q_value"], stats.false_discovery_control(found["p_value"]))


@pytest.mark.bioconductor
def test_eigengenes_and_enrichment_agree_with_r(modules, rscript, tmp_path):
    cs.fit(VALUES).corrected().to_csv(tmp_path / "values.csv")
    modules.labels.to_csv(tmp_path / "labels.csv")
    found = modules.enrich(SETS | {"half unknown": [*SETS["set0"], "x", "y"], "unknown": ["x"]}, background="fitted")
    assert len(found) == 21 * len(modules)
    for row in found.itertuples():
        own = set(SETS.get(row.gene_set, SETS["set0"]))
        shared = own & set(modules.labels.index[modules.labels == row.module])
        assert (row.overlap, row.set_size, set(row.genes.split(", ")) - {""}) == (len(shared), len(own), shared)
    found.to_csv(tmp_path / "found.csv")
    code = """
    labels <- read.csv("labels.csv")$module
    write.csv(WGCNA::moduleEigengenes(read.csv("values.csv", row.names = 1), labels)$eigengenes, "eigengenes.csv")
    p <- with(read.csv("found.csv"), phyper(overlap - 1, set_size, 1000 - set_size, table(labels)[module + 1], FALSE))
    write.csv(data.frame(p = as.vector(p), q = as.vector(p.adjust(p, "BH"))), "tests.csv")"""
    subprocess.run([rscript, "-"], input=code, text=True, cwd=tmp_path, check=True, capture_output=True)
    assert_allclose(modules.eigengenes, pd.read_csv(tmp_path / "eigengenes.csv").iloc[:, 2:], atol=1e-9)
    assert_allclose(found[["p_value", "q_value"]], pd.read_csv(tmp_path / "tests.csv", index_col=0), rtol=1e-9)


def test_a_set_that_is_named_by_a_number_is_shown_by_its_description(tmp_path):
    (tmp_path / "a.gmt").write_text(
        "".join(f"{name}\tAbout {name}\t" + "\t".join(genes) + "\n" for name, genes in SETS.items())
    )
    adata = cs.tl.cshift(anndata.AnnData(VALUES), copy=True)
    cs.tl.modules(adata, gene_sets=tmp_path / "a.gmt", resamples=0)
    assert cs.get.modules(adata).table["gene_set"][1] in ("About set0", "About set1")


def test_what_cannot_be_used_is_named_and_the_modules_are_kept(modules):
    with warns("few_genes_in_sets"):
        modules.enrich({"other": ["g1", *map(str, range(50))]})
    with pytest.raises(cs.InputError, match="None of 'id' is a trait"):
        modules.traits(pd.DataFrame({"id": VALUES.index}))
    with pytest.raises(cs.InputError, match="s0"):
        modules.traits(VALUES[["g0"]].rename(index={"s0": "other"}))
    adata = cs.tl.cshift(anndata.AnnData(VALUES), copy=True)
    with warns("test_failed") as caught:
        cs.tl.modules(adata, traits=pd.DataFrame({"id": VALUES.index}), gene_sets={"other": ["x"]}, resamples=0)
    assert [re.search("traits|pathways", str(each.message))[0] for each in caught] == ["traits", "pathways"]
    assert adata.var["cshift_module"].max() == 4


@pytest.mark.parametrize(
    "text",
    [
        "Gene stable ID,Gene type,Gene name\nENSG02,coding,B\nENSG01,coding,A\nENSG01,coding,A2\nENSG03,coding,\n",
        "A\tENSG01.7\nA2\tENSG01.7\nB\tENSG02.1\n",
    ],
)
def test_symbols_are_joined_by_id(text, tmp_path):
    adata = anndata.AnnData(pd.read_csv(io.StringIO("s,ENSG01.2,ENSG02,ENSG03\na,1.,2.,3."), index_col=0))
    (tmp_path / "a.txt").write_text(text)
    cs.io.add_symbols(adata, tmp_path / "a.txt")
    assert list(adata.var["symbol"]) == ["A /// A2", "B", ""]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,symbol\nx,A\n", "No column has ids"),
        ("id,a,b\ng0,A,B\n", "unclear"),
        ("id,symbol,type\ng0,,x\n", "no symbols"),
        ("id,type\ng0,x\ng1,x\ng2,x\n", "no symbols"),
    ],
)
def test_an_unclear_table_of_symbols_changes_nothing(text, message, tmp_path):
    adata = anndata.AnnData(VALUES)
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(cs.InputError, match=message):
        cs.io.add_symbols(adata, tmp_path / "a.csv")
    assert "symbol" not in adata.var
