"""Made-up traits, survival and gene sets on real studies: how often each test errs, and its power beside R's."""

import io
import subprocess
import time
import warnings

import anndata
import numpy as np
import pandas as pd
from _studies import FOLDER, brightest, readers, table
from _timing import verdict

import cshift_bio as cs

warnings.simplefilter("ignore")
rng = np.random.default_rng(0)
N_TRAITS = 400

IN_R = """
suppressMessages(library(lmerTest))
d <- read.csv(file("stdin"))
for (one in split(d, d$test)) {
    model <- suppressMessages(suppressWarnings(lmer(y ~ x + (1 | donor), one)))
    cat(coef(summary(model))["x", "Pr(>|t|)"], "\\n")
}
"""


def errors(modules, traits, **design):
    return (modules.traits(traits, **design)["p_value"].dropna() < 0.05).mean()


def power(modules, donors, kind, count=120):
    """Of ours and lmerTest's, for traits that follow one eigengene a little."""
    codes = pd.factorize(donors)[0]
    traits = readers.made_up(donors, kind, 2 * count, rng).iloc[:, ::2]
    ours, rows = [], []
    for at, (_, trait) in enumerate(traits.items()):
        y = modules.eigengenes.iloc[:, at % len(modules)].reset_index(drop=True)
        means = y.groupby(codes).transform("mean")
        part = {"between": means, "within": y - means, "both": y}[kind]
        free = {"between": codes.max() + 1, "within": len(codes) - codes.max() - 1, "both": len(codes)}[kind]
        x = trait / trait.std() + 2.5 / np.sqrt(max(free - 3, 1)) * part / part.std()
        found = modules.traits(pd.DataFrame({"x": x}), donors=donors).set_index("module")
        ours.append(found["p_value"][at % len(modules) + 1])
        rows.append(pd.DataFrame({"test": at, "y": y / y.std(), "x": x, "donor": codes}))
    done = subprocess.run(
        ["Rscript", "-e", IN_R], input=pd.concat(rows).to_csv(), text=True, check=True, capture_output=True
    )
    return 100 * np.mean(np.array(ours) < 0.05), 100 * np.mean(np.loadtxt(io.StringIO(done.stdout)) < 0.05)


rates, powers = {}, {}
for study in readers.DONORS:
    adata, options, donors = readers.with_donors(FOLDER, study)
    parts = {study: (adata, donors)}
    if study == "lupus_cells":
        is_t_cell = (adata.obs["cell_type"] == "CD4 T cells").to_numpy()
        parts["its T cells"] = adata[is_t_cell].copy(), donors[is_t_cell]
    for name, (part, own) in parts.items():
        modules = cs.fit(part, **options).modules(min_size=10)
        for kind in readers.TRAIT_KINDS:
            traits = readers.made_up(own, kind, N_TRAITS, rng)
            rates[name, kind] = {"donors named": errors(modules, traits, donors=own), "plain": errors(modules, traits)}
            if study != "lupus_cells":
                powers[name, kind] = dict(zip(["ours", "lmerTest"], power(modules, own, kind), strict=True))

cells, options, donors = readers.with_donors(FOLDER, "lupus_cells")
found = {"cells": [], "donors": []}
for _ in range(20):
    halves = {"cells": rng.random(len(donors)) < 0.5, "donors": np.isin(donors, rng.permutation(np.unique(donors))[:4])}
    for kind, shallow in halves.items():
        modules = cs.fit(readers.thinned(cells, shallow, rng), **options).modules(min_size=10)
        trait = pd.DataFrame({"shallow": shallow})
        found[kind].append([errors(modules, trait, donors=donors), errors(modules, trait)])
for kind, each in found.items():
    rates["lupus_cells", f"half the {kind} thinned"] = dict(
        zip(["donors named", "plain"], np.mean(each, axis=0), strict=True)
    )

rates, powers = 100 * pd.DataFrame(rates).T, pd.DataFrame(powers).T
print("Tests with p < 0.05, in percent", rates.round(1), "Power", powers.round(), sep="\n")
verdict("The lowest rate", rates["donors named"].min(), at_least=3)
verdict("The highest rate", rates["donors named"].max(), at_most=7)
verdict("Points of power lost to lmerTest, at the most", (powers["lmerTest"] - powers["ours"]).max(), at_most=5)

for study, columns in {
    "lung_tcga": ["os_days", "os_event"],
    "ovary_denkert": ["days_to_death", "vital_status"],
}.items():
    values, sheet = table(FOLDER, study)
    donors = sheet["case"].to_numpy() if "case" in sheet else sheet.index.to_numpy()
    modules = cs.fit(brightest(values, 2000), scale="counts" if "case" in sheet else "log").modules()
    of_donors = sheet[columns].groupby(donors).first()
    p_values = []
    for _ in range(40):
        drawn = of_donors.set_axis(rng.permutation(of_donors.index)).loc[donors].to_numpy()
        p_values += list(modules.survival(drawn[:, 0], drawn[:, 1], donors=donors)["p_value"])
    verdict(
        f"Shuffled survival with p < 0.05 in {study}, in percent", 100 * np.mean(np.array(p_values) < 0.05), at_most=7
    )

kidney = cs.datasets.kidney()
pickrell = anndata.AnnData(brightest(table(FOLDER, "pickrell")[0]))
for name, modules, genes in (
    ("probes", cs.fit(kidney).modules(), kidney.var["gene_symbol"].unique()),
    ("pickrell", cs.fit(pickrell, scale="counts").modules(), pickrell.var_names),
):
    for n_sets, size in ((300, 15), (100, 200)):
        draws = (modules.enrich(readers.random_sets(genes, n_sets, size, rng)) for _ in range(20))
        n_found = sum((draw["q_value"] <= 0.05).any() for draw in draws)
        verdict(f"Draws of random sets of {size} with a finding on {name}, of 20", n_found, at_most=2)

# Why the mixed model is not statsmodels'.
import statsmodels.api as sm  # noqa: E402

warnings.simplefilter("ignore")  # the import turns its own on again
adata, options, donors = readers.with_donors(FOLDER, "blood_meal")
modules = cs.fit(adata, **options).modules(min_size=60)
traits = readers.made_up(donors, "between", 400, rng).iloc[:, ::2] + 0.1 * rng.normal(size=(len(donors), 200))
start = time.perf_counter()
ours = errors(modules, traits, donors=donors)
middle = time.perf_counter()
models = (
    sm.MixedLM(y.to_numpy(), sm.add_constant(traits[x].to_numpy()), donors)
    for x in traits
    for _, y in modules.eigengenes.items()
)
theirs = np.mean([model.fit().pvalues[1] < 0.05 for model in models])
times = (time.perf_counter() - middle) / (middle - start)
print(f"A trait of 5 donors errs in {ours:.1%}; with MixedLM in {theirs:.1%}, which is {times:.0f} times slower.")
