"""Plots. Most take a `Fit` or an AnnData with a stored result. Each accepts `ax`, and returns the axes."""

from ._genes import heatmap, partners
from ._methods import density, enrichment, histogram
from ._samples import bias

__all__ = ["bias", "density", "enrichment", "heatmap", "histogram", "partners"]
