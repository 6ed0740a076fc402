"""One rule reads the samples' annotations, from a file or a DataFrame, for traits and covariates alike."""

import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from notices import warns
from numpy.testing import assert_allclose

import cshift_bio as cs
from cshift_bio._study._columns import read_column
from cshift_bio._study._matching import by_sample

SAMPLES = pd.Index([f"s{i}" for i in range(24)], name="sample")
RNG = np.random.default_rng(0)
SHEET = pd.DataFrame(
    {
        "age": RNG.permutation(np.arange(30, 78, 2)),
        "hour": np.tile([0, 6, 12, 18], 6),
        "x": np.tile([1, 2, 3], 8),
        "mass": RNG.normal(30, 3, 24).round(2),
        "batch": np.repeat([1, 2, 3], 8),
        "diet": ["lean", "rich"] * 12,
    },
    SAMPLES,
)
VALUES = pd.DataFrame(RNG.normal(8, 0.4, (24, 200)), SAMPLES, [f"g{i}" for i in range(200)])
VALUES.iloc[:, :30] += ((SHEET["age"] - 53) / 14).to_numpy()[:, None]


@pytest.fixture(scope="module")
def modules():
    return cs.fit(VALUES).modules()


def with_file(sheet, tmp_path, **how):
    sheet.to_csv(tmp_path / "sheet.csv", **how)
    adata = anndata.AnnData(VALUES)
    cs.io.add_samples(adata, tmp_path / "sheet.csv")
    return adata


def row_of(table, trait):
    return table[(table["trait"] == trait) & (table["module"] == 1)].iloc[0]


@pytest.mark.parametrize(
    ("name", "cells", "kind"),
    [
        ("x", ["1,5", "2", "n/a", "3,25"], "number"),
        ("x", ["<0.5", "1", "2", "\u22123"], "number"),
        ("x", ["n/a", "n/a", "n/a", "2", "1"], "number"),
        ("platelet_count", [150, 200, 150, 200], "number"),
        ("donor_age", [50, 50, 60, 60], "number"),
        ("reads_per_lane", [5, 5, 6, 6], "number"),
        ("SeqBatch", [1, 1, 2, 2], "factor"),
        ("leiden_0.5", [0, 0, 7, 7], "factor"),
        ("PatientID", [101, 102, 103, 104], "id"),
        ("x", ["a", "b", "c", "d"], "id"),
        ("x", ["None", "low", "None", "low"], "factor"),
        ("x", ["2020-01-05", "2020-02-01", "n/a", "2021-12-24"], "date"),
        ("x", ["05.01.2020", "01.02.2020"], "date"),
        ("x", pd.to_datetime(["2020-01-05", "2020-02-01"]), "date"),
    ],
)
def test_a_column_has_one_kind_as_it_is_and_as_text(name, cells, kind):
    assert [read_column(name, each).kind for each in (pd.Series(cells), pd.Series(cells).astype(str))] == [kind] * 2


@given(st.lists(st.integers(-(10**6), 10**6), min_size=1, max_size=30), st.sampled_from(".,"), st.integers(1, 2))
def test_spelled_numbers_are_read_exactly(whole, mark, digits):
    text = [f"{number / 10**digits:.{digits}f}".replace(".", mark) for number in whole]
    assert_allclose(read_column("x", pd.Series(text)).numbers, np.divide(whole, 10**digits), rtol=1e-14)


@pytest.mark.parametrize("how", [{}, {"sep": ";", "decimal": ","}])
@pytest.mark.slow
def test_a_file_gives_the_traits_of_a_data_frame(modules, tmp_path, how):
    with_file(SHEET, tmp_path, **how).write_h5ad(tmp_path / "a.h5ad")
    found = cs.fit(anndata.read_h5ad(tmp_path / "a.h5ad")).modules().traits()
    pd.testing.assert_frame_equal(found, modules.traits(SHEET))
    assert set(found.loc[found["level"] == "", "trait"]) == {"age", "hour", "x", "mass"}
    assert set(found.loc[found["trait"] == "batch", "level"]) == {"1", "2", "3"}
    assert row_of(found, "age")["correlation"] == pytest.approx(SHEET["age"].corr(modules.eigengenes[1]))


def test_clusters_stay_a_factor(modules):
    assert set(modules.traits(SHEET[["x"]].astype(str).astype("category"))["level"]) == {"1", "2", "3"}


def test_a_missing_value_costs_one_sample(modules, tmp_path):
    sheet = SHEET.astype(str)
    sheet.loc["s3", ["mass", "diet"]] = "n/a"
    found = cs.fit(with_file(sheet, tmp_path)).modules().traits()
    expected = SHEET["mass"].drop("s3").corr(modules.eigengenes[1])
    assert row_of(found, "mass")[["correlation", "n_samples"]].tolist() == [pytest.approx(expected), 23]
    assert row_of(found, "diet")[["level", "n_samples"]].tolist() == ["rich", 23]


@pytest.mark.parametrize(
    ("column", "cells", "code", "facts"),
    [
        ("mass", ["<0.5"], "doubtful_cells", ["'mass'", "'<0.5' for 's0'"]),
        ("diet", ["Lean"], "lookalike_levels", ["'Lean'", "'lean'"]),
        ("mass", [f"<{i}" for i in range(10)], "doubtful_cells", ["58%", "'mass'"]),
        ("age", ["1,200"], "doubtful_cells", ["'1,200'", "fraction", "thousand"]),
        ("age", [f"2020-01-{day:02}" for day in range(1, 25)], "traits_lost", ["'age' (24 dates)"]),
    ],
)
@pytest.mark.slow
def test_a_doubtful_cell_is_named(modules, column, cells, code, facts):
    sheet = SHEET.astype(str)
    sheet.loc[SAMPLES[: len(cells)], column] = cells
    with cs.silence("traits_lost"), warns(code, naming=facts):  # an unclear column is also no trait
        modules.traits(sheet)


@pytest.mark.parametrize("option", ["covariates", "group_by"])
def test_a_doubtful_level_is_named_wherever_it_is_used(option):
    adata = anndata.AnnData(VALUES, obs=SHEET.assign(diet=["Lean", "rich"] * 3 + ["lean", "rich"] * 9))
    with warns("lookalike_levels", naming=["'Lean'", "'lean'"]):
        cs.tl.cshift(adata, **{option: "diet"})


@given(st.permutations(range(24)), st.sampled_from(["{}", "{}.CEL", "out/{}.bam"]), st.booleans())
@pytest.mark.slow
def test_a_table_is_matched_by_the_column_that_names_the_samples(modules, order, spelling, renumbered):
    table = SHEET[["age", "diet"]].assign(file=SAMPLES.map(spelling.format)).reset_index(drop=True).iloc[order]
    table = table.reset_index(drop=True) if renumbered else table
    pd.testing.assert_frame_equal(modules.traits(table), modules.traits(SHEET[["age", "diet"]]))
    assert_allclose(cs.fit(VALUES, covariates=table).corrected().T @ (SHEET["age"] - 53), 0, atol=1e-9)


@pytest.mark.parametrize(("name", "message"), [("other", "by its 'sample', and lacks 's0'"), ("s1", "repeats 's1'")])
def test_a_table_that_names_most_samples_is_never_taken_in_order(modules, name, message):
    with pytest.raises(cs.InputError, match=message):
        modules.traits(SHEET.rename(index={"s0": name}).reset_index())


def test_ranks_are_not_taken_for_the_names_of_unnamed_samples(modules):
    table = pd.DataFrame({"rank": SHEET["age"].rank().to_numpy(int) - 1})
    found = cs.fit(anndata.AnnData(VALUES.to_numpy())).modules().traits(table)
    assert row_of(found, "rank")["correlation"] > 0.95


def test_only_our_own_columns_are_no_traits():
    adata = anndata.AnnData(VALUES, obs=pd.DataFrame({"median_3prime_bias": SHEET["age"]}))
    cs.tl.cshift(adata, key_added="mine")
    cs.tl.cshift(adata)
    assert set(cs.get.fit(adata).modules().traits()["trait"]) == {"median_3prime_bias"}


def columns_of(**cells):
    return {name: read_column(name, pd.Series(values)) for name, values in cells.items()}


def test_a_shared_unit_or_marks_of_millions_do_not_hide_a_measure():
    found = columns_of(
        mass=[f"{20 + at} g" for at in range(20)],
        share=[f"{at},5%" for at in range(20)],
        reads=[f"1,{100 + at},000" for at in range(20)],
        level=["182", *(f"{100 + at}.270" for at in range(19))],
        hours=["0 h", "6 h"] * 10,
    )
    assert [each.numbers[1] for each in list(found.values())[:4]] == [21, 1.5, 1_101_000, 100.27]
    assert found["hours"].kind == "factor" and not any(each.unclear for each in found.values())


def test_more_doubtful_cells_are_named():
    found = columns_of(
        a=["WT", "wt", "KO"] * 4, b=["<0.5", "<0.5", "2", "3", "4"] * 4, c=["ND", *"1234567"], d=["AA", "Aa", "aa"] * 4
    )
    assert [len(list(each.doubts())) for each in found.values()] == [1, 1, 1, 0]


def test_a_column_that_may_have_been_meant_to_name_the_samples_is_not_passed_over():
    samples = pd.Index([f"s{at}" for at in range(8)])
    with warns("matched_by_order", naming="'sample'"):
        by_sample(pd.DataFrame({"sample": "liver_" + samples[::-1], "x": 1.5}), samples, "traits")
    with pytest.raises(cs.InputError, match="names only 2"):
        by_sample(pd.DataFrame({"who": [*"abcdef", "s1", "s0"], "x": 1.5}), samples, "traits")
    numbered, sheet = (
        pd.Index(map(str, range(1, 9))),
        pd.DataFrame({"Animal ID": range(8, 0, -1), "x": np.arange(8.0) / 3}),
    )
    assert by_sample(sheet, numbered, "traits")["x"].is_monotonic_decreasing
    with warns("matched_by_order", naming=["'Mice'", 'head it "sample"']):
        by_sample(sheet.rename(columns={"Animal ID": "Mice"}), numbered, "traits")


def test_numbered_batches_that_become_a_slope_draw_a_warning():
    plexes = pd.DataFrame({"plex": np.arange(24) % 4})
    with warns("numbered_covariate", naming="'plex'"):
        cs.fit(np.random.default_rng(0).normal(8, 1, (24, 100)), covariates=plexes)
