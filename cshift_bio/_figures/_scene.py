"""A figure as marks at places, so that matplotlib and ggplot2 only have to draw it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from ..core.linalg._blocks import Array
from ._common import told_apart, wrapped

# In inches: one column of a journal, and two.
COLUMN = 3.5
PAGE = 7.1
FONT = 7.0
"""In points."""
LETTER = 0.6 * FONT / 72
LINE = 1.3 * FONT / 72
"""The inches that a typical letter takes, and a line of text."""

_empty = partial(field, default_factory=pd.DataFrame)


@dataclass(kw_only=True)
class Scene:
    size: tuple[float, float]
    """The inches that it needs."""
    title: str = ""
    x_label: str = ""
    y_label: str = ""
    x_ticks: list[str] | None = None
    y_ticks: list[str] | None = None
    """Names for the places 0, 1, and so on. Those of y run downward. Without them, the axis has numbers."""
    x_breaks: tuple[float, ...] | None = None
    y_breaks: tuple[float, ...] | None = None
    """Those numbers, where they cannot be left to the axis."""
    x_limits: tuple[float, float] | None = None
    y_limits: tuple[float, float] | None = None
    turn_x_ticks: bool = False
    has_frame: bool = True

    tiles: Array | None = None
    """(rows, columns) at the places from 0, from blue to red."""
    tile_limit: float = 1.0
    tile_label: str = ""
    patches: pd.DataFrame = _empty()
    """Boxes of height 1, about `x` and `y`, with a `width` and a `colour`."""
    lines: pd.DataFrame = _empty()
    """Corners in order: `x`, `y`, and the `line` that they are of, with its `colour` and its `width` in points."""
    points: pd.DataFrame = _empty()
    """`x`, `y`, `colour`, and `size`, the diameter in points."""
    texts: pd.DataFrame = _empty()
    """`x`, `y`, `text`, `colour`, `align` from 0 for left to 1 for right, and the `width` and `height` it may take."""
    legend: pd.DataFrame = _empty()
    """`label`, `colour` and `size`."""
    legend_title: str = ""
    panels: list[str] | None = None
    """These are the titles of several panels with the same axes. Each line and point then has its `panel`, from 0."""
    panels_in_a_row: int = 1

    def for_r(self) -> dict[str, Any]:
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {
            name: [float(each) for each in value] if isinstance(value, tuple) else value
            for name, value in values.items()
            if not (isinstance(value, pd.DataFrame) and value.empty)
        }


class Ticks(NamedTuple):
    labels: list[str]
    are_turned: bool
    height: float
    """In inches."""


def ticks_along(names: Sequence[str], inches: float) -> Ticks:
    """Names for an x-axis of that length: upright where they fit on three lines."""
    room = inches / len(names)
    letters = int(room / LETTER)
    fits = all(len(word) <= letters for name in names for word in name.split())
    if fits:
        upright = [wrapped(name, letters, 9) for name in names]
        n_lines = 1 + max(label.count("\n") for label in upright)
        if n_lines <= 3:
            return Ticks(upright, False, n_lines * LINE)
    turned = told_apart(names, 30, 2 if room > 2.2 * LINE else 1)
    return Ticks(turned, True, LETTER * max(len(line) for label in turned for line in label.split("\n")))


def lines_through(x: Any, y: Any, colour: Any, width: Any = 0.8) -> pd.DataFrame:
    """From (lines, corners) places, and a colour and a width for all lines or for each."""
    about = pd.DataFrame({"colour": colour, "width": width}, index=range(len(x)))
    corners = about.assign(line=about.index, x=list(x), y=list(y)).explode(["x", "y"])
    return corners.astype({"x": float, "y": float, "width": float}).reset_index(drop=True)


def together(*lines: pd.DataFrame) -> pd.DataFrame:
    """The lines of several tables, each with a number of its own."""
    joined = pd.concat({at: each for at, each in enumerate(lines) if len(each)}, names=["table", None])
    return joined.assign(line=joined.groupby(["table", "line"], sort=False).ngroup()).reset_index(drop=True)
