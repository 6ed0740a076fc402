"""What a release stored must open in every later one. Never write format1/, format2/, format3/ or format4/ again."""

import warnings
from pathlib import Path

import numpy as np
import oracles
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cshift_bio as cs


def test_format_1():
    adata = cs.io.read(Path(__file__).with_name("format1") / "result.h5ad.gz")
    values = adata.layers["truth"]
    assert_allclose(cs.get.covariance(adata, key="factor"), oracles.covariance(values), atol=1e-12)
    assert_allclose(cs.get.covariance(adata, key="matrices"), oracles.covariance(values[:, 2:]), atol=1e-12)
    expected = oracles.brute_force(oracles.to_correlation(oracles.covariance(values[:, 2:])), 60, top=5)
    assert_allclose(cs.get.edges(adata, key="matrices").p_value, expected.p)
    assert "The bias was" in cs.get.fit(adata).summary()
    assert_allclose(cs.get.edges(adata).correlation, cs.get.fit(adata).edges(top=5).correlation)


def format_2(name):
    return cs.io.read(Path(__file__).with_name("format2") / f"{name}.h5ad.gz")


@pytest.mark.parametrize("name", ["logs", "cells"])
@pytest.mark.slow
def test_format_2_gives_the_edges_that_it_gave_when_it_was_stored(name):
    adata = format_2(name)
    for key, then in adata.uns["edges"].items():
        for now in (cs.get.edges(adata, key=key), cs.get.fit(adata, key=key).edges(top=5)):
            pd.testing.assert_frame_equal(now.rename(index=str), then, check_dtype=False, atol=0)
        assert "The bias was" in cs.get.fit(adata, key=key).summary()


def test_format_2_against_the_data_that_it_holds():
    adata = format_2("logs")
    values = adata.to_df()
    centred = values.sub(values.mean(axis=1), axis=0)
    within = centred - centred.groupby(adata.obs["batch"], observed=True).transform("mean")
    assert_allclose(cs.get.correlation(adata, key="covariates"), within.corr(), atol=1e-12)
    assert_allclose(cs.get.correlation(adata, key="ranks"), centred.corr("spearman"), atol=1e-12)
    assert_allclose(np.diag(cs.get.covariance(adata, key="whiten")), centred.var())
    for key in ("gaps", "prior"):
        fit = cs.get.fit(adata, key=key)
        with warnings.catch_warnings(action="ignore", category=cs.ModelWarning):  # not semidefinite
            assert_allclose(fit.correlation(), fit.corrected().corr(), atol=1e-9)


@pytest.mark.parametrize(
    ("name", "key"), [("changed_gaps", "format_1"), ("changed_gaps", "format_2"), ("changed_cells", "format_2")]
)
@pytest.mark.slow
def test_stored_comparisons_of_gaps_and_cells_keep_their_q_values(name, key):
    adata = format_2(name)
    change = cs.get.differential(adata, key=key)
    assert adata.uns[key]["differential_format"] == int(key[-1])
    now = change.edges(fdr=0.2).drop(columns=["n_samples_1", "n_samples_2"] if name == "changed_gaps" else [])
    pd.testing.assert_frame_equal(now.rename(index=str), adata.uns[key]["edges"], check_dtype=False)
    assert change.modules(pd.Series(1, adata.var_names[:6])).loc[1, "p_value"] < 0.1


def test_a_stored_comparison_keeps_what_its_permutations_start_from():
    adata = format_2("changed_whitened")
    change = cs.get.differential(adata)
    assert "age (a slope)" in change.summary()
    assert_allclose(change.edges(top=5)["q_value"], adata.uns["cshift_diff"]["edges"]["q_value"])
    assert_allclose(change.modules(pd.Series(np.arange(30) % 3 + 1, adata.var_names)), adata.uns["modules_then"])


def test_stored_modules_and_comparisons():
    adata = format_2("analyses")
    modules, values = cs.get.modules(adata), adata.to_df()
    centred = values.sub(values.mean(axis=1), axis=0)
    assert_allclose(modules.membership[1], centred.corrwith(modules.eigengenes[1]), atol=1e-9)
    assert "first" in list(modules.table["gene_set"])
    edges = cs.get.differential(adata).edges(top=5)
    pd.testing.assert_frame_equal(edges.rename(index=str), adata.uns["cshift_diff"]["edges"], check_dtype=False)
    second = centred[adata.obs["tissue"] == "b"].corr()
    assert_allclose(edges["correlation_2"], [second.loc[row.gene_a, row.gene_b] for row in edges.itertuples()])


def format_3(name):
    return cs.io.read(Path(__file__).with_name("format3") / f"{name}.h5ad.gz")


@pytest.mark.parametrize("name", ["tumours", "consensus", "joined", "cells"])
@pytest.mark.slow
def test_format_3_gives_what_it_gave_when_it_was_stored(name):
    adata = format_3(name)
    now = {
        "edges": lambda: cs.get.fit(adata).edges(top=5),
        "table": lambda: cs.get.modules(adata).table.reset_index(),
        "changes": lambda: cs.get.differential(adata).edges(top=5),
    }
    for what, then in adata.uns["then"].items():
        pd.testing.assert_frame_equal(now[what]()[then.columns].rename(index=str), then, check_dtype=False)


@pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")
@pytest.mark.slow
def test_format_3_against_the_data_that_it_holds():
    adata = format_3("tumours")
    formats = adata.uns["cshift"], adata.uns["cshift_modules"], adata.uns["cshift_diff"]
    assert [each[key] for each in formats for key in each if "format" in key] == [3, 2, 3]
    fit = cs.get.fit(adata)
    assert_allclose(fit.correlation(), fit.corrected().corr(), atol=1e-9)
    modules = cs.get.modules(adata)
    assert_allclose(modules.membership[1], fit.corrected().corrwith(modules.eigengenes[1]), atol=1e-9)
    assert {"first", "second"} <= set(modules.table["gene_set"])
    assert "follow dose" in modules.summary()
    adata.obs = adata.obs.drop(columns=["donor", "dose"])  # the modules have their own copies
    assert "n = 7" in cs.pl.survival(adata).get_legend().get_texts()[1].get_text()
    assert "adjusted for batch" in cs.pl.eigengene(adata, trait="dose").get_title().replace("\n", " ")

    cells = format_3("cells")
    assert_allclose(cells.obs["cshift_score_1"], cs.get.modules(cells).score(cells)[1] * np.sqrt(cells.n_obs - 1))


def format_4(name):
    return cs.io.read(Path(__file__).with_name("format4") / f"{name}.h5ad.gz")


@pytest.mark.parametrize("name", ["fits", "cells"])
def test_format_4_gives_the_edges_that_it_gave_when_it_was_stored(name):
    adata = format_4(name)
    for key, then in adata.uns["edges"].items():
        assert adata.uns[key]["format_version"] == 4
        now = cs.get.fit(adata, key=key).edges(top=5)
        pd.testing.assert_frame_equal(now.rename(index=str), then, check_dtype=False, atol=0)


def test_format_4_against_the_data_that_it_holds():
    adata = format_4("fits")
    counts = adata.to_df()
    logs = np.log2(counts.loc[:, (counts > 0).all()])
    assert logs.shape[1] < counts.shape[1]
    genes = list(logs)
    centred = logs.sub(logs.mean(axis=1), axis=0)
    assert_allclose(cs.get.correlation(adata, genes, key="zeros"), centred.corr(), atol=1e-12)
    assert_allclose(cs.get.correlation(adata, key="all"), centred.iloc[:, :40].corr(), atol=1e-12)
    assert_allclose(cs.get.correlation(adata, genes, key="none"), logs.corr(), atol=1e-12)
    for key, tolerance in (("whitened", 1e-12), ("copy_number", 0.05)):
        before = cs.get.fit(adata[::2, genes].copy(), key=key)._result.model.before()
        assert_allclose(before.correlation(slice(None), slice(None)), logs.corr(), atol=tolerance)
    fit = cs.get.fit(adata, key="copy_number")
    assert_allclose(fit.corrected().var(), np.diag(fit.covariance()))
    assert 0 < abs(fit.corrected()[genes] - centred - logs.mean(axis=None)).mean(axis=None) < 0.3


def test_format_4_keeps_designs_and_given_modules():
    adata = format_4("experiment")
    for key, then in adata.uns["then"].items():
        now = cs.get.modules(adata, key=key).table.reset_index()[then.columns]
        pd.testing.assert_frame_equal(now.rename(index=str), then, check_dtype=False, check_categorical=False)
    stored = adata.uns["cshift_modules"]
    assert {"anova", "contrasts", "gene_anova", "gene_contrasts", "stability"} <= stored.keys()
    modules = cs.get.modules(adata)
    assert_allclose(modules.anova("~ genotype * treatment")["p_value"], stored["anova"]["p_value"], rtol=1e-6)
    assert "enriched for first, is higher in drug than in control in mutant" in modules.summary()
