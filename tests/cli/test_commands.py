import json
import re
import shlex
import sys
import tomllib
from pathlib import Path

import oracles
import pandas as pd
import pytest

import cshift_bio as cs
from cshift_bio.cli import _doctor
from cshift_bio.cli._parser import build_parser


@pytest.mark.slow
@pytest.mark.figures
def test_demo_recovers_the_truth_and_keeps_earlier_results(cshift):
    Path("cshift-demo").mkdir()
    assert "already scaled" in cshift("demo")
    record = json.loads(Path("cshift-demo-2/run.json").read_text())["with_added_bias"]
    assert record["observed"]["mean_correlation"] > 0.7
    assert record["cshift"]["error"] < 0.15
    modules = pd.read_csv("cshift-demo-2/modules.tsv", sep="\t")
    assert len(modules.query("stability >= 0.5").dropna(subset=["trait", "gene_set"])) >= 2
    assert sum(path.stat().st_size for path in Path("cshift-demo-2").iterdir()) < 25e6


@pytest.mark.slow
@pytest.mark.figures
def test_compare_without_r_says_why_loess_is_missing(cshift, monkeypatch):
    monkeypatch.setenv("R_HOME", "/no/such/folder")
    truth = oracles.frame(12, 60) * 0 + oracles.expression(12, 60, bias=0)
    truth.T.to_csv("truth.csv")
    assert "LOESS is missing. R_HOME" in cshift("compare", "data.csv", "--truth", "truth.csv", "-o", "out")
    found = pd.read_csv("out/comparison.tsv", sep="\t", index_col=0)
    pd.testing.assert_frame_equal(found, cs.compare(oracles.frame(12, 60), methods=found.index, truth=truth))
    assert "LOESS is missing" in Path("out/report.html").read_text()


@pytest.mark.figures
@pytest.mark.bioconductor
def test_reproduce_sets_the_papers_draws_beside_ours(cshift, rscript):
    printed = cshift("reproduce", "--seeds", "1", "-o", "out")
    assert "0.023518" in printed
    assert "read as its rate" in printed
    assert len(pd.read_csv("out/errors_by_seed.tsv", sep="\t").query("method == 'loess'")) == 2


@pytest.mark.bioconductor
def test_doctor(cshift, rscript, monkeypatch):
    assert "No problems" in cshift("doctor")
    monkeypatch.setenv("R_HOME", "/no/such/folder")
    assert "unset R_HOME" in cshift("doctor", status=1)
    monkeypatch.setattr(_doctor._setup, "rpy2_version", lambda: None)
    monkeypatch.setitem(sys.modules, "igraph", None)
    assert "optional igraph" in cshift("doctor", "plot")
    assert "PROBLEM  igraph" in cshift("doctor", "modules", status=1)
    assert "PROBLEM  R" in cshift("doctor", "r", status=1)


def test_the_doctor_knows_each_extra():
    extras = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    assert set(extras) - {"all", "dev", "test", "r", "r-legacy"} == set(_doctor.EXTRAS)
    listed = {name for packages in _doctor.EXTRAS.values() for name in packages}
    assert {re.match(r"\w+", line)[0] for extra in _doctor.EXTRAS for line in extras[extra]} <= listed


@pytest.mark.parametrize("command", [[], ["run"], ["demo"], ["compare"], ["reproduce"], ["doctor"]], ids=str)
def test_every_help_has_examples_that_parse(command, capsys):
    with pytest.raises(SystemExit):
        build_parser().parse_args([*command, "--help"])
    examples = capsys.readouterr().out.split("examples:\n")[1].strip().splitlines()
    assert all(build_parser().parse_args(shlex.split(example)[1:]).command for example in examples)


def test_the_help_starts_with_the_few_flags_that_most_need(capsys):
    with pytest.raises(SystemExit):
        build_parser().parse_args(["run", "--help"])
    first_screen = "\n".join(capsys.readouterr().out.splitlines()[:28])
    assert all(
        f" {flag}" in first_screen for flag in ("--output DIR", "--auto", "--samples", "--modules", "--gene-sets")
    )
    assert "--strand" not in first_screen
