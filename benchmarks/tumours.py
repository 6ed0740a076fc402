"""Known biology with and without whitening and copy number, on every bulk study; what `suggest` chooses; error rates.

It prints the figures of docs/methods/tumours.md and docs/methods/settings.md.
"""

import warnings

import numpy as np
import pandas as pd
from _studies import FOLDER, readers, standards
from _timing import expression, race, verdict

import cshift_bio as cs
from cshift_bio._fitting._result import result_of
from cshift_bio.core.edges._search import find_edges
from cshift_bio.core.linalg._threads import in_threads

warnings.simplefilter("ignore", cs.CShiftWarning)
SETTINGS = {
    "plain": {},
    "whitened": {"whiten": True},
    "copy number": {"copy_number": True},
    "both": {"whiten": True, "copy_number": True},
}
N_DRAWS = 3


def scorer(genes, study):
    """The enrichment of docs/methods/biology.md, without its interval. Mouse symbols are taken for human ones."""
    sets = readers.gene_sets(FOLDER, standards(study)[0].stem)
    members = np.array([genes.str.upper().isin(own) for own in sets.values()], np.float32)
    at = np.flatnonzero(members.any(axis=0))
    known = members[:, at].T @ members[:, at] > 0
    chance = known[np.triu_indices(len(at), 1)].mean()

    def score(fit):
        test = result_of(fit).model.take(fit.genes.get_indexer(genes[at])).test()
        edges = find_edges(test, in_threads, sign=1, top=5 * len(at))
        return known[edges.first, edges.second].mean() / chance

    return score


def neighbours(fit):
    """The mean correlation of genes that are 1 to 10 apart on a chromosome."""
    result = result_of(fit)
    steps = [(each.genes[:-step], each.genes[step:]) for each in result.places.genome() for step in range(1, 11)]
    return result.model.form.pairs(*map(np.concatenate, zip(*steps, strict=True))).mean()


rows, whole = {}, {}
for study in (*readers.TUMOURS, *readers.OTHERS, *readers.PROTEINS, *readers.NOT_HUMAN):
    values, sheet = readers.scored_genes(FOLDER, study)
    score = scorer(values.columns, study)
    for size, seed in [
        (None, 0),
        *((size, seed) for size in (15, 30) for seed in range(10, 10 + N_DRAWS) if size < len(values)),
    ]:
        own = values if size is None else values.sample(size, random_state=seed)
        given = {"scale": "log"} | ({"covariates": sheet["plex"][own.index]} if study == "breast_tmt" else {})
        possible = list(SETTINGS)[: 2 if study in readers.NOT_HUMAN else None]
        fits = {name: cs.fit(own, **given, **SETTINGS[name]) for name in possible}
        scores = {name: score(fit) for name, fit in fits.items()}
        rows[study, size or "all", seed] = scores | {"suggested": score(cs.fit(own, **cs.suggest(own, **given)))}
        if size is None and "both" in fits:
            whole[study] = {
                f"within, {name}": fits[name].diagnostics["chromosomes"]["within"] for name in ("whitened", "both")
            }
            whole[study]["neighbours"] = neighbours(fits["both"])
        if size is None and study == "lung_tcga":
            tables = {name: fit.modules().table for name, fit in fits.items()}
            stretches = {
                name: 100 * each.reindex(columns=["stretch"]).count().item() / len(each)
                for name, each in tables.items()
            }

scores = pd.DataFrame(rows).T
means = scores.groupby(level=[0, 1], sort=False).mean()
full = means.xs("all", level=1)
print(full.join(pd.DataFrame(whole).T).round(2).to_string())
for kind in ("TUMOURS", "OTHERS", "PROTEINS", "NOT_HUMAN"):
    print(kind, np.exp(np.log(full.loc[list(getattr(readers, kind))]).mean()).round(2).to_dict())
print("The lung's modules on one chromosome, in percent", {name: round(share) for name, share in stretches.items()})
verdict("Tumours, geometric mean", np.exp(np.log(full["both"][list(readers.TUMOURS)]).mean()), at_least=5.8)
verdict("The lung", full["both"]["lung_tcga"], at_least=9)
verdict("Its modules on one chromosome, in percent", stretches["both"], at_most=10)
for label, table in {f"the mean of {N_DRAWS} draws": means, "single draws": scores}.items():
    for peer, ratios, least in (
        ("the best", table["suggested"] / table[list(SETTINGS)].max(axis=1), 0.93),
        ("the plain fit", table["suggested"] / table["plain"], 0.95),
    ):
        print(f"  {(ratios < least).sum()} of {len(ratios)} fall short:", ratios[ratios < least].round(2).to_dict())
        verdict(f"Suggested over {peer}, at worst, in {label} {ratios.idxmin()}", ratios.min(), at_least=least)

print("False edges at fdr=0.05, in percent: 200 samples, 3,000 genes, segments of 60 genes, 5 seeds")
for kind in ("own", "shared", "few", "none"):
    studies = [readers.with_copy_number(kind, 200, seed) for seed in range(10, 15)]
    for name, options in SETTINGS.items():
        rate = 100 * np.mean([readers.false_share(each, cs.fit(each, **options).edges(fdr=0.05)) for each in studies])
        if "copy_number" in options:
            verdict(f"{kind}, {name}", rate, at_most=7)
        else:
            print(f"  {kind}, {name}: {rate:.0f}")

print("The fit and its top 200,000 edges, 200 samples x 20,000 genes")
x = expression(200, 20_000)
places = pd.DataFrame({"chromosome": np.arange(20_000) % 22 + 1, "start": np.arange(20_000)})
times = race(
    {
        "whitened": lambda: cs.fit(x, whiten=True).edges(top=200_000),
        "and copy number": lambda: cs.fit(x, whiten=True, copy_number=places).edges(top=200_000),
    }
)
verdict("With copy number, over the whitened fit", times["and copy number"] / times["whitened"], at_most=1.3)
