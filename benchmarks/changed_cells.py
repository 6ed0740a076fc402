"""Changed correlations in single cells: false alarms and power on real cells, beside Fisher's z on scanpy's logs."""

import sys
import warnings

import numpy as np
from _studies import FOLDER, readers
from scipy import sparse, stats

import cshift_bio as cs

SPLITS, GENES, PLANTED = 20, 400, 30
warnings.simplefilter("ignore", cs.CShiftWarning)


def logged(counts, mask):
    depth = np.asarray(counts.sum(axis=1), dtype=float).reshape(-1, 1)
    return np.log1p(counts[:, mask].toarray() / depth * np.median(depth))


def by_fisher(logs, second):
    """Which pairs above the diagonal pass Fisher's z with Benjamini-Hochberg."""
    with np.errstate(invalid="ignore"):
        both = [np.nan_to_num(np.corrcoef(logs[rows].T)).clip(-0.999, 0.999) for rows in (second, ~second)]
    change = np.subtract(*np.arctanh(both))[np.triu_indices(logs.shape[1], 1)]
    score = abs(change) / np.sqrt(1 / (second.sum() - 3) + 1 / ((~second).sum() - 3))
    return stats.false_discovery_control(2 * stats.norm.sf(score)) <= 0.05


def error_rates():
    for study in ("pbmc3k", "pbmc_facs"):
        adata, genes = readers.cells(FOLDER, study)
        for kind in readers.CELL_SPLITS:
            found = []
            for seed in range(SPLITS):
                counts, mask, second, donors = readers.split_cells(adata, genes, kind, seed, GENES)
                options = {"scale": "umi", "genes": mask, "permutations": 100}
                change = cs.differential(counts, second, donors=donors, **options)
                unnamed = donors is not None and len(cs.differential(counts, second, **options).edges(fdr=0.05))
                found.append(
                    [
                        len(change.edges(fdr=0.05)) > 0,
                        change.genes["q_value"].min() <= 0.05,
                        change.p_value <= 0.05,
                        by_fisher(logged(counts, mask), second).any(),
                        unnamed > 0,
                        (change.genes["p_value"] < 0.05).mean() / SPLITS,
                    ]
                )
            text = "an edge {:.0f}, a gene {:.0f}, overall {:.0f}; by Fisher's z {:.0f}; with donors unnamed {:.0f}"
            print(f"{study}, {kind}, of {SPLITS}:", f"{text}; p < 0.05: {{:.3f}}".format(*np.sum(found, 0)), flush=True)


def power():
    """A gene's closest partners lose their correlations in one half, by shuffling among cells of like depth."""
    for study in ("pbmc3k", "pbmc_facs"):
        (adata, genes), found = readers.cells(FOLDER, study), []
        for seed in range(10):
            counts, mask, second, _ = readers.split_cells(adata, genes, "equal", seed, GENES)
            rng, correlation = np.random.default_rng(seed), np.corrcoef(logged(counts, mask).T)
            hub = np.sort(correlation, axis=1)[:, -PLANTED:].mean(axis=1).argmax()
            chosen = np.isin(np.arange(GENES), np.argsort(-correlation[hub])[:PLANTED])
            counts, planted = counts.toarray(), np.flatnonzero(mask)[chosen]
            by_depth = np.flatnonzero(second)[np.argsort(counts[second].sum(axis=1))]
            for rows in np.array_split(by_depth, 20):
                counts[np.ix_(rows, planted)] = rng.permuted(counts[np.ix_(rows, planted)], axis=0)
            counts = sparse.csr_array(counts)
            change = cs.differential(counts, second, scale="umi", genes=mask)
            ours = change.edges(fdr=0.05)[["gene_a", "gene_b"]].isin(planted).sum(axis=1)
            theirs = np.add.outer(chosen * 1, chosen * 1)[np.triu_indices(GENES, 1)][
                by_fisher(logged(counts, mask), second)
            ]
            pairs = PLANTED * (PLANTED - 1) / 2
            found.append([each for ends in (ours, theirs) for each in ((ends == 2).sum() / pairs, (ends == 0).mean())])
        text = "{:.0%} of the planted pairs, and {:.0%} stray edges; by Fisher's z {:.0%} and {:.0%}"
        print(f"{study}:", text.format(*np.nanmean(found, axis=0)), flush=True)


for part in (power, error_rates):
    if len(sys.argv) < 2 or part.__name__ in sys.argv:
        part()
