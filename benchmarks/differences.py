"""Changed correlations: false alarms and power on real cohorts, and speed beside pyNetCor."""

import sys
import warnings

import numpy as np
from _studies import FOLDER, brightest, readers, table
from _timing import expression, in_new_process, race, verdict
from scipy import stats

import cshift_bio as cs

SPLITS, GENES = 20, 1000
warnings.simplefilter("ignore", cs.CShiftWarning)


def fisher_finds_any(values, second):
    """The usual test: Fisher's z with Benjamini-Hochberg."""
    centred, above = values - values.mean(axis=1, keepdims=True), np.triu_indices(values.shape[1], 1)
    z = [np.arctanh(np.corrcoef(centred[rows].T)[above].clip(-0.999, 0.999)) for rows in (second, ~second)]
    score = abs(z[0] - z[1]) / np.sqrt(1 / (second.sum() - 3) + 1 / ((~second).sum() - 3))
    return stats.false_discovery_control(2 * stats.norm.sf(score)).min() <= 0.05


def alarms(change):
    return len(change.edges(fdr=0.05)) > 0, change.genes["q_value"].min() <= 0.05, change.p_value <= 0.05


def error_rates():
    for study in ("pickrell", "tb_blood"):
        logs = np.log2(brightest(table(FOLDER, study)[0]).to_numpy())
        for kind in readers.SPLITS:
            splits = [readers.split(logs, kind, seed, GENES) for seed in range(SPLITS)]
            changes = [cs.differential(*each, permutations=100) for each in splits]
            p_values = np.concatenate([change.genes["p_value"] for change in changes])
            print(
                f"{study}, {kind}: splits with an edge {sum(len(c.edges(fdr=0.05)) > 0 for c in changes)}, with a gene "
                f"{sum(c.genes['q_value'].min() <= 0.05 for c in changes)}, overall "
                f"{sum(c.p_value <= 0.05 for c in changes)}, by Fisher's z "
                f"{sum(fisher_finds_any(*each) for each in splits)} of {SPLITS}; genes with p < 0.05 "
                f"{(p_values < 0.05).mean():.3f}",
                flush=True,
            )


def with_options():
    """Other seeds, and the halves of four cohorts."""
    for name in ("plain", "spearman", "bicor", "whiten", "batches", "gaps", "uneven gaps"):
        options = {"spearman": {"method": name}, "bicor": {"method": name}, "whiten": {name: True}}.get(name, {})
        found = []
        for study in ("pickrell", "tb_blood", "montgomery", "gtex_brain"):
            logs = np.log2(brightest(table(FOLDER, study)[0]).to_numpy())
            for seed in range(100, 100 + SPLITS // 2):
                (values, second), rng = readers.split(logs, "equal", seed, GENES // 2), np.random.default_rng([seed, 2])
                if name == "batches":  # of which the groups have unequal shares
                    batch = rng.random(len(values)) < np.where(second, 0.7, 0.3)
                    values, options = values + np.outer(batch, rng.normal(0, 0.5, GENES // 2)), {"covariates": batch}
                if "gaps" in name:
                    share = np.where(second, 0.25, 0.05)[:, None] if "uneven" in name else 0.15
                    values, options = np.where(rng.random(values.shape) < share, np.nan, values), {"present": 0.5}
                change = cs.differential(values, second, permutations=100, **options)
                found.append([*alarms(change), (change.genes["p_value"] < 0.05).mean() / (2 * SPLITS)])
        text = "an edge {:.0f}, a gene {:.0f}, overall {:.0f}; genes with p < 0.05 {:.3f}"
        print(f"{name}, of {len(found)}:", text.format(*np.sum(found, axis=0)), flush=True)


def small_designs():
    """Ten samples a group, 150 genes and many draws. In the pairs, a third sample is added to both as their donor's."""
    for study in ("pickrell", "tb_blood", "montgomery", "gtex_brain"):
        logs = np.log2(brightest(table(FOLDER, study)[0]).to_numpy())
        for within in (None, np.arange(20) % 10):
            found = []
            for seed in range(1000, 1200):
                rng = np.random.default_rng(seed)
                drawn = logs[rng.permutation(len(logs))[:30]][:, rng.permutation(logs.shape[1])[:150]]
                values = drawn[:20] if within is None else drawn[:20] + (drawn[20:] - drawn.mean(axis=0))[within]
                found.append(alarms(cs.differential(values, np.arange(20) >= 10, within=within, permutations=99)))
            text = "an edge {:.1%}, a gene {:.1%}, overall {:.1%}".format(*np.mean(found, axis=0))
            print(f"{study}, 10 and 10{'' if within is None else ' in pairs'}: {text}", flush=True)


def power():
    logs, found = np.log2(brightest(table(FOLDER, "pickrell")[0]).to_numpy()), []
    for seed in range(10):
        change = cs.differential(*readers.with_a_module(logs, seed, GENES))
        planted = (change.edges(fdr=0.05)[["gene_a", "gene_b"]] < 40).sum(axis=1)
        genes = change.genes["q_value"] <= 0.05
        found.append([(planted == 2).sum() / 780, genes[:40].mean(), (planted == 0).mean(), genes[40:].sum()])
    pairs, genes, strays, other_genes = np.nanmean(found, axis=0)
    verdict("Share of the planted pairs found", pairs, at_least=0.5)
    verdict(f"Share of the planted genes found, beside {other_genes:.1f} others", genes, at_least=0.9)
    verdict("Share of the edges without a planted gene", strays, at_most=0.1)


def speed():
    from pynetcor.cor import cor_topkdiff

    values, groups = expression(100, 20_000), np.arange(100) >= 50
    first, second = (np.ascontiguousarray(values[rows].T) for rows in (~groups, groups))
    times = race(
        {
            "ours": lambda: cs.differential(values, groups, permutations=0).edges(top=200_000),
            "pyNetCor": lambda: cor_topkdiff(x1=first, y1=second, k=200_000, threads=2),
        },
        repeats=3,
    )
    verdict("Times faster than pyNetCor", times["pyNetCor"] / times["ours"], at_least=2.5)
    seconds, peak = in_new_process("""
        import time, numpy as np, cshift_bio as cs
        from _timing import expression
        start = time.perf_counter()
        cs.differential(expression(100, 20_000), np.arange(100) >= 50).edges(fdr=0.05)
        print(time.perf_counter() - start)
    """)
    verdict("200 permutations, in searches", seconds / times["ours"], at_most=100)
    verdict("Their memory in GB", peak, at_most=1)


for part in (power, error_rates, with_options, small_designs, speed):
    if len(sys.argv) < 2 or part.__name__ in sys.argv:
        part()
