"""The real studies, and the enrichment score written the plain way: dense matrices and sets."""

import numpy as np
import pandas as pd


def table(folder, name):
    """Samples x genes, and the sample sheet in the same order."""
    values = pd.read_csv(folder / f"studies/{name}.tsv.gz", sep="\t", index_col=0).T.astype(float)
    sheet = pd.read_csv(folder / f"studies/{name}.samples.tsv", sep="\t", index_col=0)
    return values.loc[:, values.columns.notna()], sheet.loc[values.index]


def brightest(values, count=5000):
    """The genes with the highest median among those positive in every sample."""
    values = values.loc[:, (values > 0).all()]
    return values[values.median().sort_values(ascending=False, kind="stable").index[:count]]


def gene_sets(folder, name):
    rows = (line.split("\t") for line in (folder / f"gene-sets/{name}.gmt").read_text().splitlines())
    return {row[0]: row[2:] for row in rows}


def enrichment(correlation, sets):
    genes = correlation.index[correlation.index.isin({gene for members in sets.values() for gene in members})]
    known = np.zeros((len(genes), len(genes)), dtype=bool)
    for members in sets.values():
        at = np.flatnonzero(genes.isin(members))
        known[np.ix_(at, at)] = True
    pairs = np.triu_indices(len(genes), 1)
    strongest = np.argpartition(-correlation.loc[genes, genes].to_numpy()[pairs], 5 * len(genes))[: 5 * len(genes)]
    return known[pairs][strongest].mean() / known[pairs].mean()
