"""`reference="all"` and `"none"`, for genes that were selected from a larger table."""

import json

import anndata
import dask.array
import notices
import numpy as np
import pandas as pd
import pytest
import studies
from numpy.testing import assert_allclose
from scipy import sparse, stats

import cshift_bio as cs
from cshift_bio.cli._main import main

CHOSEN = [f"g{at}" for at in range(0, 120, 3)]


def study(n_samples=30, n_genes=400):
    """Most of the chosen genes follow one programme, so that their mean is not the bias."""
    rng = np.random.default_rng(0)
    values = rng.normal(8, 0.5, (n_samples, n_genes)) + rng.normal(0, 0.5, (n_samples, 1))
    values[:, :90:3] += rng.normal(0, 0.5, (n_samples, 1))
    obs = pd.DataFrame({"batch": np.resize(list("abc"), n_samples)}, [f"s{at}x" for at in range(n_samples)])
    obs["age"] = rng.normal(50, 10, n_samples)
    return anndata.AnnData(values, obs, pd.DataFrame(index=[f"g{at}" for at in range(n_genes)]))


def with_gaps(adata):
    adata.X[np.random.default_rng(1).random(adata.shape) < 0.1] = np.nan
    return adata


def as_counts(adata):
    adata.X = np.random.default_rng(1).poisson(2 ** (adata.X - 5)).astype(float)
    return adata


def residuals(adata):
    """Of each gene on the batch and the age, over the samples that have it."""
    design = pd.get_dummies(adata.obs).to_numpy(float)
    found = adata.to_df().copy()
    for gene, values in adata.to_df().items():
        known = values.notna().to_numpy()
        found.loc[known, gene] -= design[known] @ np.linalg.lstsq(design[known], values[known], rcond=None)[0]
    return found


CASES = {
    "few samples": lambda: (study(), {}),
    "more samples than chosen genes": lambda: (study(100), {}),
    "more samples than genes": lambda: (study(450), {"covariates": ["batch", "age"]}),
    "covariates": lambda: (study(), {"covariates": ["batch", "age"]}),
    "ranks": lambda: (study(), {"method": "spearman"}),
    "gaps": lambda: (with_gaps(study(100)), {"present": 0.5}),
    "gaps, covariates": lambda: (with_gaps(study(100)), {"present": 0.5, "covariates": "batch"}),
    "zeros": lambda: (as_counts(study()), {"scale": "counts", "present": 0.5}),
}


@pytest.mark.silence("not_semidefinite", "genes_left_out")
@pytest.mark.parametrize("case", CASES)
def test_all_is_the_sub_matrix_of_the_whole_fit(case):
    adata, options = CASES[case]()
    whole = cs.fit(adata, **options)
    part = cs.fit(adata, genes=CHOSEN, reference="all", **options)
    assert list(part.genes) == CHOSEN
    assert_allclose(part.covariance(), whole.covariance(CHOSEN), atol=1e-12)
    assert_allclose(part.bias, whole.bias, atol=1e-12)
    assert_allclose(part.corrected(), whole.corrected()[CHOSEN], atol=1e-12)
    edges = part.edges().merge(whole.edges(), on=["gene_a", "gene_b"])
    assert len(edges) == 40 * 39 / 2
    assert_allclose(edges["p_value_x"], edges["p_value_y"], rtol=1e-8)


def test_all_is_each_sample_less_its_mean_over_the_table():
    table = study().to_df()
    expected = table.sub(table.mean(axis=1), axis=0)[CHOSEN].cov()
    assert_allclose(cs.fit(table, genes=CHOSEN, reference="all").covariance(), expected, atol=1e-12)
    assert abs(cs.fit(table, genes=CHOSEN).covariance() - expected).max(axis=None) > 0.1


def test_all_passes_over_unusable_genes_that_were_not_chosen_in_silence():
    adata = study()
    adata.X[0, 200:] = np.nan
    fit = cs.fit(adata, genes=CHOSEN, reference="all")
    assert fit.left_out.empty
    assert_allclose(fit.covariance(), cs.fit(adata[:, :200]).covariance(CHOSEN), atol=1e-12)


@pytest.mark.parametrize("n_samples", [30, 100])
def test_none_is_plain_cov_with_pearsons_test(n_samples):
    table = study(n_samples).to_df()[CHOSEN]
    fit = cs.fit(table, reference="none")
    assert_allclose(fit.covariance(), table.cov(), atol=1e-12)
    assert_allclose(fit.corrected(), table, atol=1e-12)
    assert not fit.bias.any()
    edges = fit.edges()
    expected = stats.pearsonr(table[edges["gene_a"]], table[edges["gene_b"]], axis=0).pvalue
    assert_allclose(edges["p_value"], expected, rtol=1e-8)


def test_none_with_covariates_has_the_test_of_the_regression():
    import statsmodels.api as sm

    adata = study()[:, CHOSEN].copy()
    fit = cs.fit(adata, reference="none", covariates=["batch", "age"])
    assert_allclose(fit.covariance(), residuals(adata).cov(), atol=1e-12)
    edge = fit.edges().iloc[300]
    predictors = pd.get_dummies(adata.obs).astype(float).assign(gene=adata.to_df()[edge["gene_a"]])
    assert_allclose(edge["p_value"], sm.OLS(adata.to_df()[edge["gene_b"]], predictors).fit().pvalues["gene"])


@pytest.mark.silence("not_semidefinite")
def test_none_with_missing_values_is_the_pairwise_correlation():
    adata = with_gaps(study(100))[:, CHOSEN].copy()
    assert_allclose(cs.fit(adata, reference="none", present=0.5).correlation(), adata.to_df().corr(), atol=1e-10)
    adjusted = cs.fit(adata, reference="none", present=0.5, covariates=["batch", "age"])
    assert_allclose(adjusted.correlation(), residuals(adata).corr(), atol=1e-10)


@pytest.mark.parametrize("held", ["backed", "dask", "sparse"])
@pytest.mark.parametrize("n_samples", [30, 100])
@pytest.mark.parametrize("reference", ["all", "none"])
def test_both_hold_wherever_the_data_are_and_after_saving_and_slicing(reference, n_samples, held, tmp_path):
    adata = study(n_samples)
    table = adata.to_df().copy()
    expected = (table if reference == "none" else table.sub(table.mean(axis=1), axis=0))[CHOSEN].cov()
    adata.write_h5ad(tmp_path / "data.h5ad")
    data = anndata.read_h5ad(tmp_path / "data.h5ad", backed="r") if held == "backed" else adata.copy()
    if held != "backed":
        data.X = sparse.csr_matrix(data.X) if held == "sparse" else dask.array.from_array(data.X, chunks=(16, -1))
    assert_allclose(cs.fit(data, genes=CHOSEN, reference=reference).covariance(), expected, atol=1e-12)

    cs.tl.cshift(adata, mask_var=CHOSEN, reference=reference, store="factor")
    adata.write_h5ad(tmp_path / "stored.h5ad")
    stored = anndata.read_h5ad(tmp_path / "stored.h5ad")[5:, CHOSEN[::2]].copy()
    assert stored.uns["cshift"]["format_version"] == 4
    assert_allclose(cs.get.covariance(stored), expected.iloc[::2, ::2], atol=1e-12)
    bias = 0 if reference == "none" else table.mean(axis=1) - table.mean(axis=None)
    assert_allclose(cs.get.fit(stored).corrected(), table.sub(bias, axis=0).iloc[5:][CHOSEN[::2]], atol=1e-12)


@pytest.mark.slow
def test_all_on_the_route_for_large_sparse_tables():
    rng = np.random.default_rng(0)
    values = sparse.random(30_000, 1500, density=0.02, random_state=rng, format="csr")
    with cs.silence("zeros", "undetected", "slopes"):
        fit = cs.fit(values, scale="log", genes=np.arange(1000), reference="all")
    shifted = values[:, :50].toarray() - np.asarray(values.mean(axis=1))
    assert_allclose(fit.covariance(np.arange(50)), np.cov(shifted.T), atol=1e-14)


@pytest.mark.silence("few_genes", "genes_left_out")
@pytest.mark.parametrize("word", ["all", "none"])
def test_a_column_or_a_gene_of_that_name_wins(word):
    adata = study()
    adata.var[word] = np.arange(400) >= 300
    assert_allclose(cs.fit(adata, reference=word).bias, cs.fit(adata, reference=adata.var[word]).bias)
    assert cs.fit(adata, reference=word).summary().startswith("The bias was")
    table = adata.to_df().rename(columns={"g7": word})
    assert_allclose(cs.fit(table, reference=word).bias, table[word] - table[word].mean(), atol=1e-12)


def test_a_small_table_without_a_reference_gets_one_sentence_and_no_warning():
    adata = study(n_genes=3000)
    for fit in (cs.fit(adata[:, :2999]), cs.fit(adata, genes=adata.var_names[1000:])):
        assert fit.notices.query("code == 'selected_genes'")["severity"].tolist() == ["doubt"]
        assert "found nothing" not in fit.summary()
        assert '`reference="all"`' in fit.summary() and '`reference="none"`' in fit.summary()
    for reference in ("none", "stable", CHOSEN):
        with cs.silence("slopes"):
            assert "selected_genes" not in notices.codes_of(cs.fit(adata[:, :2000], reference=reference))


@pytest.mark.silence("genes_left_out", "costly_samples")
def test_a_whole_table_never_gets_it_however_few_genes_are_usable_or_kept():
    adata = study(n_genes=3000)
    adata.X[0, 1000:] = np.nan
    cs.tl.cshift(adata, store="factor")
    assert "selected_genes" not in notices.codes_of(cs.get.fit(adata[:, :100].copy()))


def test_suggest_and_auto_take_all_for_a_selection_alone(tmp_path):
    adata = study()
    assert cs.suggest(adata, genes=CHOSEN)["reference"] == "all"
    assert "reference" not in cs.suggest(adata)
    assert cs.suggest(adata, genes=CHOSEN, reference="none")["reference"] == "none"
    adata.to_df().T.to_csv(tmp_path / "table.csv")
    flags = ["run", str(tmp_path / "table.csv"), "--genes", ",".join(CHOSEN), "--whiten", "off", "-o"]
    table = adata.to_df()
    for at, (more, bias) in enumerate([("--auto", table.mean(axis=1)), ("--reference=none", table["g0"] * 0)]):
        assert main([*flags, str(tmp_path / str(at)), more]) == 0
        written = pd.read_csv(tmp_path / f"{at}/bias.tsv", sep="\t")["bias"]
        assert_allclose(written, bias - bias.mean(), atol=1e-12)
    assert "--reference all" in json.loads((tmp_path / "0/run.json").read_text())["auto"]["flags"]
    assert "no bias was removed" in (tmp_path / "1/report.html").read_text()


def test_cells_refuse_none_and_take_all_as_their_depth():
    cells = cs.datasets.umi(min_mean=2, n_samples=400, n_genes=60)
    with pytest.raises(cs.InputError, match="never normalised"):
        cs.fit(cells, scale="umi", reference="none")
    chosen = cells.var_names[:40]
    fits = [cs.fit(cells, scale="umi", genes=chosen, reference=reference) for reference in (None, "all")]
    pd.testing.assert_frame_equal(*(fit.edges() for fit in fits))


@pytest.mark.silence("outdated_table")
def test_without_a_bias_swapped_traits_still_outdate_the_tests():
    adata = study(60)
    cs.tl.cshift(adata, reference="none")
    cs.tl.modules(adata, resamples=0)
    assert "data_changed" not in notices.codes_of(cs.get.modules(adata[::-1].copy()))
    adata.obs["age"] = adata.obs["age"].to_numpy()[::-1]
    assert "data_changed" in notices.codes_of(cs.get.modules(adata))


@pytest.mark.parametrize("name", ["tb_blood", "gtex_brain", "pickrell"])
def test_null_pairs_of_a_real_study_have_five_percent_under_both(shared_data, name):
    raw, _ = studies.raw_and_normalised(shared_data, name)
    null = studies.shuffled(raw)
    genes = np.random.default_rng(0).choice(null.shape[1], 300, replace=False)
    with cs.silence("outlier"):
        with_all = cs.fit(null + raw.mean(axis=1).to_numpy()[:, None], scale="log", genes=genes, reference="all")
        with_none = cs.fit(null[:, genes], scale="log", reference="none")
    for fit in (with_all, with_none):
        assert 0.044 < (fit.edges()["p_value"] < 0.05).mean() < 0.056


@pytest.mark.parametrize("reference", ["all", "none"])
def test_modules_of_a_selection_give_their_samples_the_eigengenes_back(reference):
    adata = study(60)
    modules = cs.fit(adata, genes=adata.var_names[:120], reference=reference).modules()
    assert len(modules)
    assert_allclose(modules.score(adata), modules.eigengenes, atol=1e-10)
    assert_allclose(modules.score(adata[:10].copy()), modules.eigengenes[:10], atol=1e-10)


def test_modules_of_a_selection_are_scored_in_a_whole_table_whatever_its_bias():
    adata = study(60)
    modules = cs.fit(adata, genes=adata.var_names[:120], reference="all").modules()
    other = adata.to_df().add(np.random.default_rng(2).normal(3, 1, 60), axis=0)
    scores = modules.score(other)
    assert_allclose(scores, modules.eigengenes, atol=1e-10)
    assert scores.attrs["codes"] == []
    with pytest.raises(cs.InputError, match="Give their whole table"):
        modules.score(other.iloc[:, :120])


@pytest.mark.parametrize("reference", ["all", "none"])
def test_comparisons_and_consensuses_follow_the_reference(reference):
    table = study(60).to_df()
    corrected = (table if reference == "none" else table.sub(table.mean(axis=1), axis=0))[CHOSEN]
    halves = {"a": slice(30), "b": slice(30, None)}
    first, second = (corrected[rows].corr() for rows in halves.values())
    fits = {name: cs.fit(table[rows], genes=CHOSEN, reference=reference) for name, rows in halves.items()}
    assert_allclose(cs.consensus(fits).correlation(), (first + second) / 2, atol=1e-12)
    groups = ["a"] * 30 + ["b"] * 30
    edge = cs.differential(table, groups, genes=CHOSEN, reference=reference, permutations=0).edges(top=1).iloc[0]
    assert_allclose(edge["correlation_1"], first.loc[edge["gene_a"], edge["gene_b"]])


def test_all_answers_the_sentence_unless_the_table_is_mostly_the_selection():
    adata = study()
    adata.var["CodeClass"] = ["Endogenous"] * 380 + ["Housekeeping"] * 10 + ["Positive", "Negative"] * 5
    assert "selected_genes" not in notices.codes_of(cs.fit(adata, genes=CHOSEN, reference="all"))
    most = adata.var_names[:380]
    assert "390 genes" in notices.said(cs.fit(adata, genes=most, reference="all"), "selected_genes")
    assert 'reference="housekeeping"' in " ".join(cs.suggest(adata, genes=most).hints)


def test_all_takes_no_pathway_for_uneven_slopes_and_checks_a_whole_table_as_the_default_does():
    rng = np.random.default_rng(0)
    bias = rng.normal(0, 0.5, (60, 1))
    values = rng.normal(8, 0.5, (60, 2000)) + bias
    values[:, :40] += 2 * bias
    assert not cs.fit(values, genes=np.arange(2000) < 40, reference="all").diagnostics["problems"]
    with notices.warns("module"):
        cs.fit(cs.datasets.large_module(rng=0), reference="all")


def test_a_large_bias_is_called_large_though_the_chosen_genes_run_against_it():
    rng = np.random.default_rng(0)
    bias = rng.normal(0, 0.5, (60, 1))
    values = rng.normal(8, 0.5, (60, 2000)) + bias
    values[:, :40] -= 0.7 * bias
    fit = cs.fit(values, genes=np.arange(2000) < 40, reference="all")
    means = values.mean(axis=1, keepdims=True)
    expected = means.var() / (means.var() + (values - means)[:, :40].var(axis=0).mean())
    assert fit.diagnostics["bias_share"] == pytest.approx(expected)
    assert expected > 0.3 > 1 - (values - means)[:, :40].var(axis=0).sum() / values[:, :40].var(axis=0).sum()


def test_none_doubts_a_whole_table_that_still_has_its_bias_and_claims_no_check():
    raw = study(n_genes=3000).X
    assert "not_normalised" in notices.codes_of(cs.fit(raw, reference="none"))
    normalised = cs.fit(raw - np.median(raw, axis=1, keepdims=True), reference="none")
    assert normalised.notices.empty
    assert "found nothing" not in normalised.summary()


@pytest.mark.parametrize("name", ["tb_blood", "gtex_brain", "pickrell"])
def test_none_tells_real_counts_from_their_cpm(shared_data, name):
    counts, _ = studies.table(shared_data, name)
    counts = counts.loc[:, (counts > 0).all()]
    for values, is_raw in ((counts, True), (counts.div(counts.sum(axis=1), axis=0), False)):
        assert ("not_normalised" in notices.codes_of(cs.fit(np.log2(values), reference="none"))) == is_raw


def test_under_all_the_rivals_normalise_the_whole_table_too():
    adata = study()
    table = cs.compare(adata, methods=["quantile"], genes=CHOSEN, reference="all")
    values = adata.to_df()
    quantiles = np.sort(values, axis=1).mean(axis=0)[values.rank(axis=1).astype(int) - 1]
    theirs = pd.DataFrame(quantiles, columns=values.columns)[CHOSEN].corr().to_numpy()
    ours = values.sub(values.mean(axis=1), axis=0)[CHOSEN].corr().to_numpy()
    assert table["distance"].item() == pytest.approx(abs(theirs - ours)[np.triu_indices(40, 1)].mean() / 2)


def test_suggest_whitens_no_small_selection():
    adata = study()
    programme = [f"g{at}" for at in range(150)]
    adata.X[:, :150] += np.random.default_rng(1).normal(0, 1, (30, 1))
    assert cs.suggest(adata)["whiten"]
    assert not cs.suggest(adata, genes=programme).get("whiten")
