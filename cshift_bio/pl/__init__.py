"""Plots. Each takes a `Fit` or an AnnData with a stored result, accepts `ax`, and returns the axes."""

from ._genes import heatmap, partners
from ._methods import density, histogram
from ._samples import bias

__all__ = ["bias", "density", "heatmap", "histogram", "partners"]
