"""Bulk samples that share a donor or a family are permuted together."""

import anndata
import numpy as np
import pytest
import studies

import cshift_bio as cs

FAMILY = np.repeat(np.arange(24), 2)


def twins(seed, n_genes=150):
    rng = np.random.default_rng(seed)
    return 8 + rng.normal(size=(24, n_genes))[FAMILY] + 0.4 * rng.normal(size=(48, n_genes))


@pytest.mark.slow
def test_twins_look_like_a_change_until_they_are_named():
    def false(**design):
        return sum(
            cs.differential(twins(seed), FAMILY < 12, permutations=39, **design).p_value <= 0.05 for seed in range(12)
        )

    assert (false() >= 10, false(donors=FAMILY) <= 2) == (True, True)


@pytest.mark.slow
def test_a_change_is_still_found_and_stored(tmp_path):
    values = twins(0)
    values[:24, :25] += 3 * np.random.default_rng(1).normal(size=(24, 1))
    adata = anndata.AnnData(values, obs={"ill": FAMILY < 12, "family": [f"f{at}" for at in FAMILY]})
    cs.tl.differential(adata, "ill", donors="family", permutations=60)
    adata.write_h5ad(tmp_path / "a.h5ad")
    stored = cs.get.differential(anndata.read_h5ad(tmp_path / "a.h5ad"))
    assert stored.p_value < 0.05 and "Whole donors were permuted: 12 in 'False' and 12" in stored.summary()
    direct = cs.differential(adata, "ill", donors="family", permutations=60)
    labels = np.arange(150) // 25 + 1
    assert stored.modules(labels).equals(direct.modules(labels)) and direct.modules(labels)["p_value"].idxmin() == 1


def test_donors_in_both_groups_are_pairs():
    groups = np.tile(["a", "b"], 24)
    as_donors, as_pairs = (
        cs.differential(twins(0), groups, permutations=30, **{name: FAMILY}) for name in ("donors", "within")
    )
    assert as_donors.genes.equals(as_pairs.genes)


@pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")
def test_made_up_groups_of_real_donors(shared_data):
    adata, options, donors = studies.with_donors(shared_data, "liver_transplant", n_genes=300)
    rng = np.random.default_rng(0)
    splits = (np.isin(donors, rng.permutation(np.unique(donors))[:20]) for _ in range(20))
    assert (
        sum(
            cs.differential(adata, split, donors=donors, permutations=39, **options).p_value <= 0.05 for split in splits
        )
        <= 3
    )
