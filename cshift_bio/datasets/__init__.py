"""A small real example, and simulations whose truth is known."""

from ._kidney import kidney
from ._simulate import cascade, large_module, rcm, umi

__all__ = ["cascade", "kidney", "large_module", "rcm", "umi"]
