"""Traits, survival and pathways from a sheet file: the command and R give what Python gives."""

import anndata
import numpy as np
import pandas as pd
import pytest
import studies
from notices import said
from numpy.testing import assert_allclose

import cshift_bio as cs

pytestmark = pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")
DESIGN = {"donors": "subject", "adjust": "age"}


@pytest.fixture
def grafts(shared_data, tmp_path):
    """Real pairs with made-up traits, as files in which the sheet has another order."""
    values, sheet = studies.table(shared_data, "liver_transplant")
    values, rng = studies.brightest(values, 800), np.random.default_rng(0)
    for kind in studies.TRAIT_KINDS:
        sheet[kind] = studies.made_up(sheet["subject"], kind, 1, rng).to_numpy()
    of_donor = pd.factorize(sheet["subject"])[0]
    sheet["age"], sheet["days"] = rng.normal(50, 9, 40)[of_donor], rng.exponential(90, 40).round()[of_donor]
    sheet["status"] = rng.choice(["dead", "alive"], 40, p=[0.7, 0.3])[of_donor]
    values.T.to_csv(tmp_path / "counts.csv")
    sheet[::-1].rename_axis("sample").to_csv(tmp_path / "sheet.csv")
    modules = cs.fit(anndata.AnnData(values, obs=sheet), scale="counts").modules()
    return {
        "traits": modules.traits(["biopsy", *studies.TRAIT_KINDS], **DESIGN),
        "survival": modules.survival("days", "status", **DESIGN),
        "gene_traits": modules.gene_traits("biopsy", **DESIGN),
        "enrichment": modules.enrich("go", background="fitted").query("p_value <= 0.05"),
    }


def test_the_command(grafts, cshift, tmp_path):
    flags = (
        "--donors subject --adjust age --survival days,status --gene-traits biopsy --gene-sets go --background fitted"
    )
    printed = cshift(
        "run", "counts.csv", "--samples", "sheet.csv", *flags.split(), "--resamples", 0, "--annotate-genes", "-o", "out"
    )
    assert "with the donors taken into account" in printed and "--covariates" not in printed
    for name, expected in grafts.items():
        assert_allclose(pd.read_csv(f"out/module_{name}.tsv", sep="\t")["p_value"], expected["p_value"], rtol=1e-6)
    assert "chromosome" in anndata.read_h5ad("out/result.h5ad").var
    printed = cshift("run", "counts.csv", "--samples", "sheet.csv", "--traits", "between", "--resamples", 0, "-o", "b")
    assert "--donors subject" in said(printed, "unnamed_repeats")
    assert "without --modules" in cshift("run", "counts.csv", "--donors", "subject", "-o", "c", status=1)


IN_R = """
suppressMessages({library(cshiftbio); library(SummarizedExperiment); library(survival)})
counts <- as.matrix(read.csv("counts.csv", row.names = 1, check.names = FALSE))
sheet <- read.csv("sheet.csv")
se <- SummarizedExperiment(list(counts = counts), colData = data.frame(sheet, row.names = 1)[colnames(counts), ])
se <- cshift_annotate_genes(se)
stopifnot(rowData(se)["ALB", "chromosome"] == "4")
fit <- cshift(se, scale = "counts")
modules <- cshift_modules(fit, resamples = 0, donors = "subject", adjust = ~age, survival = c("days", "status"),
    gene_traits = "biopsy", gene_sets = "go", background = "fitted")
saveRDS(modules, "m.rds")
modules <- readRDS("m.rds")
for (name in c("traits", "survival", "gene_traits", "enrichment")) write.csv(modules[[name]], paste0(name, ".csv"))
same <- function(a, b) stopifnot(all.equal(a$p_value, b$p_value))
same(cshift_gene_traits(modules, "biopsy", "subject", "age"), modules$gene_traits)
outcome <- Surv(se$days, se$status == "dead")
same(cshift_survival(modules, outcome, adjust = "age", donors = se$subject), modules$survival)
sheet$outcome <- Surv(sheet$days, sheet$status == "dead")
sheet <- sheet[!names(sheet) %in% c("days", "status")]
fit <- cshift(counts, scale = "counts")
plain <- cshift_modules(fit, resamples = 0, traits = sheet, donors = "subject", adjust = "age")
same(plain$traits, modules$traits)
same(plain$survival, modules$survival)
both <- cshift_traits(plain, sheet, donors = "subject", adjust = ~age)
same(both[both$test == "Cox", ], modules$survival)
same(both[both$test != "Cox", ], modules$traits)
cshift_report(modules, "r.html")
"""


def test_r(grafts, run_r, tmp_path):
    run_r(IN_R)
    for name, expected in grafts.items():
        assert_allclose(pd.read_csv(tmp_path / f"{name}.csv")["p_value"], expected["p_value"], rtol=1e-6)
    assert "averaged by donor" in (tmp_path / "r.html").read_text()
