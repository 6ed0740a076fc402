"""Known biology in the top edges of every bulk study, by method; and how well edges replicate between two cohorts.

It prints the tables of docs/methods/biology.md. DESeq2, edgeR and sva run in R.
"""

import warnings

import numpy as np
import pandas as pd
from _studies import FOLDER, brightest, peers_in_r, standards, table

import cshift_bio as cs
from cshift_bio._fitting._result import result_of
from cshift_bio.evaluate._compare import Comparison

warnings.simplefilter("ignore", cs.CShiftWarning)
COHORTS = ["pickrell", "gtex_brain", "montgomery", "tb_blood"]
STUDIES = [*COHORTS, "yeast_snf2", "breast_tmt", "plaques_dia"]
METHODS = {
    "observed": "No correction",
    "rank": "Rank",
    "quantile": "Quantile",
    "loess": "LOESS",
    "mad": "MAD",
    "cpm": "CPM",
    "median_of_ratios": "DESeq2",
    "tmm": "edgeR's TMM",
    "top_components": "DESeq2, then sva",
    "cshift": "C-SHIFT",
    "whitened": "C-SHIFT, whitened",
}


def show(frame):
    print(f"| | {' | '.join(frame.columns)} |\n|{'---|' * (frame.shape[1] + 1)}")
    for name, row in frame.iterrows():
        print(f"| {name} | {' | '.join(row)} |")
    print()


def whitened_as_they_are(logs):
    """Whitening without C-SHIFT: one constant reference gene makes the bias zero."""
    steady = logs.assign(steady=1e-9 * np.arange(len(logs)))
    return cs.fit(steady, scale="log", reference=["steady"], genes=logs.columns, whiten=True)


def scores(study, n_genes=5000):
    """For each method, the enrichment on each of the study's standards."""
    values, sheet = table(FOLDER, study)
    values = brightest(values, n_genes)
    fit = cs.fit(values, scale="linear", covariates=sheet.get("plex"))
    baselines = {name: lambda logs, name=name: cs.evaluate.normalize(logs, name) for name in METHODS}
    baselines |= {name: lambda _, found=found: found for name, found in peers_in_r(values).items()}
    del baselines["observed"], baselines["cshift"], baselines["whitened"]
    found = {}
    for sets in standards(study):
        column = Comparison(result_of(fit), list(METHODS), baselines=baselines, gene_sets=sets).table()["enrichment"]
        column = column.rename(METHODS)
        if study in COHORTS and n_genes:
            alone = whitened_as_they_are(np.log2(values))
            column["Whitened, without C-SHIFT"] = cs.compare(alone, methods=["cshift"], gene_sets=sets)[
                "enrichment"
            ].item()
        found[sets] = column
    return pd.DataFrame(found)


def replication():
    """Of one cohort's 10,000 strongest pairs of a sign, the share in the other's strongest 1% of that sign."""
    cohorts = [table(FOLDER, name)[0] for name in ("pickrell", "montgomery")]
    genes = brightest(pd.concat(cohorts, join="inner")).columns
    pairs, rows = np.triu_indices(len(genes), 1), {}
    matrices = {name: [] for name in ("No correction", "DESeq2", "DESeq2, then sva")}
    for counts in (cohort[genes] for cohort in cohorts):
        peers = peers_in_r(counts)
        for name, logs in zip(
            list(matrices),
            (np.log2(counts).to_numpy(), peers["median_of_ratios"], peers["top_components"]),
            strict=False,
        ):
            unit = (logs - logs.mean(axis=0)) / logs.std(axis=0)
            matrices[name].append((unit.T.copy() @ unit)[pairs])
        for name, whiten in {"C-SHIFT": False, "C-SHIFT, `whiten=0.05`": 0.05, "C-SHIFT, whitened": True}.items():
            matrices.setdefault(name, []).append(
                cs.fit(counts, scale="counts", whiten=whiten).correlation().to_numpy()[pairs]
            )
    for name, both in matrices.items():
        rows[name] = {}
        for label, sign in {"Positive": 1, "Negative": -1}.items():
            shares = [
                (sign * other[np.argpartition(-sign * one, 10_000)[:10_000]] >= np.quantile(sign * other, 0.99)).mean()
                for one, other in (both, both[::-1])
            ]
            rows[name][label] = f"{np.mean(shares):.0%}"
    return pd.DataFrame(rows).T


by_study = {study: scores(study) for study in STUDIES}
cells = {study: found.map("{:.2f}".format).agg(", ".join, axis=1) for study, found in by_study.items()}
means = np.exp(sum(np.log(by_study[study].to_numpy()) for study in COHORTS) / len(COHORTS))
mean = pd.Series([f"{a:.2f}, {b:.2f}" for a, b in means], by_study[COHORTS[0]].index)
show(pd.DataFrame({study: cells[study] for study in COHORTS} | {"Geometric mean": mean}))
show(pd.DataFrame({study: cells[study] for study in STUDIES[len(COHORTS) :]}))
every = pd.DataFrame({study: scores(study, None).iloc[:, 0] for study in COHORTS})
show(every.assign(**{"Geometric mean": np.exp(np.log(every).mean(axis=1))}).map("{:.2f}".format))
show(replication())
