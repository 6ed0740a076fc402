"""Read expression files as they come, and write networks."""

from ._gene_sets import read_gene_sets
from ._network import write_edges
from ._read import read, read_covariance
from ._samples import add_samples
from ._symbols import add_symbols

__all__ = ["add_samples", "add_symbols", "read", "read_covariance", "read_gene_sets", "write_edges"]
