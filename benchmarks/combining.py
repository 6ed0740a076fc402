"""A consensus of five ovarian cohorts beside WGCNA's and ComBat; joined RNA and protein; their null tests; memory."""

import subprocess
import tempfile
import time
import warnings

import numpy as np
import pandas as pd
from _studies import FOLDER, readers, table
from _timing import in_new_process, verdict

import cshift_bio as cs

warnings.simplefilter("ignore")
IN_R = """
library(WGCNA)
sets <- lapply(list.files(pattern = "csv"), function(file) list(data = as.matrix(read.csv(file, row.names = 1))))
pooled <- t(do.call(rbind, lapply(sets, `[[`, "data")))
writeBin(as.vector(sva::ComBat(pooled, rep(seq_along(sets), sapply(sets, function(set) nrow(set$data))))), "combat")
seconds <- system.time(found <- blockwiseConsensusModules(
    sets, power = 12, networkType = "signed", minModuleSize = 20, numericLabels = TRUE, saveIndividualTOMs = FALSE
))[["elapsed"]]
writeBin(c(seconds, as.double(found$colors)), "modules")
"""

sets = readers.gene_sets(FOLDER, "reactome_human")
cohorts = {name: table(FOLDER, name)[0].dropna(axis=1) for name in readers.TUMOURS if name.startswith("ovary")}
genes = pd.concat(cohorts, join="inner").columns
cohorts = {name: values[genes] for name, values in cohorts.items()}


def consensus(tables, **options):
    return cs.consensus({name: cs.fit(values, scale="log", **options) for name, values in tables.items()})


def enrichment(matrix):
    return readers.enrichment(pd.DataFrame(matrix, genes, genes), sets)


with tempfile.TemporaryDirectory() as folder:
    for name, values in cohorts.items():
        values.to_csv(f"{folder}/{name}.csv")
    subprocess.run(["Rscript", "-"], input=IN_R, cwd=folder, text=True, check=True, capture_output=True)
    combat = np.fromfile(f"{folder}/combat").reshape(-1, len(genes))
    seconds, *theirs = np.fromfile(f"{folder}/modules")
plain = [np.corrcoef(values.T) for values in cohorts.values()]
print(f"Reactome among {len(genes):,} genes")
print(
    "  Each cohort, whitened:", [round(enrichment(cs.fit(v, whiten=True).correlation()), 2) for v in cohorts.values()]
)
print(f"  ComBat, then correlation: {enrichment(np.corrcoef(combat.T)):.2f}")
print(
    "  The least scaled correlation, as WGCNA: "
    f"{enrichment(np.min([r / np.quantile(r, 0.95) for r in plain], axis=0)):.2f}"
)
print(f"  Our consensus, plain: {enrichment(consensus(cohorts).correlation()):.2f}")
verdict("Whitened", enrichment(consensus(cohorts, whiten=True).correlation()), at_least=4.7)
start = time.perf_counter()
both = consensus(cohorts, whiten=True, copy_number=True)
modules = both.modules()
_ = modules.membership
verdict("Times faster than blockwiseConsensusModules", seconds / (time.perf_counter() - start), at_least=20)
verdict("With copy number", enrichment(both.correlation()), at_least=5.9)
overlaps = [readers.overlap(labels, sets) for labels in (modules.labels, pd.Series(theirs, genes).astype(int))]
verdict(f"Module overlap ({overlaps[0]:.3f}) over WGCNA's", overlaps[0] / overlaps[1], at_least=1.3)

rna, protein = (table(FOLDER, f"uterus_{name}")[0].dropna(axis=1) for name in ("mrna", "protein"))
shared = protein.columns.intersection(rna.columns[(rna > 0).all()])
for whiten in (True,):
    both = cs.join({"rna": cs.fit(rna[shared], whiten=whiten), "protein": cs.fit(protein[shared], whiten=whiten)})
    best = both.partners("protein:" + shared, top=1, sign="positive", between=True)
    share = (best["gene"].str.removeprefix("protein:") == best["partner"].str.removeprefix("rna:")).mean()
    verdict(
        f"Of {len(shared):,} proteins, percent closest to their own mRNA (whiten={whiten})", 100 * share, at_least=54
    )

rna, protein = (readers.scored_genes(FOLDER, f"uterus_{name}", 2000)[0] for name in ("mrna", "protein"))
for method in ("pearson", "spearman"):
    found = {"consensus": [], "join": []}
    options = {"whiten": True, "method": method}
    for seed in range(20):
        both = consensus({name: readers.shuffled(v, [seed, len(v)]) for name, v in cohorts.items()}, **options)
        mixed = protein.set_axis(np.random.default_rng(seed).permutation(protein.index))
        joined = cs.join({"rna": cs.fit(rna, **options), "protein": cs.fit(mixed, **options)})
        for name, fit, among in (("consensus", both, {}), ("join", joined, {"between": True})):
            p_values = fit.partners(fit.genes[:2000:40], top=None, **among)["p_value"]
            found[name].append([(p_values < 0.05).mean(), len(fit.edges(fdr=0.05, **among)) > 0])
    for name, draws in found.items():
        share, any_edge = np.mean(draws, axis=0)
        verdict(
            f"Shuffled {name}, {method} ({share:.1%} of p < 0.05): draws of 20 with an edge", 20 * any_edge, at_most=2
        )

seconds, peak = in_new_process("""
    import time, numpy as np, cshift_bio as cs
    start = time.perf_counter()
    loadings = np.random.default_rng(0).normal(0, 0.3, (5, 20_000))
    draws = map(np.random.default_rng, range(10))
    tables = (8 + rng.normal(size=(100, 5)) @ loadings + rng.normal(size=(100, 20_000)) for rng in draws)
    both = cs.consensus({str(at): cs.fit(values, whiten=True) for at, values in enumerate(tables)})
    both.edges(top=200_000)
    both.modules().membership
    print(time.perf_counter() - start)
""")
verdict(f"GB for the edges and modules of ten cohorts of 100 x 20,000, in {seconds:.0f} s", peak, at_most=2)
