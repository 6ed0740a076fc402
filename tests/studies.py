"""The real studies, and the enrichment score written the plain way: dense matrices and sets."""

import subprocess
import tempfile

import anndata
import numpy as np
import pandas as pd


def table(folder, name):
    """Samples x genes, and the sample sheet in the same order."""
    folder = next(folder.glob(f"*/{name}.tsv.gz")).parent
    values = pd.read_csv(folder / f"{name}.tsv.gz", sep="\t", index_col=0).T.astype(float)
    sheet = pd.read_csv(
        folder / f"{name.removesuffix('_mrna').removesuffix('_protein')}.samples.tsv", sep="\t", index_col=0
    )
    return values.loc[:, values.columns.notna()], sheet.reindex(values.index)


def brightest(values, count=5000):
    """The genes with the highest median among those positive in every sample."""
    values = values.loc[:, (values > 0).all()]
    return values[values.median().sort_values(ascending=False, kind="stable").index[:count]]


def raw_and_normalised(folder, name):
    """Log2 counts of the genes without a zero, as they are and over DESeq2's size factors: the medians of ratios."""
    counts, _ = table(folder, name)
    raw = np.log2(counts.loc[:, (counts > 0).all() & ~counts.columns.duplicated()])
    return raw, raw.sub((raw - raw.mean()).median(axis=1), axis=0)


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


PEERS = """
counts <- t(as.matrix(read.csv("counts.csv", row.names = 1)))
save <- function(name, values) writeBin(as.vector(values), name)
logs <- log2(sweep(counts, 2, DESeq2::estimateSizeFactorsForMatrix(counts), "/"))
save("median_of_ratios", logs)
sizes <- colSums(counts) * edgeR::calcNormFactors(counts)
save("tmm", log2(edgeR::cpm(counts, lib.size = sizes)))
standardised <- scale(t(logs))
count <- sva::num.sv(t(standardised), matrix(1, ncol(counts)), method = "be", seed = 1)
save("top_components", t(sva::sva_network(standardised, count)))
"""


def peers_in_r(counts):
    """Log values by DESeq2's size factors, by edgeR's TMM, and by the first and then sva."""
    with tempfile.TemporaryDirectory() as scratch:
        counts.to_csv(f"{scratch}/counts.csv")
        subprocess.run(["Rscript", "-"], input=PEERS, text=True, cwd=scratch, check=True, capture_output=True)
        names = ("median_of_ratios", "tmm", "top_components")
        return {name: np.fromfile(f"{scratch}/{name}").reshape(counts.shape) for name in names}


def cells(folder, name, keep=None):
    """Raw counts, and the 1,500 genes that the most cells have. `keep` picks cells from `obs`."""
    adata = anndata.read_h5ad(folder / f"studies/{name}.h5ad")
    adata = adata if keep is None else adata[np.asarray(keep(adata.obs))].copy()
    return adata, adata.var_names[np.sort(np.argsort(-adata.X.getnnz(axis=0), kind="stable")[:1500])]


def in_edge_order(fit):
    """A matrix that is highest for the positive pair that `edges` gives first."""
    edges, order = fit.edges(sign="positive"), np.zeros((len(fit.genes),) * 2)
    order[fit.genes.get_indexer(edges.gene_a), fit.genes.get_indexer(edges.gene_b)] = np.arange(len(edges), 0, -1)
    return pd.DataFrame(order + order.T, fit.genes, fit.genes)


def scanpys_correlation(adata, genes):
    """After `normalize_total` and `log1p`."""
    depth = np.asarray(adata.X.sum(axis=1), dtype=float)
    logs = np.log1p(adata[:, genes].X.toarray() / depth * np.median(depth))
    return pd.DataFrame(np.corrcoef(logs.T), genes, genes)


def overlap(labels, sets):
    """The mean, over the sets with five genes or more, of the best Jaccard index with a module, among their genes."""
    sets = [genes for genes in (set(genes) & set(labels.index) for genes in sets.values()) if len(genes) >= 5]
    known = labels[list(set().union(*sets))]
    modules = [set(genes) for module, genes in known.groupby(known).groups.items() if module]
    return sum(max(len(genes & own) / len(genes | own) for own in modules) for genes in sets) / len(sets)


SPLITS = ("equal", "unequal", "larger bias", "other means", "other variances")


def split(logs, kind, seed, n_genes):
    """Random genes, and two random groups whose correlations do not differ."""
    rng = np.random.default_rng(seed)
    values = logs[:, rng.permutation(logs.shape[1])[:n_genes]]
    second = rng.permutation(len(logs)) < len(logs) // (4 if kind == "unequal" else 2)
    own, mean = values[second], values[second].mean(axis=0)
    bias = (own - mean).mean(axis=1, keepdims=True)
    values[second] = {
        "larger bias": own + rng.normal(0, 2, bias.shape),
        "other means": own + rng.normal(0, 1, n_genes),
        "other variances": mean + bias + (own - mean - bias) * rng.uniform(0.5, 2, n_genes),
    }.get(kind, own)
    return values, second


def with_a_module(logs, seed, n_genes):
    """The first 40 genes correlate by 0.85 in the second group."""
    values, second = split(logs, "equal", seed, n_genes)
    rng, bias = np.random.default_rng([seed, 1]), values.mean(axis=1, keepdims=True)
    own = values[:, :40] - bias
    planted = 0.85**0.5 * rng.normal(size=(len(own), 1)) + 0.15**0.5 * rng.normal(size=own.shape)
    values[second, :40] = (bias + own.mean(axis=0) + own.std(axis=0) * planted)[second]
    return values, second


CELL_SPLITS = ("equal", "unequal", "shallower", "other means", "donors", "shallower donors")


def split_cells(adata, genes, kind, seed, n_genes):
    """Counts, random genes, two groups whose correlations do not differ, and donors or None.

    The ten donors are made up. Each has its own mixture of the cell types, and its own yield of each gene.
    """
    rng, counts = np.random.default_rng(seed), adata.X.tocoo()
    n_cells, width = counts.shape
    second, donors = rng.random(n_cells) < (0.2 if kind == "unequal" else 0.5), None
    owner, kept = second.astype(int), np.ones((2, width))
    if "donors" in kind:
        types = pd.factorize(adata.obs.iloc[:, 0], use_na_sentinel=False)[0]
        liking = rng.lognormal(0, 0.7, (types.max() + 1, 10))
        owner = donors = (rng.random((n_cells, 10)) ** (1 / liking[types])).argmax(axis=1)
        second, kept = donors >= 5, rng.uniform(0.5, 1, (10, width))
    if "shallower" in kind:
        kept[len(kept) // 2 :] *= 0.4
    if kind == "other means":
        kept[1] = rng.uniform(0.25, 1, width)
    counts.data = rng.binomial(counts.data.astype(int), kept[owner[counts.row], counts.col])
    return counts.tocsr(), adata.var_names.isin(rng.permutation(genes)[:n_genes]), second, donors


DONORS = {"liver_transplant": "subject", "blood_meal": "Subject", "lung_tcga": "case", "lupus_cells": "donor"}
TRAIT_KINDS = ("between", "within", "both")


def with_donors(folder, name, n_genes=2000):
    """An AnnData, the options to fit it with, and each sample's donor."""
    if name == "lupus_cells":
        adata = anndata.read_h5ad(folder / "cohorts/lupus_cells.h5ad")
        return adata, {"scale": "umi"}, adata.obs["donor"].to_numpy()
    values, sheet = table(folder, name)
    return anndata.AnnData(brightest(values, n_genes)), {"scale": "counts"}, sheet[DONORS[name]].astype(str).to_numpy()


def made_up(donors, kind, count, rng):
    """Samples x traits that follow nothing but the donors: numbers, and every second one cut into two groups."""
    codes = pd.factorize(donors)[0]
    traits = {}
    while len(traits) < count:
        of_donor, own = rng.normal(size=codes.max() + 1)[codes], pd.Series(rng.normal(size=len(codes)))
        shared = own.groupby(codes).transform("mean") * (np.bincount(codes)[codes] > 1)
        values = {"between": of_donor, "within": own - shared, "both": of_donor + own}[kind]
        values = np.asarray(values > 0 if len(traits) % 2 else values, dtype=float)
        if np.ptp(values):
            traits[f"t{len(traits)}"] = values
    return pd.DataFrame(traits)


def thinned(adata, shallow, rng, share=0.5):
    """The same cells, with some of them sequenced less deeply."""
    counts = adata.X.tocoo(copy=True)
    counts.data = rng.binomial(counts.data.astype(int), np.where(shallow[counts.row], share, 1)).astype(float)
    return anndata.AnnData(counts.tocsr(), obs=adata.obs, var=adata.var)


def random_sets(genes, n_sets, size, rng):
    return {f"set{at}": rng.choice(genes, size, replace=False) for at in range(n_sets)}


TUMOURS = (
    "lung_tcga",
    "uterus_mrna",
    *(f"ovary_{name}" for name in ["bentink", "denkert", "karlan", "konstantinopoulos", "yoshihara"]),
)
OTHERS = ("pickrell", "montgomery", "gtex_brain", "tb_blood", "liver_transplant", "blood_meal")
PROTEINS = ("uterus_protein", "breast_tmt", "plaques_dia")
NOT_HUMAN = ("mouse_liver_female", "mouse_liver_male", "yeast_snf2")


def scored_genes(folder, name, count=5000):
    """Log values of the complete genes with the highest median, or for ratios variance; and the sheet."""
    values, sheet = table(folder, name)
    if name == "lung_tcga":
        values = values[sheet["sample_type"] == "Primary Tumor"]
    if values.max().max() > 40:
        return np.log2(brightest(values, count)), sheet.loc[values.index]
    values = values.dropna(axis=1)
    level = values.var() if values.min().min() < 0 else values.median()
    return values[level.sort_values(ascending=False, kind="stable").index[:count]], sheet


def with_copy_number(kind, n_samples, seed, n_genes=3000, length=60):
    """Ten chromosomes, five modules of 40 scattered genes. Segments are "shared", a "few" such, or a sample's "own"."""
    rng = np.random.default_rng(seed)
    at, size = np.arange(n_genes), n_genes // 10
    breaks = (
        rng.random((n_samples, n_genes)) < 1 / length if kind == "own" else np.tile(at % length == 0, (n_samples, 1))
    )
    breaks |= at % size == 0
    copies = rng.normal(size=breaks.sum())[breaks.ravel().cumsum() - 1].reshape(breaks.shape)
    copies *= at % (2 * size) < length if kind == "few" else kind != "none"
    values = 8 + rng.normal(size=breaks.shape) + copies * rng.uniform(0.35, 1.05, n_genes)
    module = np.zeros(n_genes, int)
    module[rng.permutation(n_genes)[:200]] = np.arange(200) // 40 + 1
    values += (rng.normal(size=(n_samples, 6)) * [0, 1, 1, 1, 1, 1])[:, module] + rng.normal(size=(n_samples, 1))
    var = pd.DataFrame({"chromosome": (at // size + 1).astype(str), "start": at % size * 50_000 + 1, "module": module})
    order = rng.permutation(n_genes)
    obs = pd.DataFrame(index=[f"s{at}" for at in range(n_samples)])
    return anndata.AnnData(values[:, order], obs=obs, var=var.rename(index="g{}".format).iloc[order])


def false_share(adata, edges):
    first, second = (adata.var["module"][edges[end]].to_numpy() for end in ("gene_a", "gene_b"))
    return np.mean((first != second) | (first == 0))


def shuffled(logs, seed=0):
    """Each gene's values in an order of its own, once the bias is gone."""
    return np.random.default_rng(seed).permuted(logs.sub(logs.mean(axis=1), axis=0).to_numpy(), axis=0)


MARKERS = {  # model-labelled, from what is commonly known of blood
    "platelets": "PPBP PF4 GNG11 SDPR SPARC NRGN TUBB1 CLU GP9 ITGA2B",
    "cell cycle": "TYMS MKI67 RRM2 ZWINT BIRC5 KIAA0101 TK1 GINS2 PCNA STMN1",
    "B cells": "CD79A CD79B MS4A1 TCL1A VPREB3 BANK1 FCER2",
    "NK cells": "GNLY NKG7 GZMB PRF1 FGFBP2 SPON2 CST7 CLIC3",
    "plasma cells": "MZB1 IGJ TNFRSF17 DERL3 FKBP11 SEC11C",
    "dendritic cells": "FCER1A CLEC10A CD1C ENHO",
    "interferon": "ISG15 IFI6 MX1 IFIT1 IFIT3 IFI44L OAS1 ISG20",
}


def programmes(labels):
    """For each, the module with most of its markers, their share of all and of those fitted, and its size."""
    rows = {}
    for name, genes in MARKERS.items():
        own = labels.reindex(genes.split()).dropna()
        if len(counts := own[own > 0].value_counts()):
            best = counts.index[0]
            rows[name] = best, counts[best] / len(genes.split()), counts[best] / len(own), (labels == best).sum()
    return pd.DataFrame.from_dict(rows, "index", columns=["module", "share", "of fitted", "size"])


def flipped(logs, rng):
    """Each value is mirrored in its gene's and its sample's means, at random. The noise stays, and no correlation."""
    level = np.add.outer(logs.sub(logs.mean()).mean(axis=1).to_numpy(), logs.mean().to_numpy())
    return level + (logs - level) * rng.choice([-1, 1], logs.shape)


def independent_counts(counts, rng):
    """Negative binomial counts with the real genes' means and the real samples' depths."""
    means = np.outer(counts.sum(axis=1), counts.sum() / counts.sum().sum())
    return pd.DataFrame(rng.poisson(means * rng.gamma(25, 1 / 25, means.shape)), counts.index, counts.columns)


def regulon_score(labels, folder):
    """The harmonic mean of how well modules recover E. coli's regulons, and regulons the modules."""
    targets = pd.read_csv(folder / "designs/ecoli.regulons.csv").groupby("regulator")["gene_id"].agg(set)
    regulons = [genes for genes in (genes & set(labels.index) for genes in targets) if 5 <= len(genes) <= 300]
    known = labels[list(set().union(*regulons))]
    modules = [set(genes) for module, genes in known.groupby(known).groups.items() if module]
    jaccard = np.array([[len(a & b) / len(a | b) for b in modules] for a in regulons])
    recovery, relevance = jaccard.max(axis=1).mean(), jaccard[:, [len(b) >= 3 for b in modules]].max(axis=0).mean()
    return 2 / (1 / recovery + 1 / relevance)
