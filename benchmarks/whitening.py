"""What whitening costs, and its error rates where hidden factors touch every gene."""

import warnings

import numpy as np
from _timing import expression, in_new_process, race, verdict

import cshift_bio as cs

warnings.simplefilter("ignore", cs.CShiftWarning)
print("The fit and its top 200,000 edges, 200 samples x 20,000 genes")
x = expression(200, 20_000)
times = race(
    {
        name: lambda whiten=whiten: cs.fit(x, whiten=whiten).edges(top=200_000)
        for name, whiten in {"plain": False, "whitened": True}.items()
    }
)
verdict("whitened, over the plain fit", times["whitened"] / times["plain"], at_most=1.5)

COMPARE = """
import time, numpy as np, cshift_bio as cs
from _timing import expression
rng = np.random.default_rng(0)
sets = {str(i): rng.choice(20_000, 50).tolist() for i in range(1500)}
start = time.perf_counter()
cs.compare(expression(100, 20_000), methods=["observed", "cshift", "whitened", "tmm"], gene_sets=sets)
print(time.perf_counter() - start)
"""
print("  Four methods against 1,500 gene sets, 100 x 20,000: {:.1f} s, {:.2f} GB".format(*in_new_process(COMPARE)))

print("80 samples, 3,000 genes, 30 modules of 10 and 4 hidden factors, at fdr=0.05 over 20 seeds")
rates = []
for rng in map(np.random.default_rng, range(20)):
    x = rng.normal(size=(80, 3000)) + rng.normal(size=(80, 4)) @ rng.normal(0, 0.8, (4, 3000))
    x[:, :300] += 1.3 * np.repeat(rng.normal(size=(80, 30)), 10, axis=1)
    edges = cs.fit(x, whiten=True).edges(fdr=0.05)
    real = (edges.gene_a // 10 == edges.gene_b // 10) & (edges.gene_b < 300)
    rates.append([1 - real.mean(), real.sum() / 1350])
for name, values in zip(("false edges", "recall"), np.transpose(rates), strict=True):
    print(f"  {name}: {np.median(values):.1%} ({values.min():.1%} to {values.max():.1%})")
print(f"  without whitening, the last seed gives {len(cs.fit(x).edges(fdr=0.05)):,} edges")
