"""What is said of modules: the findings, and the methods paragraph."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from .._utils._errors import counted
from .._utils._levels import FDR
from ._detection import EDGE_FDR, NEIGHBOURS
from ._stability import RESAMPLED_SHARE

if TYPE_CHECKING:
    from ._analysis import ModuleAnalysis

_STABLE = 0.5  # a Jaccard index at which a module shares two thirds of its genes with its match


def describe(found: ModuleAnalysis) -> str:
    if not found.count:
        return (
            f"No module of {found.params['min_size']} genes stands out from chance. More samples, or a smaller "
            "`min_size=`, may show some."
        )
    return (
        f"Found {counted(found.count, 'module')} of {found.sizes.min():,} to {found.sizes.max():,} genes; "
        f"{(found.labels == 0).sum():,} of {len(found.labels):,} genes are in none."
    )


def findings(found: ModuleAnalysis) -> Iterator[str]:
    yield describe(found)
    if not found.count:
        return
    table = found.overview()
    if found.stability is not None and not np.isnan(found.stability).all():
        steady = int((found.stability >= _STABLE).sum())
        yield f"When samples are resampled, {steady:,} of them come back with an overlap of {_STABLE} or more."
    if "trait" in table and len(own := table.dropna(subset="trait")):
        best = own.loc[own["trait_correlation"].abs().idxmax()]
        yield (
            f"{counted(len(own), 'module')} with a trait at an FDR of {FDR}. Module {best.name} "
            f"({best['hubs']}) correlates {best['trait_correlation']:.2f} with {best['trait']}."
        )
    if "gene_set" in table and len(own := table.dropna(subset="gene_set")):
        best = own.loc[own["gene_set_q_value"].idxmin()]
        yield (
            f"{counted(len(own), 'module')} with a gene set at an FDR of {FDR}. The clearest is module "
            f"{best.name} ({best['hubs']}): {best['gene_set']}."
        )


def next_steps(found: ModuleAnalysis) -> Iterator[str]:
    if found.count and found.traits is None:
        yield "To see what the modules follow, give a sheet with the samples' traits."
    if found.count and found.enrichment is None:
        yield "To name the modules, give pathways with `gene_sets=`."
    if found.result.diagnostics["outliers"]:
        yield "Look at the outlying samples on the map, and see whether the modules hold without them."


def methods(found: ModuleAnalysis) -> str:
    text = (
        f"Modules of at least {found.params['min_size']} genes were found with the Leiden algorithm (igraph; "
        f"modularity at resolution {found.params['resolution']:g}) on each gene's {NEIGHBOURS} strongest positive "
        f"edges that passed a false discovery rate of {EDGE_FDR}. Pieces of one module were joined, and loosely "
        "attached genes were left unassigned. An eigengene is the first principal component of a module's "
        "standardised, corrected values."
    )
    if found.stability is not None:
        text += f" Stability is the mean best Jaccard index with the modules of a random {RESAMPLED_SHARE:.0%} of the "
        text += "samples."
    if found.traits is not None:
        text += " Eigengenes were tested against traits by Pearson's correlation, with Benjamini-Hochberg's correction."
    if found.enrichment is not None:
        text += (
            " Gene sets were tested by the hypergeometric test against the fitted genes, with Benjamini-Hochberg's "
            "correction over all modules and sets."
        )
    return text
