"""Given modules beside WGCNA's eigengenes; GO and regulons of bacteria; regulators in blood; and random lists."""

import subprocess
import tempfile
import warnings

import numpy as np
import pandas as pd
from _studies import FOLDER, readers, table
from _timing import verdict

import cshift_bio as cs

warnings.simplefilter("ignore")
rng = np.random.default_rng(0)
DRAWS = 100  # of only 20, an exact test has three findings now and then

WGCNA = """
library(WGCNA)
x <- read.csv("x.csv", row.names = 1)
colours <- blockwiseModules(x, power = 6, minModuleSize = 30, mergeCutHeight = 0.25)$colors
eigengenes <- moduleEigengenes(x, colours, excludeGrey = TRUE)$eigengenes
write.csv(colours, "colours.csv")
write.csv(eigengenes, "eigengenes.csv")
write.csv(signedKME(x, eigengenes), "kme.csv")
"""

liver = table(FOLDER, "mouse_liver_female")[0]
with tempfile.TemporaryDirectory() as folder:
    liver.to_csv(f"{folder}/x.csv")
    subprocess.run(["Rscript", "-"], input=WGCNA, cwd=folder, text=True, check=True, capture_output=True)
    modules = cs.fit(liver, reference="none", present=0.5).modules(labels=f"{folder}/colours.csv")
    eigengenes, kme = (pd.read_csv(f"{folder}/{name}.csv", index_col=0) for name in ("eigengenes", "kme"))
agreement = [modules.eigengenes[at].corr(eigengenes[f"ME{name}"]) for at, name in modules.names.items()]
verdict(
    f"The least correlation of {len(modules)} eigengenes with WGCNA's, times 1000", 1000 * min(agreement), at_least=990
)
theirs = kme.set_axis(liver.columns).loc[modules.labels.index, "kME" + modules.names].to_numpy()
difference = abs(modules.membership.to_numpy() - theirs)
print(f"Memberships differ by {np.median(difference):.4f} in the median, and by {difference.max():.3f} at most.")

counts, sheet = table(FOLDER, "salmonella")
counts = counts[(sheet["time"] > 0) & (sheet["dose"] != 100)]
salmonella = cs.fit(counts, **cs.suggest(counts)).modules()
direct = pd.read_csv(FOLDER / "designs/salmonella.go.tsv.gz", sep="\t")
for parents in (False, True):
    best = salmonella.enrich(direct, parents=parents).drop_duplicates("module").query("q_value <= 0.05")
    print(f"`salmonella`, with parents={parents}: {len(best)} of {len(salmonella)} modules have a term.")
print(best[["module", "description", "overlap", "set_size", "q_value"]].to_string(index=False))

logs = table(FOLDER, "ecoli")[0]
options = cs.suggest(logs)
ecoli = cs.fit(logs, **options).modules(**options.modules)
best = ecoli.enrich(FOLDER / "designs/ecoli.regulons.csv").drop_duplicates("module").query("q_value <= 0.05")
print(f"`ecoli`: {len(best)} of {len(ecoli)} modules match a regulon.")
print(best[["module", "gene_set", "overlap", "module_size", "set_size", "q_value"]].head(10).to_string(index=False))

logs = readers.scored_genes(FOLDER, "tb_blood", 10000)[0]
blood = cs.fit(logs, scale="log").modules()
interferon = blood.labels["IFIT3"]
regulons = cs.io.read_gene_sets(FOLDER / "gene-sets/collectri_human.csv.gz")
print(f"`tb_blood`: the regulators of the module of IFIT3 ({blood.names[interferon]}), by membership and by targets.")
print(blood.hubs(among=regulons, top=6).query("module == @interferon")[["gene", "membership"]].to_string(index=False))
print(
    blood.enrich(regulons)
    .query("module == @interferon")[["gene_set", "overlap", "q_value"]]
    .head(6)
    .to_string(index=False)
)


def with_shuffled_genes(annotation):
    """Each gene gets all the terms of another, so the terms keep their sizes and their overlaps."""
    genes = annotation["gene"].unique()
    return annotation.assign(gene=annotation["gene"].map(dict(zip(genes, rng.permutation(genes), strict=True))))


def random_list(modules, size):
    return list(rng.choice(modules.labels.index, size, replace=False))


nulls = {"GO with parents in `salmonella`": (salmonella, lambda: with_shuffled_genes(direct))}
for study, modules in {"salmonella": salmonella, "ecoli": ecoli, "tb_blood": blood}.items():
    nulls[f"one list in `{study}`"] = modules, lambda own=modules: random_list(own, 200)
    nulls[f"five lists in `{study}`"] = modules, lambda own=modules: {at: random_list(own, 30) for at in "abcde"}
for name, (modules, draw) in nulls.items():
    n_found = sum(modules.enrich(draw())["q_value"].min() <= 0.05 for _ in range(DRAWS))
    verdict(f"Findings in every 20 random draws of {name}", 20 * n_found / DRAWS, at_most=2)
