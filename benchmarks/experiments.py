"""Designed experiments: error rates of made-up designs on real studies, one-sided changes, and three real designs.

Name some of the parts to run only those. `pickrell`, `yeast_snf2`, `blood_meal`, `liver_transplant` and `lupus_cells`
were in view when the constants were chosen, and the other studies were set aside.
"""

import runpy
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import anndata
import numpy as np
import pandas as pd
from _studies import FOLDER, brightest, readers, table
from _timing import verdict
from scipy import stats

import cshift_bio as cs

warnings.simplefilter("ignore")
pd.set_option("display.width", 200, "display.max_columns", 20)
made_up = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "tests/made_up_designs.py")))
SET_ASIDE = ("montgomery", "uterus_mrna", "ovary_bentink", "mouse_liver_female")


def judge(rates):
    print((100 * rates).round(1))
    verdict("The lowest rate", 100 * rates.min(axis=None), at_least=3)
    verdict("The highest rate", 100 * rates.max(axis=None), at_most=7)


def by_lm(modules, sheet):
    """The p-values of a within each level of b, from a plain linear model with a mean for each group."""
    groups = modules.eigengenes.groupby([sheet["a"], sheet["b"]])
    degrees = len(sheet) - groups.ngroups
    variance = ((modules.eigengenes - groups.transform("mean")) ** 2).sum() / degrees
    means, sizes = groups.mean().unstack(), groups.size().unstack()
    t = (means.loc["a1"] - means.loc["a0"]) / np.sqrt(variance.to_frame() @ (1 / sizes).sum().to_frame().T).stack()
    return pd.Series(2 * stats.t.sf(abs(t), degrees))


def bulk():
    """Each study gives 60 draws of each design, and every third has its genes tested too."""
    rng = np.random.default_rng(0)
    rates = {}
    for study in SET_ASIDE:
        logs, _ = readers.scored_genes(FOLDER, study, 1200)
        for kind in made_up.BULK:
            tests = []
            for draw in range(60):
                adata = made_up.drawn(logs, kind, rng)
                modules = cs.fit(adata, scale="log").modules(min_size=10)
                if len(modules):
                    tests.append(made_up.p_values(modules, adata.obs) | {"contrasts by lm": by_lm(modules, adata.obs)})
                if draw % 3 == 0:
                    tests.append({"genes": pd.concat(made_up.p_values(modules, adata.obs, genes=True).values())})
            rates[kind, study] = made_up.shares_under(tests)
    rates = pd.DataFrame(rates).T
    means = rates.groupby(level=0, sort=False).mean()
    print("Tests with p < 0.05, in percent, over the studies", (100 * means["contrasts by lm"]).round(1), sep="\n")
    judge(means.drop(columns="contrasts by lm"))
    each = rates.drop(columns="contrasts by lm").stack().dropna()
    print(f"Single studies: from {each.min():.1%} {each.idxmin()} to {each.max():.1%} {each.idxmax()}")


def power():
    """One group of triplicates is raised in one module at a time, by 2.5 standard deviations."""
    rng = np.random.default_rng(0)
    logs, _ = readers.scored_genes(FOLDER, "montgomery", 1200)
    whole = cs.fit(logs, scale="log").modules()
    found = []
    for draw in range(200):
        adata = made_up.drawn(logs, "2 x 3 in triplicates", rng)
        genes = whole.labels.index[whole.labels == 1 + draw % len(whole)]
        rise = 2.5 * logs[genes].sub(logs.mean(axis=1), axis=0).std() * whole.membership.loc[genes].max(axis=1)
        is_raised = (adata.obs["a"] + adata.obs["b"] == "a1b0").to_numpy()
        adata.X[np.ix_(is_raised, adata.var_names.get_indexer(genes))] += rise.to_numpy()
        modules = cs.fit(adata, scale="log").modules(min_size=10)
        if module := modules.labels[genes].mode()[0]:
            ours = modules.contrasts("~ a * b", "a", by="b").set_index(["module", "by"])["p_value"][module, "b0"]
            scores = modules.eigengenes[module]
            welch = stats.ttest_ind(scores[is_raised], scores[:3], equal_var=False).pvalue
            found.append({"ours": ours, "lm": by_lm(modules, adata.obs)[3 * (module - 1)], "Welch": welch})
    print("Power in triplicates, in percent:", (100 * (pd.DataFrame(found) < 0.05).mean()).round().to_dict())


def donors():
    rng = np.random.default_rng(0)
    rates = {}
    for study in ("liver_transplant", "blood_meal", "lung_tcga"):
        adata, options, own = readers.with_donors(FOLDER, study, 1000)
        if study == "lung_tcga":  # its pairs, and as many single samples
            is_paired = pd.Series(own).duplicated(keep=False).to_numpy()
            kept = is_paired | (rng.random(len(own)) < 0.1)
            adata, own = adata[kept].copy(), own[kept]
        modules = cs.fit(adata, **options).modules(min_size=10)
        sheets = (made_up.over_donors(own, rng) for _ in range(150))
        rates[study] = made_up.shares_under([made_up.p_values(modules, sheet, donors=own) for sheet in sheets])
    print("Arms and visits of donors, with p < 0.05, in percent")
    judge(pd.DataFrame(rates).T)


def cells():
    """The cells of `pbmc3k` are of one person, so its donors are made up, and do not differ."""
    rng = np.random.default_rng(0)
    adata, genes = readers.cells(FOLDER, "pbmc3k", lambda obs: obs["cell_type"].str.contains("CD4 T|CD14"))
    obs = adata.obs.assign(donor=rng.integers(8, size=len(adata)), depth=np.ravel(adata.X.sum(axis=1)))
    studies = {
        "lupus_cells": made_up.common_cells(FOLDER),
        "pbmc3k": (cs.fit(adata, scale="umi", genes=genes).modules(min_size=10), obs),
    }
    rates = {}
    for study, (modules, obs) in studies.items():
        for kind in made_up.CELLS:
            tests = []
            for draw in range(120):
                if study == "pbmc3k":
                    obs = obs.assign(donor=rng.permutation(obs["donor"]))
                sheet, own = made_up.of_cells(obs, kind, rng), obs["donor"].to_numpy()
                tests.append(made_up.p_values(modules, sheet, donors=own))
                if draw % 10 == 0:
                    tests.append(
                        {"genes": pd.concat(made_up.p_values(modules, sheet, donors=own, genes=True).values())}
                    )
            rates[study, kind] = made_up.shares_under(tests)
    print("Conditions of cells, with p < 0.05, in percent")
    judge(pd.DataFrame(rates).T)


def one_sided():
    rng = np.random.default_rng(0)
    rows = []
    for study in ("montgomery", "gtex_brain"):
        counts = brightest(table(FOLDER, study)[0], 3000)
        for n_each in (4, 15):
            for share in (0.05, 0.15, 0.3):
                for _ in range(6):
                    adata, raised = made_up.with_raised_genes(counts, n_each, share, rng)
                    tables = {"limma with TMM": made_up.by_limma(adata.to_df(), adata.obs, "~ group", "voom")}
                    for name, reference in (("ours", None), ("from the mean", adata.var_names)):
                        modules = cs.fit(adata, scale="counts", reference=reference).modules()
                        tables[name] = modules.contrasts("~ group", "group", genes=True).set_index("gene")
                    for name, tests in tables.items():
                        is_true = tests.index[tests["q_value"] <= 0.05].isin(raised)
                        false = (~is_true).sum() / max(len(is_true), 1)
                        rows.append((study, n_each, share, name, false, is_true.sum() / len(raised)))
    rows = pd.DataFrame(rows, columns=["study", "samples", "raised", "method", "false", "found"])
    means = 100 * rows.groupby(["study", "samples", "raised", "method"]).mean().unstack()
    print("False ones among the findings, and raised genes found, in percent", means.round(1), sep="\n")
    print(means.groupby("raised").mean().round(1))
    verdict("The highest share of false findings", means["false", "ours"].max(), at_most=10)


def real_designs():
    counts, sheet = table(FOLDER, "salmonella")
    kept = (sheet["time"] > 0) & (sheet["dose"] != 100)
    modules = cs.fit(anndata.AnnData(counts[kept], obs=sheet[kept]), scale="counts").modules()
    symbols = pd.read_csv(FOLDER / "designs/salmonella.genes.tsv.gz", sep="\t", index_col=0)["symbol"]
    flagellar = modules.labels[symbols.reindex(modules.labels.index).str.match("fl[ghi]", na=False)].mode()[0]
    terms = modules.anova("~ treatment * factor(time)")
    print(
        f"Of {len(modules)} modules of `salmonella`:", terms[terms["q_value"] <= 0.05].groupby("term").size().to_dict()
    )
    print("The flagellar module:", terms[terms["module"] == flagellar][["term", "p_value"]], sep="\n")
    within = modules.contrasts("~ treatment * factor(time)", "treatment", by="time")
    print(within[within["module"] == flagellar][["by", "effect", "effect_low", "effect_high", "q_value"]])

    modules = cs.fit(anndata.read_h5ad(FOLDER / "designs/interferon_cells.h5ad"), scale="umi").modules()
    within = modules.contrasts("~ condition", "condition", by="cell_type", donors="donor")
    print(
        "The interferon module:",
        within[within["module"] == modules.labels["ISG20"]][["by", "effect", "q_value"]],
        sep="\n",
    )

    adata = anndata.read_h5ad(FOLDER / "designs/glioblastoma_cells.h5ad")
    ours = cs.fit(adata, scale="umi").modules().contrasts("~ condition", "condition", donors="donor", genes=True)
    sums = adata.to_df().groupby([adata.obs["donor"], adata.obs["condition"]], observed=True).sum()
    for method in ("trend", "voom"):
        theirs = made_up.by_limma(sums, sums.index.to_frame(), "~ donor + condition", method).loc[ours["gene"]]
        line = stats.linregress(theirs["effect"], ours["effect"])
        n_found = [int((each["q_value"] <= 0.05).sum()) for each in (ours, theirs)]
        print(f"Glioblastoma beside limma-{method}: r = {line.rvalue:.3f}, slope {line.slope:.2f}, findings {n_found}")


PARTS = (real_designs, one_sided, power, donors, bulk, cells)
for part in PARTS:
    if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
        part()
