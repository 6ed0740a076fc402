import numpy as np
import oracles
import pytest
import studies

import cshift_bio as cs

pytestmark = pytest.mark.filterwarnings("ignore::cshift_bio.LeftOutWarning")


@pytest.fixture(scope="module")
def standards(shared_data):
    return [studies.gene_sets(shared_data, name) for name in ("reactome_human", "corum_human")]


def test_blood_cells_give_a_steady_correlation_matrix_and_known_biology(shared_data, standards):
    scores = []
    for name in ("pbmc3k", "pbmc_facs"):
        adata, genes = studies.cells(shared_data, name)
        fit = cs.fit(adata, scale="umi", genes=genes)
        assert len(fit.genes) == 1500
        assert np.linalg.eigvalsh(fit.correlation())[0] > 0
        assert abs(oracles.pairs(fit.correlation())).max() < 0.999
        scores += [studies.enrichment(studies.in_edge_order(fit), sets) for sets in standards]
        even, odd = (cs.fit(adata[start::2], scale="umi", genes=genes).correlation() for start in (0, 1))
        assert np.sqrt(np.nanmean((even - odd) ** 2)) < 0.15
    assert np.exp(np.log(scores).mean()) > 2.2


def test_within_cd4_t_cells_the_edges_are_no_worse_than_scanpys(shared_data, standards):
    adata, genes = studies.cells(shared_data, "pbmc3k", lambda obs: obs.cell_type.str.contains("CD4", na=False))
    ours, theirs = (
        studies.in_edge_order(cs.fit(adata, scale="umi", genes=genes)),
        studies.scanpys_correlation(adata, genes),
    )
    assert all(studies.enrichment(ours, sets) >= studies.enrichment(theirs, sets) for sets in standards)


@pytest.mark.parametrize("way", ["rates", "counts", "two batches"])
def test_shuffled_counts_give_next_to_no_edges(way, shared_data):
    adata, genes = studies.cells(shared_data, "pbmc3k")
    counts, depth, rng = adata[:, genes].X.toarray(), np.asarray(adata.X.sum(axis=1)), np.random.default_rng(0)
    batch = np.arange(len(counts)) % 2
    means = np.exp(rng.normal(0, 0.5, (2, len(genes))))[batch] if way == "two batches" else 1
    shuffled = (
        rng.permuted(counts, axis=0)
        if way == "counts"
        else rng.poisson(rng.permuted(counts / depth, axis=0) * depth * means)
    )
    fit = cs.fit(shuffled, scale="umi", covariates=batch.astype(str) if way == "two batches" else None)
    assert len(fit.edges(fdr=0.05)) <= 5
    if way == "two batches":
        assert len(cs.fit(shuffled, scale="umi").edges(fdr=0.05)) > 10_000
