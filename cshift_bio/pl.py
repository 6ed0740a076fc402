"""These functions draw with matplotlib. Each accepts `ax`, and returns the axes that it drew in.

docs/figures.md says which plot answers which question.
"""

from ._differential._plots import changes, module, pair
from ._figures._genes import heatmap, partners
from ._figures._genome import genome
from ._figures._methods import density, enrichment, histogram
from ._figures._samples import bias, samples
from ._modules.figures._plots import (
    contrasts,
    eigengene,
    membership,
    module_genes,
    network,
    overlap,
    pathways,
    preservation,
    profiles,
    survival,
    traits,
    tree,
)

__all__ = [
    "bias",
    "changes",
    "contrasts",
    "density",
    "eigengene",
    "enrichment",
    "genome",
    "heatmap",
    "histogram",
    "membership",
    "module",
    "module_genes",
    "network",
    "overlap",
    "pair",
    "partners",
    "pathways",
    "preservation",
    "profiles",
    "samples",
    "survival",
    "traits",
    "tree",
]
