"""Plots. Most take a `Fit` or an AnnData with a stored result. Each accepts `ax`, and returns the axes."""

from ._changes import changes, module, pair
from ._genes import heatmap, partners
from ._methods import density, enrichment, histogram
from ._modules import network, pathways, traits
from ._samples import bias, samples

__all__ = [
    "bias",
    "changes",
    "density",
    "enrichment",
    "heatmap",
    "histogram",
    "module",
    "network",
    "pair",
    "partners",
    "pathways",
    "samples",
    "traits",
]
