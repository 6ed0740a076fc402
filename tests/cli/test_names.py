"""Users' names survive, and what is written can be read back."""

from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest

import cshift_bio as cs
from cshift_bio._report._folder import folder_name


@pytest.fixture
def files(cshift):
    rng = np.random.default_rng(0)
    ratio = rng.normal(2, 0.5, 40)
    values = rng.normal(8, 1, (300, 40))
    values[:30] += 4 * ratio
    genes = ["-2+3", "=1+1", "'=a", *(f"g{i}" for i in range(297))]
    names = [f"s{i}" for i in range(40)]
    pd.DataFrame(values, genes, names).rename_axis("gene").rename({"'=a": "''=a"}).to_csv("x.csv")
    sheet = {"sample": names, "CD4/CD8": ratio, "CD4": rng.normal(size=40), "group": ["a", "b"] * 20}
    pd.DataFrame(sheet).to_csv("s.csv", index=False)
    return lambda words: cshift(*words.split(), "x.csv", "--samples", "s.csv", "--top", "10")


@pytest.mark.slow
@pytest.mark.figures
def test_modules_are_read_back_whole(files):
    files("run --modules --resamples 0 -o run")
    files("diff --groups group --permutations 20 --modules run/module_genes.tsv -o diff")
    found, tested = (pd.read_csv(f"{name}/modules.tsv", sep="\t") for name in ("run", "diff"))
    assert (found["trait"][0], found["size"][0], tested["size"][0]) == ("CD4/CD8", 30, 30)


@pytest.mark.parametrize("spelling", ["CD4/CD8", "CD4-CD8"])
@pytest.mark.slow
def test_a_slash_in_a_covariate(files, spelling):
    files(f"run --covariates {spelling} -o run")
    ours = cs.io.read("run/result.h5ad")
    assert "CD4/CD8" in ours.obs
    expected = cs.fit(ours, covariates=pd.read_csv("s.csv")[["CD4/CD8"]])
    for adata in (ours, anndata.read_h5ad("run/result.h5ad")):
        np.testing.assert_allclose(cs.get.fit(adata).corrected(), expected.corrected())


@pytest.mark.slow
def test_what_windows_and_macos_do_to_folders(cshift):
    assert [folder_name(name, set()) for name in ("CON", "lpt1", "control")] == ["CON_", "lpt1_", "control"]
    cshift("run", "data.csv", "-o", "out")
    for litter in (".DS_Store", "Thumbs.db", "desktop.ini", "._run.json"):
        Path("out", litter).touch()
    cshift("run", "data.csv", "-o", "out", "--overwrite")
