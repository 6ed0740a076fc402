"""Changes equal brute force, planted ones are found, and what is no change is not."""

import json
import re
import warnings
from functools import partial
from pathlib import Path

import anndata
import dask.array as da
import igraph
import matplotlib.pyplot as plt
import numpy as np
import oracles
import pandas as pd
import pytest
import studies
from notices import in_summary, warns
from numpy.testing import assert_allclose, assert_array_equal

import cshift_bio as cs
from cshift_bio._differential._permutations import draw
from cshift_bio._fitting import _large
from cshift_bio._utils import _memory
from cshift_bio.cli._main import main
from cshift_bio.io._reading._gene_lists import read_modules

GROUPS = np.tile(["a", "b"], 30)
SECOND = GROUPS == "b"


def with_a_change(n_genes=300):
    """The first 25 genes correlate in the second group alone, and the next 30 in both."""
    values, rng = oracles.noise(60, n_genes), np.random.default_rng(1)
    values.iloc[:, :25] += (rng.normal(0, 2, 60) * SECOND)[:, None]
    values.iloc[:, 25:55] += rng.normal(size=(60, 1))
    return values


@pytest.fixture(scope="module")
def change():
    return cs.differential(with_a_change(), GROUPS)


OPTIONS = [
    {},
    {"method": "spearman"},
    {"method": "bicor"},
    {"whiten": 0.2},
    {"covariates": list("xxyyzz") * 10},
    {"covariates": np.arange(60.0)},
    {"reference": [f"g{i}" for i in range(100, 200)]},
    {"present": 0.5},
    {"present": 0.5, "method": "bicor"},
]


@pytest.mark.parametrize("options", OPTIONS, ids=lambda options: "-".join(options))
@pytest.mark.silence("not_semidefinite")
@pytest.mark.slow
def test_the_top_changes_are_those_of_the_two_fits_matrices(options):
    values = with_a_change()
    if "present" in options:
        values = values.mask(np.random.default_rng(0).random(values.shape) < 0.05)
    first, second = (fit.correlation().to_numpy() for fit in cs.fit_by_group(values, GROUPS, **options).values())
    a, b = np.triu_indices(300, 1)
    best = np.argsort(-abs(second - first)[a, b], kind="stable")[:500]
    edges = cs.differential(values, GROUPS, permutations=20, **options).edges(top=500)
    assert_allclose(abs(edges["difference"]), abs(second - first)[a[best], b[best]], atol=1e-9)
    at = tuple(values.columns.get_indexer(edges[end]) for end in ("gene_a", "gene_b"))
    assert_allclose(
        edges[["correlation_1", "correlation_2", "difference"]].T,
        [first[at], second[at], (second - first)[at]],
        atol=1e-9,
    )
    assert edges["q_value"].between(1 / 21, 1).all()


def test_both_groups_are_centred_on_the_genes_that_they_share():
    values = with_a_change(80)
    values.iloc[0, 70:] = np.nan
    with warns("genes_left_out", naming="Group 'a'"):
        edges = cs.differential(values, GROUPS, permutations=0).edges()
    expected = oracles.pairs(oracles.to_correlation(oracles.covariance(values.iloc[SECOND, :70])))
    assert_allclose(np.sort(edges["correlation_2"]), np.sort(expected), atol=1e-12)


@pytest.mark.slow
def test_a_planted_change_is_found_by_edge_gene_and_module(change):
    edges, every = change.edges(fdr=0.05), change.edges()
    pd.testing.assert_frame_equal(edges, every[every["q_value"] <= 0.05].reset_index(drop=True))
    planted = edges[edges["gene_b"].str[1:].astype(int) < 25]
    assert len(planted) > 200
    assert (planted["kind"] != "lost").all()
    assert (change.genes["q_value"][:25] <= 0.05).mean() > 0.9
    assert change.p_value == 1 / 201
    labels, modules = change.find_modules(), change.modules()
    changed, kept = modules.loc[labels["g0"]], modules.loc[labels["g30"]]
    assert changed["q_value"] < 0.05 < kept["q_value"]
    assert changed["preservation_1"] < 5 < min(changed["preservation_2"], kept["preservation_1"])
    given = change.modules(pd.Series("mine", [f"g{i}" for i in range(25)])).loc["mine"]
    correlations = cs.fit(with_a_change()[SECOND]).correlation().iloc[:25, :25]
    assert given["correlation_2"] == pytest.approx(oracles.pairs(correlations).mean())


def test_the_q_value_is_the_permuted_count_over_the_observed_one():
    values = with_a_change(100).to_numpy(copy=True)
    values[SECOND, :25] /= 2  # to about the spread of the other group
    change = cs.differential(values, GROUPS, permutations=30)
    scores = values - values.mean(axis=1, keepdims=True)
    for rows in (SECOND, ~SECOND):
        scores[rows] -= np.median(scores[rows], axis=0)

    def distances(second):
        return abs(np.subtract(*(np.arctanh(oracles.pairs(np.corrcoef(scores[rows].T))) for rows in (second, ~second))))

    seed = int(np.random.default_rng(0).integers(2**31))
    chance = np.concatenate([distances(second) for second in draw(SECOND, np.zeros(60, int), 30, seed)])
    observed = np.sort(distances(SECOND))[::-1]
    ratios = [(1 + (chance >= value).sum() / (rank + 1)) / 31 for rank, value in enumerate(observed[:1000])]
    expected = np.minimum.accumulate(ratios[::-1])[::-1]
    assert_allclose(np.sort(change.edges()["q_value"])[:300], expected[:300], rtol=0.05)


def null_p_values(make, count, **options):
    with warnings.catch_warnings(action="ignore", category=cs.CShiftWarning):
        draws = (make(np.random.default_rng(seed)) for seed in range(count))
        return np.array([cs.differential(*each, permutations=19, **options).p_value for each in draws])


def with_factors(rng):
    return 8 + rng.normal(size=(60, 3)) @ rng.normal(size=(3, 120)) + rng.normal(size=(60, 120)), GROUPS


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"whiten": True}, {"whiten": 0.2, "method": "spearman"}], ids=["plain", "ranks"])
def test_whitened_groups_that_do_not_differ_have_uniform_p_values(options):
    assert 0.35 < null_p_values(with_factors, 30, **options).mean() < 0.7


@pytest.mark.slow
def test_outlying_samples_in_small_groups_are_no_change():
    def make(rng):
        values = rng.normal(8, 0.3, (16, 60))
        values[rng.permutation(16)[:2]] += rng.normal(0, 1.5, (2, 1)) * rng.normal(size=60)
        return values, GROUPS[:16]

    assert (null_p_values(make, 100) <= 0.1).mean() < 0.2


@pytest.mark.slow
def test_a_group_that_varies_far_more_costs_no_power(change):
    values = with_a_change()
    values[SECOND] *= 4
    assert len(cs.differential(values, GROUPS, scale="log").edges(fdr=0.05)) > 0.9 * len(change.edges(fdr=0.05))


@pytest.mark.parametrize("options", [{"whiten": 0.2, "method": "bicor"}, {"whiten": True, "present": 0.5}])
@pytest.mark.silence("not_semidefinite")
@pytest.mark.slow
def test_a_stored_comparison_regroups_as_the_fresh_one_does(options, tmp_path):
    values = with_a_change(70)
    if "present" in options:
        values = values.mask(np.random.default_rng(0).random(values.shape) < 0.1)
    adata, labels = anndata.AnnData(values), pd.Series(np.arange(70) // 10, values.columns)
    cs.tl.differential(adata, GROUPS, permutations=20, **options)
    adata.write_h5ad(tmp_path / "a.h5ad")
    stored = cs.get.differential(anndata.read_h5ad(tmp_path / "a.h5ad")).modules(labels)
    pd.testing.assert_frame_equal(stored, cs.differential(values, GROUPS, permutations=20, **options).modules(labels))


@pytest.mark.slow
def test_gaps_in_one_group_are_no_change():
    rng, p_values = np.random.default_rng(0), []
    for _ in range(6):
        values = rng.normal(8, 1, (60, 100))
        values[SECOND[:, None] & (rng.random(values.shape) < 0.3)] = np.nan
        with warnings.catch_warnings(action="ignore", category=cs.CShiftWarning):
            p_values.append(cs.differential(values, GROUPS, permutations=30, present=0.5).p_value)
    assert np.median(p_values) > 0.2


def test_with_gaps_the_fdr_cut_is_that_of_the_q_values():
    values = with_a_change(100).mask(np.random.default_rng(0).random((60, 100)) < np.where(SECOND, 0.2, 0.05)[:, None])
    change = cs.differential(values, GROUPS, permutations=40, present=0.5)
    every = change.edges()
    pd.testing.assert_frame_equal(change.edges(fdr=0.1), every[every["q_value"] <= 0.1].reset_index(drop=True))
    assert (every["q_value"] <= 0.1).sum() > 100
    top = every.iloc[0]
    both = values[[top["gene_a"], top["gene_b"]]].notna().all(axis=1)
    assert [top["n_samples_1"], top["n_samples_2"]] == both.groupby(SECOND).sum().tolist()


def test_means_and_bias_change_nothing(change):
    rng = np.random.default_rng(0)
    moved = with_a_change() + SECOND[:, None] * (rng.normal(0, 2, 300) + rng.normal(0, 1, (60, 1)))
    pd.testing.assert_frame_equal(cs.differential(moved, GROUPS).edges(top=50), change.edges(top=50), atol=1e-3)


def test_labels_are_swapped_only_within_strata():
    strata = np.random.default_rng(0).integers(7, size=60)
    drawn = draw(SECOND, strata, 20, 0)
    assert len({each.tobytes() for each in drawn}) == 20
    for each in drawn:
        assert_array_equal(np.bincount(strata, each), np.bincount(strata, SECOND))


def test_pairs_find_a_change_that_free_permutations_miss():
    rng = np.random.default_rng(0)
    values = np.repeat(oracles.expression(30, 200), 2, axis=0) + rng.normal(0, 0.1, (60, 200))
    values[SECOND, :20] += rng.normal(0, 0.5, (30, 1))
    paired, free = (cs.differential(values, GROUPS, permutations=50, within=by) for by in (np.arange(60) // 2, None))
    assert paired.p_value < 0.05 < free.p_value


@pytest.mark.slow
def test_dask_gives_the_same(change):
    found = cs.differential(da.from_array(with_a_change().to_numpy(), chunks=(20, -1)), GROUPS)
    assert_allclose(found.genes, change.genes, atol=1e-4)


@pytest.mark.parametrize(
    ("groups", "options", "message"),
    [
        (["a"] * 60, {}, "there are 1"),
        (list("abc") * 20, {}, "there are 3.*between"),
        (list("abc") * 20, {"between": ["a", "z"]}, "no group 'z'.*between"),
        (GROUPS, {"between": ["a", "a"]}, "Name two"),
        (["a"] * 56 + ["b"] * 4, {}, "'b' has 4 samples"),
        (["a"] * 53 + ["b"] * 7, {"whiten": True}, "'b' has 7 samples, and whitening needs 8"),
        (GROUPS, {"covariates": list("wxyz") * 15}, "confounded with the covariate"),
        (GROUPS, {"within": list("wxyz") * 15}, "no level has samples of both"),
        (GROUPS, {"covariates": [f"d{i // 2}" for i in range(60)]}, "within"),
        (GROUPS, {"donors": GROUPS}, "1 donor, and a test of donors needs 3"),
        (GROUPS, {"permutations": 10}, "10 permutations cannot"),
        (list("ab") * 5 + [None] * 50, {"within": np.arange(60) // 2, "between": ["a", "b"]}, "only 16 distinct"),
    ],
)
def test_what_cannot_be_tested_is_named(groups, options, message):
    with pytest.raises(cs.InputError, match=message):
        cs.differential(oracles.noise(60, 50), groups, **{"permutations": 20} | options).edges(fdr=0.05)


def test_whole_numbers_name_groups_that_a_gap_made_fractions():
    labels = np.append(SECOND[:-1], np.nan)
    change = cs.differential(oracles.noise(60, 50), labels, between=[1, 0], permutations=0)
    assert change.groups == ("1.0", "0.0")
    assert "1 sample, as in neither group or empty." in change.summary()


def test_an_argument_of_the_edges_is_pointed_there():
    with pytest.raises(TypeError, match=r"'fdr' is no option.*edges"):
        cs.differential(oracles.noise(60, 50), GROUPS, fdr=0.05)


def test_a_small_design_shows_no_more_than_it_can():
    values = np.repeat(oracles.expression(5, 200), 2, axis=0) + np.random.default_rng(0).normal(0, 0.1, (10, 200))
    values[SECOND[:10], :100] += np.linspace(-4, 4, 5)[:, None]
    compare = partial(cs.differential, values, GROUPS[:10], within=np.arange(10) // 2, permutations=20)
    with warnings.catch_warnings(action="ignore", category=cs.ModelWarning):
        changes = [compare(rng=seed) for seed in range(12)]
    assert min(change.p_value for change in changes) == 1 / 16
    assert "only 16 distinct permutations" in changes[0].summary()


def test_repeats_unequal_depths_and_the_kinds_of_covariates_are_told():
    rng = np.random.default_rng(0)
    values = np.repeat(rng.normal(8, 1, (30, 80)), 2, axis=0) + rng.normal(0, 0.1, (60, 80))
    obs = pd.DataFrame({"specimen": [f"s{i // 2}" for i in range(60)]}, list(map(str, range(60))))
    with warns("unnamed_repeats", naming=["'specimen'", "collapse_samples"]):
        change = cs.differential(anndata.AnnData(values, obs=obs), np.arange(60) < 30, permutations=0)
    assert "collapse_samples" in in_summary(change, "unnamed_repeats")

    rates = np.where(SECOND, 1, 5)[:, None] * rng.lognormal(3, 0.2, (60, 80))
    with warns("unequal_depth", naming=["'b'", re.compile(r" (4\.9|5\.\d) times")]):
        cs.differential(rng.poisson(rates), GROUPS, scale="counts", permutations=0)
    covariates = pd.DataFrame({"donor": np.arange(60) // 6, "batch": list("xxyyzz") * 10})
    with warns("numbered_covariate"):
        bright = cs.differential(rng.poisson(50 * rates), GROUPS, scale="counts", permutations=0, covariates=covariates)
    assert "donor (a slope), batch (3 levels)" in bright.summary()


@pytest.mark.slow
def test_a_stored_comparison_survives_saving_and_slicing(change, tmp_path):
    adata = anndata.AnnData(with_a_change(), obs=pd.DataFrame({"tissue": GROUPS}, with_a_change().index))
    cs.tl.differential(adata, "tissue", top=7)
    adata[:5, :9].write_h5ad(tmp_path / "a.h5ad")
    stored = cs.get.differential(anndata.read_h5ad(tmp_path / "a.h5ad"))
    pd.testing.assert_frame_equal(stored.edges(fdr=0.05), change.edges(fdr=0.05))
    pd.testing.assert_frame_equal(stored.modules(), change.modules())
    assert_array_equal(adata.var["cshift_diff_q_value"], change.genes["q_value"])
    assert stored.summary() == change.summary()
    assert len(adata.uns["cshift_diff"]["edges"]) == 7
    cs.tl.cshift(adata)
    with pytest.raises(cs.InputError, match="key_added"):
        cs.tl.differential(adata, "tissue", key_added="cshift")


@pytest.mark.slow
def test_the_pictures_show_the_numbers(change, tmp_path):
    top = change.edges(top=1).iloc[0]
    points = cs.pl.pair(change, top["gene_a"], top["gene_b"])[1].collections[0].get_offsets()
    assert np.corrcoef(points.T)[0, 1] == pytest.approx(top["correlation_2"])
    assert sum(len(each.get_offsets()) for each in cs.pl.changes(change).collections[1:]) == len(change.edges(fdr=0.05))
    means = [ax.images[0].get_array().mean() for ax in cs.pl.module(change, [f"g{i}" for i in range(25)])]
    assert means[0] < 0.2 < 0.6 < means[1]
    plt.close("all")
    assert "The networks differ" in cs.report(change, tmp_path / "a.html").read_text()


@pytest.mark.slow
def test_the_command_writes_what_python_finds(change, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with_a_change().T.to_csv("data.csv")
    pd.Series(np.where(SECOND, "<b>", "a"), with_a_change().index, name="tissue").to_csv(
        "sheet.csv", index_label="sample"
    )
    assert not main(
        [
            "diff",
            "data.csv",
            "--samples",
            "sheet.csv",
            "--groups",
            "tissue",
            "--between",
            "a,<b>",
            "--fdr",
            "0.05",
            "-o",
            "out",
        ]
    )
    pd.testing.assert_frame_equal(pd.read_csv("out/edges.tsv", sep="\t"), change.edges(fdr=0.05), check_dtype=False)
    assert cs.get.differential(cs.io.read("out/result.h5ad")).p_value == change.p_value
    assert json.loads(Path("out/run.json").read_text())["differential"]["groups"] == ["a", "<b>"]
    assert "<b>" not in Path("out/report.html").read_text()


def test_changed_edges_open_in_igraph(change, tmp_path):
    edges = change.edges(top=50)
    cs.io.write_edges(edges, tmp_path / "a.graphml")
    read = igraph.Graph.Read_GraphML(str(tmp_path / "a.graphml")).es
    assert_allclose([read["weight"], read["q_value"]], [abs(edges["difference"]), edges["q_value"]])
    assert read["kind"] == list(edges["kind"])


def test_very_many_changes_are_announced_with_a_remedy_that_holds(change, monkeypatch):
    monkeypatch.setattr(_large, "_MANY", 10_000)
    monkeypatch.setattr(_large, "_USABLE", 2000)
    with warns("many_edges", naming="100%") as caught:
        change.edges()
    size = float(re.search(r"min_abs=([\d.]+)", str(caught[0].message))[1])
    assert len(change.edges(min_abs=size)) == pytest.approx(2000, rel=0.3)
    monkeypatch.setattr(_memory, "BYTES_PER_EDGE", 1 << 40)
    with pytest.raises(cs.TooLargeError, match=r"raise `min_abs=`\.$"):
        change.edges()


@pytest.mark.slow
def test_the_command_stores_no_more_edges_than_it_lists(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("cshift_bio._differential._options.DEFAULT_TOP", 50)
    values = with_a_change()
    anndata.AnnData(values, obs=pd.DataFrame({"tissue": GROUPS}, values.index)).write_h5ad("a.h5ad")
    assert not main(["diff", "a.h5ad", "--groups", "tissue", "--permutations", "20", "-o", "out"])
    assert len(anndata.read_h5ad("out/result.h5ad").uns["cshift_diff"]["edges"]) == 50


@pytest.mark.slow
def test_the_command_lists_changes_by_gene_and_announces_large_files(change, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_large, "_MANY_TO_WRITE", 10_000)
    values = with_a_change()
    anndata.AnnData(values, obs=pd.DataFrame({"tissue": GROUPS}, values.index)).write_h5ad("a.h5ad")
    exports = ["--export", "graphml", "--export", "parquet"]
    assert not main(["diff", "a.h5ad", "--groups", "tissue", "--per-gene", "2", "-o", "few", *exports])
    assert list(pd.read_parquet("few/edges.parquet")["difference"]) == list(change.edges(per_gene=2)["difference"])
    assert igraph.Graph.Read_GraphML("few/edges.graphml").vs.find(name="g0")["score"] == change.genes["score"]["g0"]
    pd.testing.assert_frame_equal(pd.read_csv("few/edges.tsv", sep="\t"), change.edges(per_gene=2), check_dtype=False)
    assert not main(["diff", "a.h5ad", "--groups", "tissue", "--min-abs", "0", "-o", "all"])
    (announced,) = re.findall(r"(\d+) MB on disk.*--per-gene 10", capsys.readouterr().err)
    assert int(announced) == pytest.approx(sum(file.stat().st_size for file in Path("all").iterdir()) / 1e6, rel=0.2)


@pytest.mark.slow
def test_the_report_shows_symbols_of_fresh_and_stored_comparisons(tmp_path):
    adata = anndata.AnnData(with_a_change(60))
    adata.var["symbol"], adata.var["other"] = "SYM" + adata.var_names, "ALIAS" + adata.var_names
    assert ">SYMg1<" in cs.report(cs.differential(adata, GROUPS, permutations=20), tmp_path / "a.html").read_text()
    cs.tl.differential(adata, GROUPS, permutations=20)
    page = cs.report(adata[:, ::-1], tmp_path / "b.html", key="cshift_diff", gene_symbols="other").read_text()
    assert "Compared 60 genes" in cs.report(adata, tmp_path / "c.html").read_text()
    assert re.search(r">g(\d+)</td>\s*<td[^>]*>ALIASg\1<", page)


@pytest.mark.slow
def test_the_methods_tell_how_the_values_were_made(tmp_path):
    adata = anndata.AnnData(oracles.noise(60, 60))
    adata.uns["rma"] = {"chip": "HG-Focus", "params": {"present": 1.0}, "versions": {"affy": "1.76"}}
    cs.tl.differential(adata, GROUPS, permutations=20, method="bicor")
    page = cs.report(adata, tmp_path / "a.html").read_text()
    for words in ("HG-Focus arrays", "biweight midcorrelation", "affy 1.76", "None is shown to be one"):
        assert words in page


@pytest.mark.parametrize("names", [[1, 2], ["turquoise", "=blue"]])
@pytest.mark.slow
def test_the_command_tests_given_modules(change, names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = with_a_change()
    anndata.AnnData(values, obs=pd.DataFrame({"tissue": GROUPS}, values.index)).write_h5ad("a.h5ad")
    labels = pd.Series(np.repeat(names, [25, 30]), values.columns[:55], name="module")
    labels.to_frame().assign(membership=0.5).to_csv("modules.csv")
    assert not main(["diff", "a.h5ad", "--groups", "tissue", "--modules", "modules.csv", "-o", "out"])
    written = pd.read_csv("out/modules.tsv", sep="\t", index_col=0).sort_values("size")
    assert_allclose(written, change.modules(labels).sort_values("size"))
    assert "1 are preserved in group 1 and 2 in group 2" in Path("out/report.html").read_text()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("g0\t1\ng1\t1\nother\t2\n", {"g0": 1, "g1": 1}),
        ('"size"\t"colour"\n"g0"\t3\t"red"\n"g1"\t4\t"red"\n', {"g0": "red", "g1": "red"}),
        ("module,gene\nred,g0\nred,g1\nNA,g2\n", {"g0": "red", "g1": "red"}),
        ("g0,1.0\ng1,1.0\ng2,0.0\n", {"g0": 1, "g1": 1, "g2": 0}),
        ("x,1\ny,1\n", "No column has genes"),
        ("gene,a,b\ng0,1,2\n", "unclear which column"),
        ("g0,1\ng0,2\ng1,1\n", "several modules"),
        ("g0,0.1\ng1,0.2\n", "No two of its genes"),
    ],
)
def test_tables_of_modules_are_read_or_refused(text, expected, tmp_path):
    (tmp_path / "a.txt").write_text(text)
    read = partial(read_modules, tmp_path / "a.txt", pd.Index(["g0", "g1", "g2"]), None)
    if isinstance(expected, str):
        with pytest.raises(cs.InputError, match=expected):
            read()
    else:
        assert read().to_dict() == expected


def test_random_splits_of_a_real_cohort_show_no_change(shared_data):
    logs = np.log2(studies.brightest(studies.table(shared_data, "tb_blood")[0]).to_numpy())
    with warnings.catch_warnings(action="ignore", category=cs.ModelWarning):  # of outlying samples
        splits = (studies.split(logs, kind, seed, 400) for seed, kind in enumerate(studies.SPLITS * 4))
        changes = [cs.differential(*each, permutations=60) for each in splits]
    assert sum(len(change.edges(fdr=0.05)) > 0 for change in changes) <= 2
    assert 0.02 < np.mean([change.genes["p_value"] < 0.05 for change in changes]) < 0.08


@pytest.mark.silence("gene_list")
def test_a_mask_of_genes_is_obeyed_or_refused():
    adata = anndata.AnnData(with_a_change())
    mask = np.arange(adata.n_vars) < 50
    cs.tl.differential(adata, GROUPS, permutations=20, mask_var=mask, genes=None)
    assert_array_equal(adata.var["cshift_diff_score"].notna(), mask)
    with pytest.raises(cs.InputError, match="Pass one of them"):
        cs.tl.differential(adata, GROUPS, mask_var=mask, genes=~mask)
