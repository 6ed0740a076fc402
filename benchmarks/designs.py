"""What covariates, ranks and missing values cost beside the plain fit, and whether their FDR holds."""

import warnings

import numpy as np
import pandas as pd
from _timing import expression, in_new_process, race, verdict

import cshift_bio as cs

print("The fit and its top 200,000 edges, 100 samples x 20,000 genes")
rng = np.random.default_rng(1)
x = expression(100, 20_000)
gaps = np.where(rng.random(x.shape) < 0.2, np.nan, x)
sheet = pd.DataFrame({"batch": list("abcde") * 20, "age": rng.normal(size=100)})
few_gaps = np.where((rng.random(x.shape) < 0.022) & (rng.random(x.shape[1]) < 0.25), np.nan, x)  # as in the mouse liver
times = race(
    {
        "plain": lambda: cs.fit(x).edges(top=200_000),
        "covariates": lambda: cs.fit(x, covariates=sheet).edges(top=200_000),
        "spearman": lambda: cs.fit(x, method="spearman").edges(top=200_000),
        "bicor": lambda: cs.fit(x, method="bicor").edges(top=200_000),
        "0.5% missing": lambda: cs.fit(few_gaps, present=0.5).edges(top=200_000),
        "20% missing": lambda: cs.fit(gaps, present=0.5).edges(top=200_000),
    }
)
for name, limit in {"covariates": 1.3, "spearman": 2, "bicor": 2, "0.5% missing": 2, "20% missing": 8}.items():
    verdict(f"{name}, over the plain fit", times[name] / times["plain"], at_most=limit)

MISSING = """
import numpy as np, cshift_bio as cs
from _timing import expression
x = expression(100, 20_000)
x[np.random.default_rng(1).random(x.shape) < 0.2] = np.nan
print(len(cs.fit(x, present=0.5).edges(top=200_000)))
"""
verdict("20% missing, peak GB", in_new_process(MISSING)[1], at_most=1)

print("Noise, 500 genes, 40 seeds: the share of the seeds with any edge at fdr=0.05, and the most edges")
warnings.simplefilter("ignore", cs.CShiftWarning)
for n in (12, 30, 100):
    batch = pd.Categorical(np.arange(n) % 3)
    cases = {
        "plain": {},
        "covariates": {"covariates": batch},
        "gaps": {"present": 0.5},
        "gaps, covariates": {"present": 0.5, "covariates": batch},
        "spearman": {"method": "spearman"},
        "bicor": {"method": "bicor"},
        "bicor, covariates": {"method": "bicor", "covariates": batch},
    }
    for name, options in cases.items():
        found = []
        for rng in map(np.random.default_rng, range(40)):
            x = rng.normal(size=(n, 500))
            x[rng.random(x.shape) < (0.2 if "present" in options else 0)] = np.nan
            found.append(len(cs.fit(x, **options).edges(fdr=0.05)))
        print(f"  {n} samples, {name}: {np.mean(np.array(found) > 0):.0%}, {max(found)}")
