"""What the plots share."""

from typing import TYPE_CHECKING, Any

from .._utils._errors import optional

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONGEST_LABEL = 25
# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#000000")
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
    pyplot = optional("matplotlib.pyplot", "Plotting")
    return pyplot.subplots(1, columns, figsize=size, layout="constrained")[1]


def as_label(text: object, longest: int = _LONGEST_LABEL) -> str:
    """Users' text as it is: matplotlib would read what lies between dollar signs as mathematics."""
    text = str(text)
    half = (longest - 1) // 2
    return (text if len(text) <= longest else f"{text[:half]}\u2026{text[-half:]}").replace("$", r"\$")


def open_frame(ax: "Axes") -> None:
    ax.spines[["top", "right"]].set_visible(False)
