"""Read expression files as they come, and write networks."""

from ._reading._gene_sets import read_gene_sets
from ._reading._read import read, read_covariance
from ._reading._samples import add_samples
from ._reading._symbols import add_symbols
from ._writing._network import write_edges

__all__ = ["add_samples", "add_symbols", "read", "read_covariance", "read_gene_sets", "write_edges"]
