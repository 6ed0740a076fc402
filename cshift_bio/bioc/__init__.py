"""Bioconductor's affy and limma, called through rpy2.

R runs in worker processes, never in yours, so no fault in R can end your session. Nothing is downloaded.
`cshift doctor` checks the set-up.
"""

from ._cel import read_cel
from ._loess import cyclic_loess

__all__ = ["cyclic_loess", "read_cel"]
