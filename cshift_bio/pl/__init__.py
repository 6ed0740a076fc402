"""Plots. Most take a `Fit` or an AnnData with a stored result. Each accepts `ax`, and returns the axes."""

from ._genes import heatmap, partners
from ._methods import density, enrichment, histogram
from ._modules import network, pathways, traits
from ._samples import bias, samples

__all__ = [
    "bias",
    "density",
    "enrichment",
    "heatmap",
    "histogram",
    "network",
    "partners",
    "pathways",
    "samples",
    "traits",
]
