"""Modules, names and regulators that the user brings."""

import json

import anndata
import numpy as np
import pandas as pd
import pytest
import studies
from notices import codes_of, warns
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from planted import planted

import cshift_bio as cs
from cshift_bio.cli._main import main

VALUES, TRUTH = planted(n_genes=400)
COLOURS = pd.Series(np.array(["grey", "turquoise", "blue", "brown", "grey60"])[TRUTH], VALUES.columns)
NAMES = ["turquoise", "blue", "brown", "grey60"]
LISTS = {name: list(COLOURS.index[name == COLOURS]) for name in NAMES}


@pytest.fixture(scope="module")
def fit():
    return cs.fit(VALUES)


@pytest.fixture
def adata():
    obs = pd.DataFrame({"group": np.where(VALUES[LISTS["blue"]].mean(axis=1) > VALUES.mean(axis=1), "a", "b")})
    var = pd.DataFrame({"gene_name": "Sym" + VALUES.columns, "colour": COLOURS})
    return cs.tl.cshift(anndata.AnnData(VALUES.to_numpy(), obs=obs.set_axis(VALUES.index), var=var), copy=True)


FORMS = {
    "a Series": lambda: COLOURS.sample(frac=1, random_state=0),
    "a mapping by gene": COLOURS.to_dict,
    "labels without names": COLOURS.to_numpy,
    "categories": lambda: COLOURS.astype(pd.CategoricalDtype(["grey", *NAMES])),
    "lists": lambda: LISTS,
    "a long table": lambda: COLOURS.rename_axis("gene").reset_index(name="moduleColor"),
    "a table by gene": lambda: pd.DataFrame({"module": COLOURS, "kME": 0.5}),
    "a column for each list": lambda: pd.DataFrame({name: pd.Series(genes) for name, genes in LISTS.items()}),
    "a Series of lists": lambda: pd.Series(LISTS),
    "genes by their module": lambda: pd.Series(LISTS).explode(),
    "a table with lists in its cells": lambda: pd.DataFrame({"module": NAMES, "genes": LISTS.values()}),
    "indicators": lambda: pd.get_dummies(COLOURS)[NAMES],
}


@pytest.mark.parametrize("form", FORMS)
def test_given_modules_keep_their_genes_and_names_in_any_form(fit, form):
    modules = fit.modules(labels=FORMS[form]())
    assert modules.names.tolist() == NAMES and (modules.labels == TRUTH).all()


def test_given_modules_have_eigengenes_and_scores_and_no_evidence_of_a_search(fit):
    modules = fit.modules(labels=LISTS)
    genes = fit.corrected()[LISTS["blue"]]
    component = np.linalg.svd((genes - genes.mean()) / genes.std(), full_matrices=False)[0][:, 0]
    assert_allclose(abs(component @ modules.eigengenes[2]), 1)
    assert_allclose(modules.score(VALUES.rename(index="new {}".format)), modules.eigengenes, atol=1e-9)
    assert_allclose(modules.table.loc[2, "mean_correlation"], genes.corr().to_numpy()[np.triu_indices(60, 1)].mean())
    assert modules.table["q_value"].isna().all() and modules.stability().isna().all()
    assert (modules.preservation(VALUES)["z_summary"] > 5).all()


def test_numbers_stay_where_they_can_and_become_names_where_they_cannot(fit):
    reversed_numbers = pd.Series(np.array([0, 4, 3, 2, 1])[TRUTH], VALUES.columns)
    assert (fit.modules(labels=reversed_numbers).labels == reversed_numbers).all()
    assert fit.modules(labels=reversed_numbers * 10.0).names.tolist() == [f"label {at}" for at in (10, 20, 30, 40)]
    from_zero = fit.modules(labels=pd.Series(TRUTH - 1, VALUES.columns))
    assert (from_zero.labels == TRUTH).all() and from_zero.names[1] == "label 0"
    found = fit.modules().rename({2: "mine"})
    again = fit.modules(labels=found)
    assert again.labels.equals(found.labels) and again.names.equals(found.names)


def test_zero_is_a_module_among_clusters_and_none_between_up_and_down(fit):
    markers = pd.DataFrame({"cluster": TRUTH - 1, "gene": VALUES.columns})[TRUTH > 0]
    assert (fit.modules(labels=markers).labels == TRUTH).all()
    changes = fit.modules(labels=pd.Series(np.array([0, 1, -1, 0, 0])[TRUTH], VALUES.columns))
    assert changes.table.set_index("name")["size"].to_dict() == {"1": 90, "-1": 60}


def test_an_unsigned_module_says_so_and_has_hubs_of_both_signs(fit):
    assert "mixed_signs" not in codes_of(fit.modules(labels=LISTS))
    flipped = VALUES.copy()
    flipped[LISTS["blue"][:25]] *= -1
    modules = cs.fit(flipped, reference="none").modules(labels=LISTS)
    assert "mixed_signs" in codes_of(modules)
    own = modules.membership.loc[LISTS["blue"], 2]
    assert modules.hubs(top=60).query("module == 2")["gene"].tolist() == own.abs().nlargest(60).index.tolist()


def test_a_figure_takes_a_modules_name_and_draws_it_in_that_colour(fit):
    modules = fit.modules(labels=LISTS)
    assert modules.edges("blue", top=5).equals(modules.edges(2, top=5))
    assert cs.pl.network(modules, "blue").collections[-1].get_facecolor()[0].tolist() == [0, 0, 1, 1]


def test_shared_and_unknown_genes_are_named(fit):
    large, small = LISTS["turquoise"], [*LISTS["turquoise"][:2], *LISTS["brown"]]
    with warns("genes_in_several_modules", naming=["2 genes", large[0]]):
        assert fit.modules(labels={"large": large, "small": small}).table["size"].tolist() == [88, 42]
    with warns("unknown_genes", naming=["2 genes", "nonesuch"]), warns("modules_left_out", naming="lost"):
        modules = fit.modules(labels={"lost": ["nonesuch", "other", large[0]], "kept": LISTS["brown"]})
    assert modules.names.tolist() == ["kept"] and "unknown_genes" in codes_of(modules)
    some_genes = cs.fit(VALUES, genes=list(VALUES.columns.drop(large[0])))
    assert "genes_not_fitted" in codes_of(some_genes.modules(labels=COLOURS))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"labels": LISTS, "merge": 0.8}, "`merge=` steers the search"),
        ({"labels": LISTS, "min_size": 5}, "`min_size=` steers the search"),
        ({"labels": COLOURS.to_numpy()[:-5]}, "395 labels without names"),
        ({"labels": COLOURS.reset_index(drop=True).sort_values()}, "have been reordered"),
        ({"labels": VALUES.mean()}, "a measure for each gene"),
        ({"labels": pd.Series("grey", VALUES.columns)}, "No module"),
        ({"labels": {"mine": ["x", "y"]}}, "No gene of the sets"),
        ({"labels": []}, "is empty"),
        ({"labels": 3}, "takes a file"),
    ],
)
def test_labels_that_cannot_serve_are_refused(fit, options, cause):
    with pytest.raises(cs.InputError, match=cause):
        fit.modules(**options)


def test_two_sets_of_modules_stand_side_by_side_and_go_with_their_fit(adata, tmp_path):
    copied = cs.tl.modules(adata, resamples=0, copy=True)
    assert "cshift_modules" in copied.uns and "cshift_modules" not in adata.uns
    cs.tl.modules(copied, labels="colour", key_added="wgcna")
    copied.write_h5ad(tmp_path / "both.h5ad")
    both = anndata.read_h5ad(tmp_path / "both.h5ad")
    assert cs.get.modules(both, key="wgcna").names.tolist() == NAMES and (both.var["wgcna_module"] == TRUTH).all()
    assert cs.get.modules(both).table["q_value"].max() < 0.05
    page = cs.report(both, tmp_path / "page.html", key="wgcna").read_text()
    assert "grey60" in page and "modules were given" in page and "Leiden" not in page

    cs.tl.cshift(both, key_added="other")
    with pytest.raises(cs.InputError, match="that of another fit"):
        cs.tl.modules(both, key_added="other")
    with pytest.raises(cs.InputError, match="modules of another fit"):
        cs.tl.cshift(both, key_added="wgcna")
    cs.tl.cshift(both)
    assert not [name for name in (*both.uns, *both.var, *both.obsm, *both.varm) if name.startswith("wgcna")]


def test_a_name_sticks_in_tables_figures_the_report_and_the_anndata(adata, tmp_path):
    name = "<b>interferon</b> $x^$"
    cs.tl.modules(adata, resamples=0, gene_sets=LISTS)
    before = cs.get.modules(adata)
    renamed = before.rename({2: name})
    assert before.names[2] != name and renamed.rename({name: ""}).names.equals(before.names)
    cs.tl.rename_modules(adata, {2: name})
    adata.write_h5ad(tmp_path / "a.h5ad")
    adata = anndata.read_h5ad(tmp_path / "a.h5ad")
    for modules in (renamed, cs.get.modules(adata)):
        assert modules.table.loc[2, "name"] == name and name in modules.summary()
        for table in (modules.hubs(), modules.traits(), adata.uns["cshift_modules"]["traits"]):
            assert set(table.loc[table["module"] == 2, "module_name"]) == {name}
    assert any("interferon" in label.get_text() for label in cs.pl.tree(adata).get_yticklabels())
    page = cs.report(adata, tmp_path / "page.html").read_text()
    assert "&lt;b&gt;interferon" in page and "<b>interferon" not in page


@pytest.mark.parametrize(
    ("names", "cause"), [({9: "x"}, "No module is called 9"), ({1: "blue"}, "would be called"), (["x"], "takes a name")]
)
def test_a_name_that_cannot_serve_is_refused(fit, names, cause):
    with pytest.raises(cs.InputError, match=cause):
        fit.modules(labels=LISTS).rename(names)


@pytest.mark.slow
def test_the_command_takes_a_file_of_labels_and_its_own_table_of_genes(tmp_path):
    VALUES.T.to_csv(tmp_path / "x.csv")
    # As in WGCNA's table of genes, the probes have an unknown heading, and some share a symbol across modules.
    table = pd.DataFrame({"substanceBXH": COLOURS.index, "geneSymbol": [f"S{at % 150}" for at in range(400)]})
    table.assign(moduleColor=COLOURS.to_numpy(), kME=0.5).to_csv(tmp_path / "colours.csv")
    for labels, output in (("colours.csv", "first"), ("first/module_genes.tsv", "second")):
        flags = ["--auto", "--labels", str(tmp_path / labels), "-o", str(tmp_path / output)]
        assert main(["run", str(tmp_path / "x.csv"), *flags]) == 0
        written = pd.read_csv(tmp_path / output / "modules.tsv", sep="\t")
        assert written["name"].tolist() == NAMES and written["size"].tolist() == [90, 60, 40, 30]
        assert "resolution" not in json.dumps(json.loads((tmp_path / output / "run.json").read_text()))


def test_regulators_are_ranked_for_each_module_whatever_their_sign():
    values = VALUES.assign(repressor=VALUES.mean(axis=1) * 2 - VALUES[LISTS["brown"]].mean(axis=1))
    values[[f"off{at}" for at in range(5)]] = values[["repressor"]].to_numpy() + np.random.default_rng(0).normal(
        0, 0.3, (60, 5)
    )
    modules = cs.fit(values).modules(labels=LISTS | {"off": [f"off{at}" for at in range(5)]})
    among = ["repressor", LISTS["blue"][0], LISTS["grey60"][0], "unmeasured"]
    hubs = modules.hubs(among=among, top=2)
    expected = modules.membership.loc[among[:3]].abs()
    assert hubs["gene"].tolist() == [gene for module in expected for gene in expected[module].nlargest(2).index]
    best = hubs[hubs["module"] == 3].iloc[0]
    assert (best["gene"], best["own_module"]) == ("repressor", 0) and best["membership"] < -0.9
    assert_frame_equal(modules.hubs(among=dict.fromkeys(among, ("target",)), top=2), hubs)
    assert_frame_equal(modules.hubs(among=values.columns.isin(among), top=2), hubs)
    against = modules.hubs(sign="negative", top=6).query("module == 3")
    assert against["gene"].tolist() == modules.membership[3].nsmallest(6).index.tolist()
    assert modules.table.loc[[3, 5], "opposite"].tolist() == [5, 3]
    assert_allclose(modules.table["opposite_correlation"], modules.eigengenes.corr().min())
    with pytest.raises(cs.InputError, match="No gene of `among=`"):
        modules.hubs(among=["unmeasured"])


@pytest.mark.slow
@pytest.mark.bioconductor
def test_with_wgcnas_colours_the_eigengenes_and_memberships_are_wgcnas(shared_data, run_r, tmp_path):
    values = studies.table(shared_data, "mouse_liver_female")[0].dropna(axis=1).iloc[:, :800]
    values.to_csv(tmp_path / "x.csv")
    run_r("""
        library(WGCNA)
        x <- read.csv("x.csv", row.names = 1)
        colours <- blockwiseModules(x, power = 6, minModuleSize = 20)$colors
        eigengenes <- moduleEigengenes(x, colours, excludeGrey = TRUE)$eigengenes
        write.csv(colours, "colours.csv")
        write.csv(eigengenes, "eigengenes.csv")
        write.csv(signedKME(x, eigengenes), "kme.csv")
    """)
    modules = cs.fit(values, reference="none").modules(labels=tmp_path / "colours.csv")
    eigengenes, kme = (pd.read_csv(tmp_path / name, index_col=0) for name in ("eigengenes.csv", "kme.csv"))
    assert len(modules) == eigengenes.shape[1] > 3
    assert_allclose(modules.eigengenes, eigengenes["ME" + modules.names], atol=1e-8)
    assert_allclose(modules.membership, kme["kME" + modules.names], atol=1e-8)


def test_labels_that_look_alike_draw_a_warning():
    values = planted(30, (60, 40), 300)[0]
    labels = pd.Series(["blue"] * 57 + ["Blue."] * 3 + ["red"] * 40, values.columns[:100])
    with warns("lookalike_levels", naming="'Blue.' beside 'blue'"):
        cs.fit(values).modules(labels=labels)


def test_module_0_is_no_module_beside_a_column_of_clusters():
    values = planted(30, (60, 40), 300)[0]
    table = pd.DataFrame({"gene": values.columns, "module": [1] * 60 + [2] * 40 + [0] * 200, "group": "liver"})
    with cs.silence("label_zero"):
        assert len(cs.fit(values).modules(labels=table)) == 2
