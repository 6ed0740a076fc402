"""No command replaces or removes what it was given to read."""

import json
from pathlib import Path

import pytest


@pytest.fixture
def earlier(cshift):
    """A folder that passes for an earlier run's, with links to it. Returns a check that it is untouched."""
    names = ["result.h5ad", "genes.tsv", "a/genes.tsv"]
    Path("out/a").mkdir(parents=True)
    for name in names:
        Path("out", name).write_text(name)
    Path("out/run.json").write_text(json.dumps({"files": [*names, "run.json", "moved.csv"]}))
    Path("out/moved.csv").symlink_to("../data.csv")
    Path("alias").symlink_to("out")
    Path("links").mkdir()
    Path("links/x.h5ad").symlink_to("../out/result.h5ad")
    return lambda: [Path("out", name).read_text() for name in names] == names


@pytest.mark.parametrize(
    "command",
    [
        "run out/result.h5ad --backed -o out",
        "run out/result.h5ad -o alias",
        "run alias/result.h5ad -o out/a/..",
        "run out/result.h5ad -o absent/../out",
        "run links/../out/a/genes.tsv -o out",
        "run links/x.h5ad -o out",
        "run links -o out",
        "run out/moved.csv -o out",
        "run out -o out",
        "run ~/out/result.h5ad -o out",
        "run data.csv -o data.csv",
        *(f"run data.csv --{flag} out/genes.tsv -o out" for flag in ("samples", "genes", "reference", "partners")),
        *(f"compare data.csv --{flag}=alias/genes.tsv -o out" for flag in ("truth", "gene-sets", "cdf")),
    ],
)
def test_an_input_in_the_output_folder_is_refused(cshift, earlier, monkeypatch, command):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    assert "own input" in cshift(*command.split(), "--overwrite", status=1)
    assert earlier()


@pytest.mark.slow
def test_a_column_may_be_named_like_the_output_folder(cshift, earlier):
    Path("sheet.csv").write_text("sample,out\n" + "".join(f"s{i},{'ab'[i % 2]}\n" for i in range(12)))
    cshift("run", "out/../data.csv", "--samples", "sheet.csv", "--covariates", "out", "-o", "out", "--overwrite")
    assert Path("out/edges.tsv").exists()


def test_a_link_to_a_folder_is_not_taken_for_ours(cshift, earlier):
    Path("out/mine").symlink_to("../links")
    assert "'mine'" in cshift("run", "data.csv", "-o", "out", "--overwrite", status=1)


def test_unfinished_output_is_no_input(cshift):
    Path(".cshift-partial-x").mkdir()
    source = Path("data.csv").rename(".cshift-partial-x/data.csv")
    assert "Copy it elsewhere" in cshift("run", source, "-o", "out", status=1)


def test_a_link_to_itself_is_no_output_folder(cshift):
    Path("loop").symlink_to("loop")
    assert "loop cannot be written" in cshift("run", "data.csv", "-o", "loop", status=1)
