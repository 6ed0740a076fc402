"""The strongest edges, beside pyNetCor and CorALS; their memory at genome scale; and the cost of each FDR.

pyNetCor is spared its p-values, which take it many times longer; ours are included.
CorALS pins NumPy 1, so it runs only if CORALS_PYTHON names the Python of an environment that holds it.
"""

import os
import subprocess
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pynetcor.cor
from _timing import expression, in_new_process, race, verdict

import cshift_bio as cs
from cshift_bio.core.edges._fdr import fdr_floor
from cshift_bio.core.linalg._threads import in_threads

CORALS = """
import statistics, time
from corals.threads import set_threads_for_external_libraries
set_threads_for_external_libraries(n_threads=1)
from corals.correlation.topk.default import cor_topk
from _timing import expression
x, times = expression(50, 20_000), []
for _ in range(3):
    start = time.perf_counter()
    cor_topk(x, k=2 * 200_000 + 20_000, n_jobs=2)  # it counts each pair twice, and the diagonal
    times.append(time.perf_counter() - start)
print(statistics.median(times))
"""

print("The top 200,000 edges, 50 samples x 20,000 genes")
x = expression(50, 20_000)
genes_by_samples = x.T.copy()
times = race(
    {
        "cshift_bio": lambda: cs.fit(x).edges(top=200_000),
        "pyNetCor": lambda: pynetcor.cor.cor_topk(genes_by_samples, k=200_000, threads=2, compute_pvalue=False),
        "cshift_bio, per_gene=10": lambda: cs.fit(x).edges(per_gene=10),
        "cshift_bio, fdr=0.001": lambda: cs.fit(x).edges(fdr=0.001),
    },
    repeats=7,
)
verdict("times faster than pyNetCor", times["pyNetCor"] / times["cshift_bio"], at_least=2.5)
if python := os.environ.get("CORALS_PYTHON"):
    done = subprocess.run([python, "-c", CORALS], check=True, capture_output=True, cwd=Path(__file__).parent)
    seconds = float(done.stdout.split()[-1])
    verdict(f"times faster than CorALS ({seconds:.2f} s; approximate)", seconds / times["cshift_bio"], at_least=1)

print("The top million edges, 100 samples x 54,675 genes")
TEMPLATE = """
import time
from _timing import expression
import {module}
x = expression(100, 54_675)
start = time.perf_counter()
{call}
print(time.perf_counter() - start)
"""
seconds, peak = in_new_process(TEMPLATE.format(module="cshift_bio", call="cshift_bio.fit(x).edges(top=10**6)"))
verdict(f"cshift_bio, {seconds:.1f} s; peak GB", peak, at_most=1)
call = "pynetcor.cor.cor_topk(x.T.copy(), k=10**6, threads=2, compute_pvalue=False)"
seconds, peak = in_new_process(TEMPLATE.format(module="pynetcor.cor", call=call))
print(f"  pyNetCor, {seconds:.1f} s; peak GB: {peak:.2f}")

print("The FDR cut without its edges: CPU time at each rate, as a ratio to that at 0.05")
warnings.simplefilter("ignore", cs.LeftOutWarning)
rng = np.random.default_rng(0)
gaps = np.where(rng.random((30, 4000)) < 0.2, np.nan, expression(30, 4000))
FITS = {
    "noise, 200 x 10,000": lambda: cs.fit(rng.normal(8, 1, (200, 10_000))),
    "noise, 12 x 10,000": lambda: cs.fit(rng.normal(8, 1, (12, 10_000))),
    "factors, 12 x 10,000": lambda: cs.fit(expression(12, 10_000)),
    "factors, 1,000 x 4,000": lambda: cs.fit(expression(1000, 4000)),
    "ranks, 12 x 10,000": lambda: cs.fit(expression(12, 10_000), method="spearman"),
    "gaps, 30 x 4,000": lambda: cs.fit(gaps, present=0.5),
    "cells, 1,000 x 3,000": lambda: cs.fit(cs.datasets.umi(n_samples=1000, n_genes=3000), scale="umi"),
}
for name, fit in FITS.items():
    test = fit()._result.model.test().evidence()  # noqa: SLF001
    costs = dict.fromkeys((0.01, 0.05, 0.1, 0.25, 0.5, 0.9, 0.99), np.inf)
    for fdr in [*costs] * 3:
        start = time.process_time()
        fdr_floor(test, fdr, in_threads)
        costs[fdr] = min(costs[fdr], time.process_time() - start)
    tracemalloc.start()
    for fdr in (0.5, 0.99):
        fdr_floor(test, fdr, in_threads)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    ratios = ", ".join(f"{fdr}: {cost / costs[0.05]:.1f}" for fdr, cost in costs.items())
    print(f"  {name}; {costs[0.05]:.2f} s at 0.05; {peak:.0f} MB at most; {ratios}")
    verdict("the dearest rate up to 0.5", max(costs[fdr] for fdr in costs if fdr <= 0.5) / costs[0.05], at_most=3)
