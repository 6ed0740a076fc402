"""These functions give two real examples, and simulations whose truth is known. None needs a download."""

from ._bundled import bladder, kidney
from ._simulate import cascade, large_module, rcm, umi

__all__ = ["bladder", "cascade", "kidney", "large_module", "rcm", "umi"]
