"""Sparse counts of 100,000 and 1,000,000 cells x 2,000 genes, in memory and from a backed h5ad."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
from _cells import cells, write_cells
from _timing import in_new_process, race, verdict

import cshift_bio as cs

FIT = """
import sys, time, warnings
import anndata, cshift_bio as cs
warnings.simplefilter("ignore", cs.CShiftWarning)
if sys.argv[3:]:
    sys.modules["numba"] = None
adata = anndata.read_h5ad(sys.argv[1], backed="r")
start = time.perf_counter()
cs.fit(adata, scale=sys.argv[2]).correlation()
print(time.perf_counter() - start)
"""

WITH_MODULES = """
import sys, time, warnings
import anndata, cshift_bio as cs
warnings.simplefilter("ignore", cs.CShiftWarning)
adata = anndata.read_h5ad(sys.argv[1], backed="r")
start = time.perf_counter()
cs.tl.cshift(adata, scale=sys.argv[2])
cs.tl.modules(adata, resamples=10)
print(time.perf_counter() - start)
"""

warnings.simplefilter("ignore", cs.CShiftWarning)
counts = cells(100_000)
logs, dense = counts.log1p(), counts.toarray()
print(f"100,000 cells x 2,000 genes in memory, {counts.nnz / dense.size:.0%} not zero, with the dense correlation")
times = race(
    {
        "numpy.corrcoef, of a dense copy made before": lambda: np.corrcoef(dense, rowvar=False),
        "counts": lambda: cs.fit(counts, scale="umi").correlation(),
        "counts, 20 donors": lambda: cs.fit(
            counts, scale="umi", covariates=(np.arange(100_000) % 20).astype(str)
        ).correlation(),
        "logs": lambda: cs.fit(logs).correlation(),
    },
    repeats=3,
)
peer = next(iter(times.values()))
verdict("counts, over numpy.corrcoef", times["counts"] / peer, at_most=1)
verdict("logs, over numpy.corrcoef", times["logs"] / peer, at_most=0.4)
dense = logs = None

with tempfile.TemporaryDirectory() as scratch:
    small, large, wide = (Path(scratch) / f"{name}.h5ad" for name in ("small", "large", "wide"))
    write_cells(small, counts, 1)
    write_cells(large, counts, 10)
    write_cells(wide, cells(10_000, 20_000, level=-4, spread=1.8), 1)
    for scale in ("umi", "log"):
        (few, _), (many, peak) = (in_new_process(FIT, path, scale) for path in (small, large))
        plain = in_new_process(FIT, small, scale, "without numba")[0]
        print(
            f"Backed, scale={scale}: {few:.1f} s for 100,000 cells ({plain:.1f} s without numba), "
            f"{many:.1f} s for a million"
        )
        verdict("peak GB for a million cells", peak, at_most=1)
        verdict("time for ten times the cells", many / few, at_most=11)
        (few, _), (whole, peak) = (in_new_process(WITH_MODULES, path, scale) for path in (small, large))
        print(f"  With modules and their stability: {few:.1f} s and {whole:.1f} s")
        verdict("peak GB for a million cells", peak, at_most=2)
        verdict("time over that of the fit alone", whole / many, at_most=3)
        verdict("time for ten times the cells", whole / few, at_most=11)
    print("10,000 cells x 20,000 genes, without a mask: {:.0f} s, {:.1f} GB".format(*in_new_process(FIT, wide, "umi")))
