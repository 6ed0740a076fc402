"""What the plots share."""

import textwrap
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours and four of Paul Tol's, which were made for colour-blind readers. The palest comes last.
PALETTE = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00"),
    *("#332288", "#882255", "#000000", "#117733", "#AA4499", "#F0E442"),
)
GREY = "#BBBBBB"
COLOURS = {
    "truth": "#000000",
    "observed": "#E69F00",
    "cshift": "#0072B2",
    "rank": "#009E73",
    "quantile": "#CC79A7",
    "loess": "#56B4E9",
    "mad": "#D55E00",
    "mad_centered": "#999999",
    "whitened": "#003B5C",
    "unwhitened": "#003B5C",
    "cpm": "#F0E442",
    "median_of_ratios": "#8C510A",
    "tmm": "#762A83",
    "top_components": "#A6DBA0",
}


def new_axes(size: tuple[float, float], columns: int = 1) -> Any:
    from matplotlib import pyplot  # slow to import

    return pyplot.subplots(1, columns, figsize=size, layout="constrained")[1]


def colour_of(position: int) -> str:
    """Of a module, from 0 for module 1; or of a group, among the sorted ones."""
    return PALETTE[position % len(PALETTE)]


def wrapped(text: object, width: int, lines: int = 1) -> str:
    """Text that is too long loses its end, and where it has several words, whole ones."""
    parts = textwrap.wrap(str(text), width, break_on_hyphens=False) or [""]
    if len(parts) > lines:
        last = parts[lines - 1]
        parts[lines - 1 :] = [f"{last[: width - 1]}\u2026" if " " not in last else f"{last} \u2026"]
    return "\n".join(parts)


def as_label(text: object, width: int = 30, lines: int = 1) -> str:
    return as_plain(wrapped(text, width, lines))


def as_plain(text: str) -> str:
    """matplotlib would read what lies between dollar signs as mathematics."""
    return text.replace("$", r"\$")


def open_frame(ax: "Axes") -> None:
    ax.spines[["top", "right"]].set_visible(False)
