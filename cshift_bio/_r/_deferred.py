"""A result that is computed where it is to stay."""

from collections.abc import Callable
from typing import NamedTuple

from ..core.linalg._blocks import Array


class Deferred(NamedTuple):
    shape: tuple[int, ...]
    fill: Callable[[Array], object]
