"""The sentences that lead a summary, and the notices that clean designs must not draw."""

import anndata
import numpy as np
import pandas as pd
import pytest
from notices import codes_of, warns
from planted import planted

import cshift_bio as cs
from cshift_bio.cli._main import main


def modules_of(response, sheet, **options):
    """Sixty of 600 genes follow the (samples,) response."""
    values = np.random.default_rng(0).normal(8, 0.5, (len(response), 600))
    values[:, :60] += np.asarray(response, dtype=float)[:, None]
    adata = cs.tl.cshift(anndata.AnnData(values, obs=pd.DataFrame(sheet).rename(index=str)), copy=True)
    cs.tl.modules(adata, **{"resamples": 0} | options)
    return cs.get.modules(adata)


def lead_of(modules):
    return modules.summary().splitlines()[1]


@pytest.mark.parametrize(
    ("levels", "high", "low"),
    [
        (["mock", "infected"], "infected", "mock"),
        (["infected", "mock"], "mock", "infected"),
        ([1, 0], "status 0", "status 1"),
        ([0.0, 2.5], "status 2.5", "status 0"),
        ([False, True], "status True", "status False"),
        (["yes", "no"], "status no", "status yes"),
    ],
)
def test_a_lead_has_the_direction_in_the_groups_own_names(levels, high, low):
    modules = modules_of(np.tile([0, 2], 12), {"status": levels * 12})
    assert f"is higher in {high} than in {low} (" in lead_of(modules)
    assert f"Higher in {high}," in cs.pl.eigengene(modules, 1).get_title()


def test_a_lead_names_its_own_pathway_and_not_the_clearest():
    values, _ = planted(40, (60, 50), 600)
    genes = list(values.columns)
    sets = {"of the first": genes[:60], "of the second": genes[60:80], "rest": genes[200:]}
    adata = anndata.AnnData(values, obs=pd.DataFrame({"dose": values.mean(axis=1) - values["g60"]}))
    cs.tl.cshift(adata)
    cs.tl.modules(adata, gene_sets=sets, resamples=0)
    first, second = cs.get.modules(adata).summary().splitlines()[1:3]
    assert first.startswith("Module 2 ") and "enriched for of the second, falls with dose" in first
    assert second.startswith("Module 1 ") and "is enriched for of the first" in second


def test_a_term_of_a_design_gets_a_direction_without_contrasts():
    sheet = {"virus": np.tile(["mock", "infected"], 12), "sex": np.repeat(["female", "male"], 12)}
    modules = modules_of(np.tile([0, 2], 12), sheet, design="~ sex + virus")
    assert "follows virus, and is higher in infected than in mock" in lead_of(modules)


def test_the_q_value_of_a_lead_is_in_the_table_of_traits():
    rng = np.random.default_rng(0)
    sheet = {"arm": np.tile(["a", "b", "c"], 10), **{f"noise {at}": rng.normal(size=30) for at in range(5)}}
    modules = modules_of(np.tile([0, 0, 1], 10), sheet)
    stated = float(lead_of(modules).rpartition("q = ")[2].rstrip(")."))
    tests = modules.traits().query("module == 1 and trait == 'arm'")
    assert tests["finding_q_value"].tolist() == pytest.approx([stated] * 3, rel=0.05, abs=0)


def factorial(replicates):
    cells = [(drug, time, at) for drug in ("mock", "drug") for time in ("t1", "t2", "t3") for at in range(replicates)]
    sheet = pd.DataFrame(cells, columns=["treatment", "time", "replicate"])
    return sheet.assign(group=sheet["treatment"] + sheet["time"])


@pytest.mark.parametrize("response", [[3, 3], [2, 3, 3], [1.5, 2, 4]])
@pytest.mark.parametrize("columns", [["group"], ["treatment", "time"], ["treatment", "time", "replicate", "group"]])
def test_a_response_of_all_replicates_draws_no_alarm(response, columns):
    sheet = factorial(len(response))[columns]
    modules = modules_of([0] * 5 * len(response) + response, sheet, min_size=40)
    assert modules.table["rests_on"].isna().all()
    assert set(modules.notices.query("severity != 'detail'")["code"]) <= {"tested_alone"}


@pytest.mark.parametrize("odd", [[16, 17], [2, 17]])
def test_samples_without_their_replicates_are_still_doubted(odd):
    modules = modules_of(3 * np.isin(np.arange(18), odd), factorial(3))
    assert "rests_on_samples" in codes_of(modules)


def test_few_large_subtypes_are_no_donors():
    subtype = np.repeat(["basal", "luminal a", "luminal b", "her2"], 20)
    sheet = {"subtype": subtype, "receptor": np.char.startswith(subtype, "luminal")}
    assert "unnamed_repeats" not in codes_of(modules_of(np.repeat([0, 1, 2, 3], 20), sheet))


def test_clusters_are_no_batches():
    values, _ = planted(40, (60,), 300)
    sheet = pd.DataFrame({"leiden": np.arange(40) % 4, "batch": np.arange(40) % 5}, values.index)
    hinted = str(cs.suggest(anndata.AnnData(values, obs=sheet)))
    assert "'batch' looks like 5 batches" in hinted and "leiden" not in hinted


def test_a_sorted_class_in_a_normalised_table_is_no_second_assay():
    values = planted(50, (80,), 450)[0].iloc[:, ::-1]
    with cs.silence("module"):
        assert "assays" not in codes_of(cs.fit(values.sub(values.mean(axis=1), axis=0)))


@pytest.mark.slow
@pytest.mark.figures
@pytest.mark.filterwarnings("default::cshift_bio.CShiftWarning")
def test_the_terminal_is_short_and_the_page_agrees_with_itself(shared_data, tmp_path, capsys):
    files = [str(shared_data / f"studies/tb_blood.{ending}") for ending in ("tsv.gz", "samples.tsv")]
    flags = ["--auto", "--gene-sets", "go", "--resamples", "2", "-o", str(tmp_path / "out")]
    assert not main(["run", files[0], "--samples", files[1], *flags])
    printed = "".join(capsys.readouterr())
    assert len(printed.split()) <= 300
    assert "enriched for response to interferon-gamma, is higher in label 0 than in label 1" in printed
    page = (tmp_path / "out/report.html").read_text()
    assert len(page) < 5e6
    assert "--covariates label" not in page and "names batches" not in page
    assert "zero in some samples" not in page


def test_the_cells_of_a_design_are_no_cohorts():
    sheet = factorial(4).rename(index=str)
    rng = np.random.default_rng(0)
    values = rng.normal(8, 2, (6, 500)).repeat(4, axis=0) + rng.normal(0, 0.3, (24, 500))
    assert "cohorts" not in codes_of(cs.fit(anndata.AnnData(values, obs=sheet)))
    with warns("cohorts"):
        cs.fit(anndata.AnnData(values, obs=sheet[["group"]].rename(columns={"group": "dataset"})))
