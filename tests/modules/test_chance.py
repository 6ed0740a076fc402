"""Modules against chance, across seeds, and at the grain that suits a study."""

import json

import anndata
import numpy as np
import pandas as pd
import pytest
import studies
from notices import in_summary
from numpy.testing import assert_allclose
from planted import n_recovered, planted, rand_index

import cshift_bio as cs
from cshift_bio._modules._chance import q_values_of
from cshift_bio.cli._main import main

pytestmark = pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")


def test_a_q_value_is_the_share_of_chance_among_the_modules_that_are_about_as_clear():
    nulls = [np.array([0.5, 0.6, 0.7, 0.8, 0.95, 1.0]), np.array([0.55, 0.65, 0.75, 0.85, 1.05])]
    q_values = q_values_of(np.array([0.8, 9.0, 8.0]), nulls)
    assert q_values[0] == 1 and 0 < q_values[1] < q_values[2] < 1e-20
    # In a null table 3.5 reach 0.8, if the prior's one is counted.
    assert q_values_of(np.append(np.full(19, 1.5), 0.8), nulls)[-1] == pytest.approx(3.5 / 20)
    assert q_values_of(np.append(np.full(19, 9.0), 0.8), nulls)[-1] == 1


def noisy_arrays(rng, n=40, size=1500):
    """Independent genes on arrays of unequal noise."""
    noise = rng.normal(size=(n, size)) * 0.3 * np.exp(0.4 * rng.normal(size=(n, 1)))
    return pd.DataFrame(noise + rng.uniform(6, 12, size)).rename(index=str).add_prefix("g")


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{}, {"whiten": 0.2}, {"method": "spearman"}, {"covariates": np.arange(40) % 8 + 0.5}, {"present": 0.5}],
    ids=lambda options: next(iter(options), "plain"),
)
def test_arrays_of_unequal_noise_have_only_the_module_that_was_planted(options):
    rng = np.random.default_rng(0)
    values = noisy_arrays(rng)
    if "present" in options:
        values = values.mask(rng.random(values.shape) < 0.05)
    assert len(cs.fit(values, **options).modules()) == 0
    values.iloc[:, :30] += 0.5 * rng.normal(size=(40, 1))
    modules = cs.fit(values, **options | ({"whiten": False} if "whiten" in options else {})).modules()
    assert len(modules) == 1 and modules.labels.iloc[:30].mean() > 0.9 and 0 < modules.table["q_value"][1] < 0.001


@pytest.mark.slow
@pytest.mark.parametrize("combine", [cs.consensus, cs.join])
def test_combined_noise_has_no_module(combine):
    rng = np.random.default_rng(0)
    assert len(combine({name: cs.fit(noisy_arrays(rng, size=800)) for name in "ab"}).modules()) == 0


@pytest.mark.slow
def test_cells_without_programmes_have_no_module():
    rng = np.random.default_rng(0)
    rates = np.exp(rng.normal(-1.5, 1.5, 600) + rng.normal(0, 0.7, (400, 1))) * rng.gamma(0.5, 2, (400, 600))
    assert len(cs.fit(rng.poisson(rates), scale="umi").modules(min_size=5)) == 0


@pytest.mark.parametrize("name", ["pickrell", "uterus_mrna", "breast_tmt"])
def test_real_cohorts_lose_their_modules_with_their_correlations(shared_data, name):
    logs, _ = studies.scored_genes(shared_data, name, 1500)
    assert len(cs.fit(logs, scale="log").modules()) > 15
    assert len(cs.fit(studies.flipped(logs, np.random.default_rng(0)), scale="log").modules()) <= 1


def test_six_shuffled_samples_of_two_kinds_have_no_module(shared_data):
    logs = studies.scored_genes(shared_data, "breast_tmt")[0].sample(6, random_state=3)
    assert len(cs.fit(studies.shuffled(logs), scale="log").modules()) == 0


def test_two_seeds_find_much_the_same_modules(shared_data):
    fit = cs.fit(studies.scored_genes(shared_data, "pickrell", 2000)[0], scale="log")
    assert rand_index(fit.modules(rng=1).labels, fit.modules(rng=2).labels) > 0.7


def test_an_outlying_sample_costs_no_real_module():
    values, truth = planted()
    values.iloc[0] += np.random.default_rng(0).normal(0, 2, values.shape[1])
    assert n_recovered(cs.fit(values).modules().labels, truth) == 4


def test_the_recorded_resolution_is_the_one_that_was_used():
    adata = cs.tl.cshift(anndata.AnnData(planted(n_samples=30)[0]), copy=True)
    cs.tl.modules(adata, resamples=0)
    recorded = adata.uns["cshift_modules"]["params"]["resolution"]
    assert recorded == 8 == cs.suggest(adata).modules["resolution"]
    again = cs.get.fit(adata).modules(resolution=recorded)
    assert_allclose(again.table["q_value"], cs.get.modules(adata).table["q_value"])


def test_a_small_experiment_gets_few_modules_and_a_compendium_small_ones(shared_data):
    counts, sheet = studies.table(shared_data, "salmonella")
    modules = cs.fit(counts[(sheet["time"] > 0) & (sheet["dose"] != 100)], scale="counts").modules()
    assert 6 <= len(modules) <= 20
    logs, _ = studies.table(shared_data, "ecoli")
    options = cs.suggest(logs)
    assert studies.regulon_score(cs.fit(logs, **options).modules(**options.modules).labels, shared_data) > 0.24


@pytest.mark.slow
@pytest.mark.parametrize(("flags", "min_size"), [([], 10), (["--min-size", "20"], 20)])
def test_auto_chooses_the_grain_unless_it_is_given(tmp_path, flags, min_size):
    planted(n_samples=120, sizes=(40, 12), n_genes=700)[0].T.to_csv(tmp_path / "logs.csv")
    run = ["run", str(tmp_path / "logs.csv"), "--auto", "--modules", "--resamples", "0", "-o", str(tmp_path / "out")]
    assert main([*run, *flags]) == 0
    assert json.dumps({"min_size": min_size})[1:-1] in (tmp_path / "out/run.json").read_text()
    table = pd.read_csv(tmp_path / "out/modules.tsv", sep="\t")
    assert len(table) == (2 if min_size == 10 else 1) and (table["q_value"] <= 0.05).all()


@pytest.mark.slow
def test_a_module_of_one_donor_says_so_and_is_not_stable():
    rng = np.random.default_rng(0)
    donor = np.repeat(np.arange(10), 100)
    activity = np.c_[2.0 * (donor == 7), rng.normal(0, 0.7, 1000)]
    counts = rng.poisson(np.c_[0.7 * np.exp(np.repeat(activity, 15, axis=1)), np.full((1000, 200), 6.0)])
    obs = pd.DataFrame({"donor": [f"p{each}" for each in donor], "ill": donor % 2}).rename(index=str)
    adata = cs.tl.cshift(anndata.AnnData(counts, obs=obs), scale="umi", copy=True)
    cs.tl.modules(adata, min_size=10, resamples=3, donors="donor")
    modules = cs.get.modules(adata)
    of_one, of_all = (modules.table.loc[modules.labels[gene]] for gene in ("0", "15"))
    assert (of_one["rests_on"], of_all["rests_on"]) == ("donor p7", None)
    assert of_one["stability"] < 0.5 < of_all["stability"] and "p7" in in_summary(modules, "rests_on_donor")


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5])
def test_a_response_in_few_samples_is_one_module_however_leiden_cuts_it(seed):
    hours = np.tile(np.repeat([1, 6, 24], 3), 2)
    logs = np.random.default_rng(seed).normal(8, 0.4, (18, 600))
    logs[-3:, :40] += 2
    logs[:, 40:70] -= np.log(hours)[:, None] / 2
    labels = cs.fit(logs).modules().labels.to_numpy()
    for own in (labels[:40], labels[40:70]):
        assert np.bincount(own, minlength=2)[1:].max() >= 0.75 * len(own)


def test_pairs_of_unequal_spread_give_no_module_once_each_gene_is_swapped_within_them(shared_data):
    values, sheet = studies.table(shared_data, "liver_transplant")
    logs = studies.brightest(np.log2(values.loc[:, (values > 0).all()]), 2000)
    logs = logs.sub(logs.mean(axis=1), axis=0).to_numpy(copy=True)
    rng = np.random.default_rng(0)
    for pair in sheet.groupby("subject").indices.values():
        logs[pair] = rng.permuted(logs[pair], axis=0)
    assert len(cs.fit(logs, scale="log", covariates=sheet["subject"].astype("category").array).modules()) <= 1


@pytest.mark.parametrize("by_name", [True, False])
def test_a_module_rests_on_a_donor_where_there_is_no_trait_to_test(by_name):
    donor = np.repeat(list("abcdefgh"), 5)
    logs = np.random.default_rng(0).normal(size=(40, 400))
    logs[donor == "c", :30] += 4
    adata = cs.tl.cshift(anndata.AnnData(logs, obs=pd.DataFrame({"donor": donor}).rename(index=str)), copy=True)
    cs.tl.modules(adata, resamples=0, donors="donor" if by_name else donor, traits=[])
    assert cs.get.modules(adata).table.loc[1, "rests_on"] == "donor c"
