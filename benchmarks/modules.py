"""Modules beside WGCNA's: how well they match Reactome, how fast they come, and in how much memory."""

import io
import subprocess
import tempfile
import time

import numpy as np
import pandas as pd
from _studies import FOLDER, brightest, readers, table
from _timing import in_new_process, verdict

import cshift_bio as cs

WGCNA = """
counts <- as.matrix(read.csv("counts.csv", row.names = 1))
logs <- log2(counts)
logs <- logs - apply(sweep(logs, 2, colMeans(logs)), 1, median)
cor <- WGCNA::cor
invisible(capture.output(seconds <- system.time(found <- WGCNA::blockwiseModules(
    logs, power = 12, networkType = "signed", minModuleSize = 20, maxBlockSize = 5000, numericLabels = TRUE
))[["elapsed"]]))
cat(seconds, found$colors, sep = "\\n")
"""


def wgcna(counts):
    with tempfile.TemporaryDirectory() as folder:
        counts.to_csv(f"{folder}/counts.csv")
        printed = subprocess.run(["Rscript", "-"], input=WGCNA, cwd=folder, text=True, check=True, capture_output=True)
    seconds, *labels = np.loadtxt(io.StringIO(printed.stdout))
    return pd.Series(labels, counts.columns).astype(int), seconds


def ours(counts, whiten):
    """The time includes the fit and the eigengenes, as WGCNA's does."""
    start = time.perf_counter()
    modules = cs.fit(counts, scale="counts", whiten=whiten).modules()
    _ = modules.membership
    return modules.labels, time.perf_counter() - start


sets, overlaps, ratios = cs.io.read_gene_sets(FOLDER / "gene-sets/reactome_human.gmt"), {}, []
for study in ("pickrell", "gtex_brain", "montgomery", "tb_blood"):
    counts = brightest(table(FOLDER, study)[0])
    found = {"WGCNA": wgcna(counts), "whitened": ours(counts, True), "plain": ours(counts, False)}
    overlaps[study] = {name: readers.overlap(labels, sets) for name, (labels, _) in found.items()}
    ratios.append(found["WGCNA"][1] / found["plain"][1])
    print(study, {name: f"{seconds:.2f} s, {labels.max()} modules" for name, (labels, seconds) in found.items()})
overlaps = pd.DataFrame(overlaps).T
print(overlaps.round(3))
means = np.exp(np.log(overlaps).mean())
verdict("Overlap over WGCNA's, plain", means["plain"] / means["WGCNA"], at_least=1)
verdict("Overlap over WGCNA's, whitened", means["whitened"] / means["WGCNA"], at_least=1.3)
verdict("Times faster than blockwiseModules, at the least", min(ratios), at_least=20)

seconds, peak = in_new_process("""
    import time, cshift_bio as cs
    from _timing import expression
    start = time.perf_counter()
    modules = cs.fit(expression(100, 20_000)).modules()
    modules.membership
    print(time.perf_counter() - start)
""")
verdict(f"GB for 100 samples x 20,000 genes, in {seconds:.1f} s", peak, at_most=1)
