"""The methods paragraph states the filter of calls as it was applied."""

import pytest

import cshift_bio as cs


def report_with(record, tmp_path):
    adata = cs.datasets.rcm(rng=0, n_genes=200)
    adata.uns["mas5"] = record
    cs.tl.cshift(adata)
    cs.report(adata, tmp_path / "report.html")
    return (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("present", "masked", "expected"),
    [
        (0.875, "keep", "at least 87.5% of the arrays were kept, where Present means a detection p-value below 0.01."),
        (0, "keep", "as log2 signals. Probe sets were not filtered by their Present calls."),
        (1, "drop", "Probe pairs with a masked cell were left out. Probe sets called Present in all of the arrays"),
    ],
)
def test_the_filter_of_calls(present, masked, expected, tmp_path):
    record = {"chip": "Toy", "params": {"present": present, "alpha1": 0.01}, "masked": masked, "versions": {}}
    assert expected in report_with(record, tmp_path)


def test_what_another_program_stored_under_that_name_is_ignored(tmp_path):
    assert "MAS5" not in report_with({"done": True}, tmp_path)
