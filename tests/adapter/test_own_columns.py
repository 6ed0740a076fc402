"""Results know their columns by their records, and never by how a name ends."""

import logging
import warnings

import anndata
import numpy as np
import pandas as pd
import pytest
from notices import codes_of, warns

import cshift_bio as cs


def study(seed=0):
    rng = np.random.default_rng(seed)
    values = rng.normal(8, 0.5, (40, 300))
    values[:, :90] += rng.normal(size=(40, 3)).repeat(30, axis=1)
    obs = pd.DataFrame({"noise": rng.normal(size=40)}, [f"study{seed}_{at}x" for at in range(40)])
    return anndata.AnnData(values, obs, pd.DataFrame(index=[f"gene{at}" for at in range(300)]))


@pytest.fixture
def adata():
    return study()


@pytest.fixture(scope="module")
def modules():
    return cs.fit(study()).modules()


def traits_of(adata, key="cshift"):
    return set(cs.get.fit(adata, key=key).modules().traits()["trait"])


def without_ledgers(adata):
    """As the releases before the ledger stored it."""
    for record in adata.uns.values():
        if isinstance(record, dict):
            del record["cshift_columns"]


@pytest.mark.parametrize("has_ledger", [True, False])
def test_results_under_any_key_are_no_traits_also_from_a_file(adata, modules, tmp_path, has_ledger):
    cs.tl.cshift(adata, key_added="mine")
    cs.tl.score(adata, modules, key_added="atlas")
    if not has_ledger:
        without_ledgers(adata)
    adata.write_h5ad(tmp_path / "stored.h5ad")
    assert traits_of(anndata.read_h5ad(tmp_path / "stored.h5ad"), "mine") == {"noise"}


def test_columns_that_only_look_like_results_are_traits_and_outlive_a_new_fit(adata):
    cs.tl.cshift(adata, key_added="gc")
    mine = ["gc_score_1", "gc_prior", "length_bias"]
    adata.obs[mine] = np.random.default_rng(1).normal(size=(40, 3))
    adata.var[["length_used", "gc_start"]] = True
    cs.tl.modules(adata, key="gc", resamples=0)
    cs.tl.modules(adata, key="gc", resamples=0)
    cs.tl.cshift(adata, key_added="gc")
    assert traits_of(adata, "gc") == {"noise", *mine}
    assert adata.var["gc_start"].all()


@pytest.mark.parametrize(
    ("axis", "name", "store"),
    [
        ("obs", "gc_bias", lambda adata, _: cs.tl.cshift(adata, key_added="gc")),
        ("var", "gc_used", lambda adata, _: cs.tl.cshift(adata, key_added="gc")),
        ("var", "cshift_mean", lambda adata, _: cs.tl.cshift(adata)),
        ("obs", "gc_b_bias", lambda adata, _: cs.tl.cshift(adata, key_added="gc", group_by=["a", "b"] * 20)),
        ("obs", "score_2", lambda adata, modules: cs.tl.score(adata, modules, key_added="score")),
    ],
)
def test_a_column_of_the_users_is_not_overwritten_and_nothing_is_stored(adata, modules, axis, name, store):
    getattr(adata, axis)[name] = 7
    before = adata.copy()
    with pytest.raises(cs.InputError, match=name):
        store(adata, modules)
    pd.testing.assert_frame_equal(adata.obs, before.obs)
    pd.testing.assert_frame_equal(adata.var, before.var)
    assert not (adata.uns or adata.obsm or adata.varp)


def test_one_result_does_not_overwrite_another(adata, modules):
    cs.tl.cshift(adata, key_added="diff")
    adata.var["diff_score"] = 1.0
    with pytest.raises(cs.InputError, match="diff"):
        cs.tl.differential(adata, ["a", "b"] * 20, key_added="diff")
    cs.tl.score(adata, modules, key_added="atlas")
    cs.tl.score(adata, modules, key_added="atlas")
    assert list(adata.obs.filter(like="atlas")) == ["atlas_1", "atlas_2", "atlas_3"]


def test_what_concatenation_leaves_under_any_key_is_known_by_its_checksum():
    both = anndata.concat([cs.tl.cshift(study(seed), key_added="mine", copy=True) for seed in (0, 1)])
    assert set(cs.fit(both).modules().traits()["trait"]) == {"noise"}
    cs.tl.cshift(both, key_added="mine")
    np.testing.assert_allclose(both.obs["mine_bias"], both.X.mean(axis=1) - both.X.mean())


def test_copied_columns_under_the_default_key_are_replaced_with_a_note(adata, caplog):
    adata.obs["cshift_bias"] = 0.0
    with caplog.at_level(logging.WARNING, "cshift_bio"):
        cs.tl.cshift(adata)
    assert codes_of(caplog.text) == ["remains_replaced"]
    assert adata.obs["cshift_bias"].std() > 0


def test_a_consensus_keeps_the_genes_annotations_and_drops_the_results():
    cohorts = {name: study(seed) for seed, name in enumerate("ab")}
    for each in cohorts.values():
        each.var["gene_symbol"] = each.var_names.str.upper()
        each.var["gene_used"] = True
        cs.tl.cshift(each, mask_var="gene_used", key_added="first")
        cs.tl.cshift(each)
    var = cs.tl.consensus(cohorts).var
    assert [name for name in var if not name.startswith("cshift_")] == ["gene_symbol", "gene_used"]


def test_a_sheet_warns_only_where_it_changes_a_value(adata):
    adata.obs["age"] = 30
    sheet = pd.DataFrame({"sample": adata.obs_names, "age": "30"})
    cs.io.add_samples(adata, sheet)
    with warns("columns_replaced") as caught:
        cs.io.add_samples(adata, sheet.assign(age="31"))
    assert len(caught) == 1


def test_collapsing_warns_of_a_users_column_and_not_of_its_own(adata):
    once = cs.pp.collapse_samples(adata, np.arange(40) // 2)
    assert cs.pp.collapse_samples(once, np.arange(20) // 4).obs["n_collapsed"].eq(4).all()
    adata.obs["n_collapsed"] = 9
    with warns("columns_replaced") as caught:
        cs.pp.collapse_samples(adata, np.arange(40) // 2)
    assert len(caught) == 1


@pytest.mark.parametrize("kind", [str, "category", "float64"])
def test_stored_columns_of_another_type_read_as_before(adata, kind):
    cs.tl.cshift(adata)
    cs.tl.modules(adata, resamples=0)
    before = cs.get.modules(adata)
    for name in ("cshift_module", "cshift_used"):
        adata.var[name] = adata.var[name].astype(str if kind == "category" else kind).astype(kind)
    after = cs.get.modules(adata)
    pd.testing.assert_series_equal(after.labels, before.labels)
    assert after.summary() == before.summary()


@pytest.mark.parametrize("label", ["turquoise", 9, np.nan, -1])
def test_labels_that_no_longer_number_the_modules_are_refused(adata, label):
    cs.tl.cshift(adata)
    cs.tl.modules(adata, resamples=0)
    adata.var["cshift_module"] = [label if module == 1 else module for module in adata.var["cshift_module"]]
    with pytest.raises(cs.InputError, match="another column"):
        cs.get.modules(adata)


def test_many_groups_leave_no_fragmented_table():
    adata = anndata.AnnData(np.random.default_rng(0).normal(8, 1, (150, 100)))
    with warnings.catch_warnings(action="error", category=pd.errors.PerformanceWarning):
        cs.tl.cshift(adata, group_by=np.arange(150) // 10, store="factor")
        adata.var["mine"] = 1
    assert adata.var.shape[1] > 100


def test_an_empty_list_asks_for_no_traits(adata):
    cs.tl.cshift(adata)
    cs.tl.modules(adata, resamples=0, traits=[])
    stored = cs.get.modules(adata)
    assert "traits" not in adata.uns["cshift_modules"]
    assert stored.notices.empty
    with pytest.raises(cs.InputError, match="list of traits is empty"):
        stored.traits([])


def test_the_table_of_modules_has_the_same_columns_whatever_was_found(modules):
    assert modules.table[["stretch", "twins", "rests_on"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("heading", "numbers", "is_trait"),
    [
        ("distance_run", "metres", True),
        ("lesions_site", "metres", True),
        ("run", "metres", False),
        ("sequencing_run_id", "metres", False),
        ("sequencing_run", "counting", False),
    ],
)
def test_whole_numbers_are_ids_only_where_the_heading_or_the_numbers_say_so(adata, heading, numbers, is_trait):
    metres = np.random.default_rng(0).choice(np.arange(200, 2000), 40, replace=False)
    adata.obs[heading] = metres if numbers == "metres" else np.arange(101, 141)
    assert (heading in set(cs.fit(adata).modules().traits()["trait"])) == is_trait


def test_scores_that_are_stored_after_a_fit_was_made_are_no_traits_of_it(adata, modules):
    fit = cs.fit(adata)
    cs.tl.score(adata, modules, key_added="atlas")
    assert set(fit.modules().traits()["trait"]) == {"noise"}


@pytest.mark.parametrize("key", ["cshift_scored", "atlas"])
def test_concatenated_scores_are_no_traits_and_are_replaced(modules, key):
    parts = [study(seed) for seed in (0, 1)]
    for part in parts:
        cs.tl.score(part, modules, key_added=key)
    both = anndata.concat(parts)
    assert set(cs.fit(both).modules().traits()["trait"]) == {"noise"}
    both.obs[f"{key}_1"] = 0.0
    cs.tl.score(both, modules, key_added=key)
    assert both.obs[f"{key}_1"].std() > 0


def test_a_fit_without_a_ledger_has_only_the_columns_that_its_record_accounts_for(adata):
    cs.tl.cshift(adata, key_added="k")
    without_ledgers(adata)
    adata.obs["k_prior"] = np.arange(40.0) ** 2
    adata.var["k_error"] = 0.5
    cs.tl.cshift(adata, key_added="k")
    assert traits_of(adata, "k") == {"noise", "k_prior"}
    assert adata.var["k_error"].eq(0.5).all()


def test_the_users_columns_beside_the_remains_of_a_fit_outlive_a_new_one():
    both = anndata.concat([cs.tl.cshift(study(seed), key_added="tumor", copy=True) for seed in (0, 1)])
    mine = ["tumor_part", "tumor_size", "tumor_score_1"]
    both.obs[mine] = np.random.default_rng(0).normal(size=(80, 3))
    cs.tl.cshift(both, key_added="tumor")
    assert traits_of(both, "tumor") == {"noise", *mine}


def test_a_users_table_of_tests_is_not_taken_for_the_remains_of_a_comparison(adata):
    adata.var[["de_score", "de_p_value", "de_q_value"]] = 0.5
    with pytest.raises(cs.InputError, match="de_score"):
        cs.tl.differential(adata, ["a", "b"] * 20, key_added="de")
    assert adata.var["de_score"].eq(0.5).all()
