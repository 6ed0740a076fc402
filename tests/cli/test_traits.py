"""Traits, survival and pathways from a sheet file: the command and R give what Python gives."""

import anndata
import made_up_designs
import numpy as np
import pandas as pd
import pytest
import studies
from notices import said
from numpy.testing import assert_allclose

import cshift_bio as cs
from cshift_bio.cli._main import main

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


@pytest.mark.bioconductor
def test_r(grafts, run_r, tmp_path):
    run_r(IN_R)
    for name, expected in grafts.items():
        assert_allclose(pd.read_csv(tmp_path / f"{name}.csv")["p_value"], expected["p_value"], rtol=1e-6)
    assert "averaged by donor" in (tmp_path / "r.html").read_text()


def test_a_design_and_its_contrasts_reach_the_folder_and_the_page(tmp_path, capsys):
    sheet = made_up_designs.factorial([[3, 3], [3, 3]]).rename(
        index="s{}".format, columns={"a": "drug", "b": "the day"}
    )
    values = np.random.default_rng(0).normal(8, 0.3, (12, 400))
    values[-3:, :30] += 2
    table = pd.DataFrame(values, sheet.index).add_prefix("g")
    table.T.to_csv(tmp_path / "logs.csv")
    sheet.rename_axis("sample").to_csv(tmp_path / "sheet.csv")
    flags = ["run", str(tmp_path / "logs.csv"), "--samples", str(tmp_path / "sheet.csv"), "-o", str(tmp_path / "out")]
    assert main([*flags, "--design", "~ drug +"]) != 0 and not (tmp_path / "out").exists()
    design = ["--design", "~ drug * `the day`", "--contrast", "drug", "--versus", "a1", "--by", "the day"]
    assert main([*flags, *design, "--test-genes", "--resamples", "0"]) == 0
    assert "a0 against a1 in b1 (0 up, 1 down)" in capsys.readouterr().out
    found = pd.read_csv(tmp_path / "out/module_gene_contrasts.tsv", sep="\t").set_index(["by", "gene"])["effect"]
    assert (found["b1"][table.columns[:30]].mean(), found["b0"].mean()) == pytest.approx((-2, 0), abs=0.15)
    assert "drug:the day" in set(pd.read_csv(tmp_path / "out/module_anova.tsv", sep="\t")["term"])
    assert "Contrasts" in (tmp_path / "out/report.html").read_text()
