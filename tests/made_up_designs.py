"""Made-up designs on real samples and cells. Unless genes are raised, nothing follows them."""

import subprocess
import tempfile

import anndata
import numpy as np
import pandas as pd

import cshift_bio as cs


def factorial(sizes):
    """A sheet with so many samples in each combination of the factors a, in the rows, and b."""
    cells = [(f"a{i}", f"b{j}") for (i, j), size in np.ndenumerate(sizes) for _ in range(size)]
    return pd.DataFrame(cells, columns=["a", "b"])


BULK = {  # the samples in each group, and the group that has three times the spread
    "2 x 3 in triplicates": ([[3, 3, 3], [3, 3, 3]], None),
    "the same, one wide": ([[3, 3, 3], [3, 3, 3]], "a1b1"),
    "unbalanced 2 x 2": ([[4, 14], [9, 6]], None),
    "the same, the least wide": ([[4, 14], [9, 6]], "a0b0"),
    "3 against 3": ([[3], [3]], None),
    "8 against 40": ([[40], [8]], None),
    "the same, the 8 wide": ([[40], [8]], "a1b0"),
}


def drawn(logs, kind, rng):
    """Random samples of a (samples, genes) table of log values, in one of the designs of `BULK`."""
    sizes, wide = BULK[kind]
    sheet = factorial(sizes)
    values = logs.iloc[rng.permutation(len(logs))[: len(sheet)]]
    spread = np.where(sheet["a"] + sheet["b"] == wide, 3, 1)[:, None]
    values = logs.mean() + spread * (values - logs.mean())
    return anndata.AnnData(values, obs=sheet.set_axis(values.index))


def p_values(modules, sheet, **options):
    """The p-values of each kind of test that the factors a and b allow."""
    options |= {"table": sheet}
    if sheet["b"].nunique() == 1:
        return {"contrasts": modules.contrasts("~ a", "a", **options)["p_value"]}
    terms = modules.anova("~ a * b", **options)
    return {
        "main effect": terms.loc[terms["term"] == "a", "p_value"],
        "interaction": terms.loc[terms["term"] == "a:b", "p_value"],
        "contrasts": modules.contrasts("~ a * b", "a", by="b", **options)["p_value"],
    }


def shares_under(draws, level=0.05):
    """For each kind of test, the share of p-values under the level, over several results of `p_values`."""
    return pd.DataFrame([{kind: (p < level).mean() for kind, p in draw.items()} for draw in draws]).mean()


def over_donors(donors, rng, lost=0.15):
    """A sheet in which a is a donor's arm, a third against the rest, and b is a visit. Some samples lack the visit."""
    codes = pd.factorize(donors)[0]
    arm = rng.permutation(codes.max() + 1) < max((codes.max() + 1) // 3, 2)
    turn = pd.Series(rng.random(len(codes))).groupby(codes).rank().to_numpy(int)
    visit = pd.Series(turn % min(turn.max(), 3)).map("b{}".format)
    return pd.DataFrame({"a": np.where(arm[codes], "a1", "a0"), "b": visit.mask(rng.random(len(codes)) < lost)})


CELLS = ("between donors", "donors of two cells", "within donors", "four conditions", "pseudotime")


def of_cells(obs, kind, rng):
    """A sheet for cells with a donor and a type, which is b. Cells that it leaves out have no a."""
    donor = pd.factorize(obs["donor"])[0]
    order = rng.permutation(donor.max() + 1)[donor]
    a = pd.Series(order < 3)
    if kind == "donors of two cells":
        a = a.mask(a & (pd.Series(rng.random(len(obs))).groupby([donor, obs["cell_type"].to_numpy()]).rank() > 2))
    elif kind == "four conditions":
        a = pd.Series(order % 4)
    elif kind == "within donors":
        a = pd.Series(rng.random(len(obs)) < rng.uniform(0.2, 0.8, donor.max() + 1)[donor])
    elif kind == "pseudotime":  # it follows each donor's depth, up in some donors and down in others
        slope = rng.normal(size=donor.max() + 1)[donor]
        a = pd.Series(slope * (obs["depth"].rank(pct=True).to_numpy() - 0.5) + rng.normal(0, 0.3, len(obs)))
    a = a if kind == "pseudotime" else a.map("a{}".format, na_action="ignore")
    return pd.DataFrame({"a": a, "b": obs["cell_type"].astype(str).to_numpy()})


def common_cells(folder):
    """The modules of the three commonest types of `lupus_cells`, and their annotations."""
    adata = anndata.read_h5ad(folder / "cohorts/lupus_cells.h5ad")
    adata = adata[adata.obs["cell_type"].isin(adata.obs["cell_type"].value_counts().index[:3])].copy()
    obs = adata.obs.assign(depth=np.ravel(adata.X.sum(axis=1)))
    return cs.fit(adata, scale="umi").modules(min_size=10), obs


def with_raised_genes(counts, n_each, share, rng):
    """Two random groups of samples, and the genes that are 1.5 to 4 times as high in the second.

    The others are thinned there, so that the values stay counts with their real noise.
    """
    counts = counts.iloc[rng.permutation(len(counts))[: 2 * n_each]]
    treated = np.arange(2 * n_each) >= n_each
    is_raised = rng.random(counts.shape[1]) < share
    fold = np.where(is_raised, 2 ** rng.uniform(np.log2(1.5), 2, counts.shape[1]), 1)
    kept = np.where(treated[:, None], fold / 4, 1 / 4)
    thinned = pd.DataFrame(rng.binomial(counts.to_numpy(int), kept), counts.index, counts.columns, dtype=float)
    thinned = thinned.loc[:, (thinned > 0).all()]
    obs = pd.DataFrame({"group": np.where(treated, "treated", "control")}, counts.index)
    return anndata.AnnData(thinned, obs=obs), counts.columns[is_raised].intersection(thinned.columns)


LIMMA = """
counts <- edgeR::calcNormFactors(edgeR::DGEList(t(read.csv("counts.csv", check.names = FALSE))))
design <- model.matrix(as.formula(commandArgs(TRUE)[1]), read.csv("sheet.csv"))
logs <- limma::voom(counts, design)
has_trend <- commandArgs(TRUE)[2] == "trend"
fit <- limma::eBayes(limma::lmFit(if (has_trend) logs$E else logs, design), trend = has_trend)
found <- limma::topTable(fit, ncol(design), Inf, sort.by = "none")
write.csv(data.frame(effect = found$logFC, q_value = found$adj.P.Val), "found.csv", row.names = FALSE)
"""


def by_limma(counts, sheet, formula, method="trend"):
    """Each gene's effect and q-value for the formula's last coefficient, by TMM and limma with "trend" or "voom"."""
    with tempfile.TemporaryDirectory() as scratch:
        counts.to_csv(f"{scratch}/counts.csv", index=False)
        sheet.to_csv(f"{scratch}/sheet.csv", index=False)
        subprocess.run(
            ["Rscript", "-", formula, method], input=LIMMA, text=True, cwd=scratch, check=True, capture_output=True
        )
        return pd.read_csv(f"{scratch}/found.csv").set_axis(counts.columns)
