"""The p-values of edges between unrelated genes in a time series, and how often real samples are taken for one."""

import numpy as np
from _studies import FOLDER, brightest, table
from scipy import stats

import cshift_bio as cs

cs.silence("drift", "outlier", "module", "slopes", "cohorts", "assays")
rng = np.random.default_rng(0)
N_GENES = 500
KEPT = {"0.5": 0.5, "0.8": 0.8, "all": 1, "0 to 0.95": rng.uniform(0, 0.95, N_GENES)}

print("samples, share of its last value that a gene keeps: p < 0.05 and edges at an FDR of 0.05, by Pearson and by us")
for n_samples in (12, 30, 150):
    for name, kept in KEPT.items():
        values = rng.normal(size=(n_samples, N_GENES))
        for at in range(1, n_samples):
            values[at] += kept * values[at - 1]
        edges = cs.fit(values + 8).edges(min_abs=0)
        shape = n_samples / 2 - 1
        plain = 2 * stats.beta.sf(edges["correlation"].abs(), shape, shape, loc=-1, scale=2)
        rates = [
            f"{np.mean(p < 0.05):.1%} and {(stats.false_discovery_control(p) <= 0.05).sum():,}"
            for p in (plain, edges["p_value"])
        ]
        print(f"{n_samples}, {name}: {rates[0]}; {rates[1]}")


def drifts(logs):
    return "drift" in cs.fit(logs).diagnostics["problems"]


at_random = []
in_a_row = {}
for study in (
    "pickrell",
    "tb_blood",
    "gtex_brain",
    "yeast_snf2",
    "liver_transplant",
    "blood_meal",
    "salmonella",
    "ecoli",
):
    values = brightest(table(FOLDER, study)[0], 1000)
    logs = values if study == "ecoli" else np.log2(values)
    at_random += [drifts(logs.sample(12, random_state=rng)) for _ in range(100)]
    in_a_row[study] = [drifts(logs[start : start + 12]) for start in range(0, len(logs) - 11, 3)]
print(f"Twelve real samples drift: {sum(at_random)} of {len(at_random)} random sets, and of those in a row")
print({study: f"{sum(found)} of {len(found)}" for study, found in in_a_row.items()})
