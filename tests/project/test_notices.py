"""There is one kind of notice, and every interface shows it with its code."""

import ast
import inspect
import json
import logging
import re
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import anndata
import numpy as np
import pages
import pandas as pd
import pytest
from notices import codes_of, warns

import cshift_bio as cs
from cshift_bio._utils._codes import CODES, UNCODED
from cshift_bio._utils._notices import ignoring
from cshift_bio.cli._main import main

SOURCES = {path: path.read_text() for path in sorted((pages.ROOT / "cshift_bio").rglob("*.py"))}


@pytest.fixture
def flawed():
    """Three modules, a constant gene, and a group of one sample, in which the first module is high."""
    rng = np.random.default_rng(0)
    activity = rng.normal(size=(40, 3))
    activity[0, 0] += 5
    values = rng.normal(8, 0.5, (40, 300))
    values[:, :90] += activity.repeat(30, axis=1)
    values[:, -1] = 1
    obs = pd.DataFrame({"kind": ["rare"] + ["common"] * 39}, [f"mouse{at}" for at in range(40)])
    obs["tag"] = [f"tag{at}" for at in range(40)]
    return anndata.AnnData(values, obs, pd.DataFrame(index=[f"gene{at}" for at in range(300)]))


def severities(notices):
    return dict(zip(notices["code"], notices["severity"], strict=True))


@pytest.mark.slow
def test_the_codes_in_use_are_those_that_are_listed():
    python = re.compile(r'(?:\b(?:notify|Notice)\(\s*|code_of_failure(?:: str)? ?= ?)"(\w+)"')
    used = {code for text in SOURCES.values() for code in python.findall(text)}
    for path in (pages.ROOT / "r_wrapper/R").glob("*.R"):
        used |= set(re.findall(r'notify\(\s*"(\w+)"', path.read_text()))
    assert used == set(CODES) - {UNCODED}


def test_the_page_of_codes_lists_each_once_with_its_severity_and_class():
    page = (pages.ROOT / "docs/codes.md").read_text()
    rows = re.findall(r"^\| `(\w+)` \| ([^|]+) \| [^|]+\. \| [^|]+\. \|$", page, re.M)
    registered = [
        (code, f"warning, `{kind.category.__name__}`" if kind.severity == "warning" else kind.severity)
        for code, kind in CODES.items()
    ]
    assert sorted(rows) == sorted(registered)


def test_only_the_notices_touch_the_warnings_module():
    assert [path.name for path, text in SOURCES.items() if re.search(r"\bimport warnings\b", text)] == ["_notices.py"]
    assert [path.name for path, text in SOURCES.items() if "catch_warnings(" in text] == []


@pytest.mark.slow
def test_every_argument_that_a_message_names_is_one_of_a_python_function():
    holders = [cs, cs.tl, cs.pp, cs.io, cs.pl, cs.get, cs.bioc, cs.datasets, cs.Fit, cs.Modules, cs.Differential]
    functions = [getattr(holder, name) for holder in holders for name in dir(holder) if not name.startswith("_")]
    known = {name for each in functions if inspect.isfunction(each) for name in inspect.signature(each).parameters}
    named = {
        name
        for path, text in SOURCES.items()
        if path.parent.name not in ("cli", "_pipeline")
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.JoinedStr) or (isinstance(node, ast.Call) and node.args)
        for name in re.findall(r"`(\w+)=", ast.unparse(node))
    }
    assert named - known == {"module_edges"}  # only the command can give it


def test_a_warning_has_its_code_and_its_released_class(flawed):
    with pytest.warns(cs.LeftOutWarning) as caught:
        fit = cs.fit(flawed)
    (warning,) = caught
    assert warning.message.code == "genes_left_out"
    assert warning.filename == __file__
    assert fit.notices.iloc[0].tolist() == ["genes_left_out", "warning", str(warning.message)]
    assert "[genes_left_out]" in warnings.formatwarning(warning.message, warning.category, "script.py", 1)


def test_a_silenced_code_is_not_raised_but_is_listed(flawed):
    with cs.silence("genes_left_out"):
        assert severities(cs.fit(flawed).notices)["genes_left_out"] == "warning"
        with pytest.warns(cs.ModelWarning) as caught:
            cs.fit(flawed[:, -10:])
    assert "genes_left_out" not in {each.message.code for each in caught}
    with pytest.warns(cs.LeftOutWarning):
        cs.fit(flawed)


def test_a_note_is_logged_with_its_code_unless_it_is_silenced(caplog):
    with caplog.at_level(logging.WARNING, "cshift_bio"):
        cs.pp.annotate_genes(cs.datasets.kidney())
        with cs.silence("genes_annotated"):
            cs.pp.annotate_genes(cs.datasets.kidney())
    assert [message.split()[-1] for message in caplog.messages] == ["[genes_annotated]"]


def test_a_misspelt_code_is_refused_and_silences_nothing(flawed):
    with pytest.raises(cs.InputError, match="Did you mean 'genes_left_out'"):
        cs.silence("genes_left_out", "gene_left_out")
    with pytest.warns(cs.LeftOutWarning):
        cs.fit(flawed)


def test_notices_survive_a_file_and_reach_the_report(flawed, tmp_path):
    with cs.silence("genes_left_out", "rare_level"):
        fresh = cs.fit(flawed).notices
        cs.tl.cshift(flawed)
        cs.tl.modules(flawed, resamples=0)
    flawed.write_h5ad(tmp_path / "stored.h5ad")
    stored = anndata.read_h5ad(tmp_path / "stored.h5ad")
    pd.testing.assert_frame_equal(cs.get.fit(stored).notices, fresh)
    assert severities(cs.get.modules(stored).notices).items() >= {("rare_level", "warning"), ("not_traits", "detail")}
    page = cs.report(stored, tmp_path / "report.html").read_text()
    assert [page.count(f"[{code}]") for code in ("genes_left_out", "rare_level", "not_traits")] == [1, 1, 1]


def test_notes_that_an_earlier_release_stored_are_doubts(flawed):
    with cs.silence("genes_left_out", "rare_level"):
        cs.tl.cshift(flawed)
        cs.tl.modules(flawed, resamples=0)
    design = flawed.uns["cshift_modules"]["designs"]["traits"]
    del design["codes"]
    notices = cs.get.modules(flawed).notices.query("code == 'uncoded'")
    assert notices["message"].tolist() == design["notes"]
    assert set(notices["severity"]) == {"doubt"}


def test_the_command_prints_no_silenced_code_and_still_records_it(flawed, tmp_path, capsys):
    flawed.write_h5ad(tmp_path / "data.h5ad")
    flags = ["run", str(tmp_path / "data.h5ad"), "--modules", "--resamples", "0", "--overwrite", "-o"]
    assert main([*flags, str(tmp_path / "out")]) == 0
    out, err = capsys.readouterr()
    assert (out.count("(see above). [rare_level]"), err.count("[rare_level]")) == (1, 1)
    assert main([*flags, str(tmp_path / "out"), "--silence", "rare_level"]) == 0
    out, err = capsys.readouterr()
    assert "[genes_left_out]" in err
    assert "[rare_level]" not in out + err
    record = json.loads((tmp_path / "out/run.json").read_text())
    assert {"genes_left_out", "rare_level"} <= {notice["code"] for notice in record["notices"]}
    assert record["warnings"] == [notice["message"] for notice in record["notices"]]


def test_a_trial_fit_in_one_thread_does_not_mute_another(flawed, monkeypatch):
    """`suggest` is held in the middle of its trial fit, whose notices are dropped."""
    from cshift_bio._fitting import _suggest

    is_inside = threading.Event()
    may_go_on = threading.Event()

    def held(n_samples):
        is_inside.set()
        may_go_on.wait(30)
        return np.arange(n_samples)

    monkeypatch.setattr(_suggest, "sketch_rows", held)
    with ThreadPoolExecutor(1) as pool:
        suggestion = pool.submit(cs.suggest, flawed)
        assert is_inside.wait(30)
        with pytest.raises(cs.LeftOutWarning):  # the tests' filter makes our warnings errors
            cs.fit(flawed)
        may_go_on.set()
        assert suggestion.result()["scale"] == "log"


def test_filters_that_overlap_as_in_threads_leave_nothing_behind():
    before = list(warnings.filters)
    first = ignoring("one")
    second = ignoring("two")
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    assert len(warnings.filters) == len(before) + 1
    second.__exit__(None, None, None)
    assert warnings.filters == before


def test_a_list_of_codes_is_silenced_as_single_ones_are(flawed):
    with cs.silence(["genes_left_out", "few_genes"]):
        assert "genes_left_out" in codes_of(cs.fit(flawed))
    with warns("genes_left_out"):
        cs.fit(flawed)


def test_a_comparison_keeps_its_warnings_in_a_file(tmp_path):
    adata = anndata.AnnData(np.random.default_rng(0).normal(8, 1, (40, 200)))
    adata.X[:, 0] = 8
    with warns("genes_left_out"):
        cs.tl.differential(adata, np.arange(40) % 2, permutations=20)
    adata.write_h5ad(tmp_path / "stored.h5ad")
    assert "genes_left_out" in codes_of(cs.get.differential(anndata.read_h5ad(tmp_path / "stored.h5ad")))


def test_a_groups_page_has_its_own_warnings_alone(tmp_path):
    values = np.random.default_rng(0).normal(8, 1, (40, 200))
    values[:20, 0] = 8
    names = pd.Index([f"s{at}" for at in range(40)], name="sample")
    pd.DataFrame(values.T, [f"gene{at}" for at in range(200)], names).to_csv(tmp_path / "x.csv")
    pd.DataFrame({"tissue": np.repeat(["a", "b"], 20)}, names).to_csv(tmp_path / "sheet.csv")
    files = [tmp_path / "x.csv", "--samples", tmp_path / "sheet.csv", "-o", tmp_path / "out"]
    assert main(["run", *map(str, files), "--group-by", "tissue"]) == 0
    first, second = (codes_of((tmp_path / "out" / group / "report.html").read_text()) for group in "ab")
    assert "genes_left_out" in first
    assert "genes_left_out" not in second
