"""Two real examples, and simulations whose truth is known."""

from ._bundled import bladder, kidney
from ._simulate import cascade, large_module, rcm, umi

__all__ = ["bladder", "cascade", "kidney", "large_module", "rcm", "umi"]
