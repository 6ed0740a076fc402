"""Fit plus the dense correlation, beside NumPy, one bare BLAS product, pyNetCor and Algorithm 1."""

import numpy as np
import pynetcor.cor
from _timing import expression, race, verdict

import cshift_bio as cs

print("58 samples x 12,164 genes")
x = expression(58, 12_164)
genes_by_samples = x.T.copy()
times = race(
    {
        "cshift_bio": lambda: cs.fit(x).correlation(),
        "numpy.corrcoef": lambda: np.corrcoef(x, rowvar=False),
        "one BLAS product": lambda: genes_by_samples @ x,
        "pyNetCor": lambda: pynetcor.cor.corrcoef(genes_by_samples, threads=2),
    },
    repeats=7,
)
verdict("times faster than numpy.corrcoef", times["numpy.corrcoef"] / times["cshift_bio"], at_least=2)
verdict("time over that of the BLAS product", times["cshift_bio"] / times["one BLAS product"], at_most=1.5)
verdict("times faster than pyNetCor", times["pyNetCor"] / times["cshift_bio"], at_least=1)

print("50 samples x 2,000 genes (RCM)")
x = cs.datasets.rcm(rng=0).X
cov = np.cov(x, rowvar=False)
ours = race({"cshift_bio": lambda: cs.fit(x).correlation()}, repeats=15)["cshift_bio"]
paper = race({"Algorithm 1": lambda: cs.solve(cov)}, repeats=1)["Algorithm 1"]
verdict("times faster than Algorithm 1", paper / ours, at_least=1000)

print("500 samples x 20,000 genes, where numpy.corrcoef can crash")
x = expression(500, 20_000)
race({"cshift_bio": lambda: cs.fit(x).correlation()}, repeats=1)
