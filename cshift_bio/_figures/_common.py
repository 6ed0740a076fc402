"""What the plots share."""

import re
import textwrap
from collections.abc import Iterable
from itertools import takewhile
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours and four of Paul Tol's, which were made for colour-blind readers. The palest comes last.
PALETTE = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00"),
    *("#332288", "#882255", "#000000", "#117733", "#AA4499", "#F0E442"),
)
GREY = "#BBBBBB"
MISSING_COLOUR = "#999999"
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


def distinct_colours(count: int) -> list[str]:
    """Return so many different colours: the palette, and after it ever paler versions of it."""
    n_rounds = max(-(-count // len(PALETTE)), 1)
    paler = (_mixed_with_white(colour, 0.85 * at / n_rounds) for at in range(n_rounds) for colour in PALETTE)
    return list(paler)[:count]


def shades_of(colour: str, count: int) -> list[str]:
    """Return shades from pale to nearly the colour itself."""
    return [_mixed_with_white(colour, 0.9 - 0.8 * at / (count - 1)) for at in range(count)]


def _mixed_with_white(colour: str, share: float) -> str:
    """Return a colour such as "#0072B2" with a share of white."""
    return "#" + "".join(f"{round(channel + share * (255 - channel)):02X}" for channel in bytes.fromhex(colour[1:]))


class _Wrapper(textwrap.TextWrapper):
    wordsep_simple_re = re.compile(r"(\s+)|(?<=_)")  # as in HALLMARK_INTERFERON_ALPHA_RESPONSE


def wrapped(text: object, width: int, lines: int = 1) -> str:
    """Text that is too long loses its end, and where it has several words, whole ones."""
    parts = _Wrapper(width, break_on_hyphens=False).wrap(str(text)) or [""]
    if len(parts) > lines:
        last = parts[lines - 1]
        parts[lines - 1 :] = [f"{last[: width - 1]}\u2026" if " " not in last else f"{last} \u2026"]
    return "\n".join(parts)


def told_apart(names: Iterable[object], width: int, lines: int = 1) -> list[str]:
    """Each name `wrapped`. Different names that would then read the same lose some words that they share instead."""
    whole = list(map(str, names))
    labels = {name: wrapped(name, width, lines) for name in whole}
    alike: dict[str, list[str]] = {}
    for name, label in labels.items():
        alike.setdefault(label, []).append(name)
    for own in (own for own in alike.values() if len(own) > 1):
        shared = "".join(same[0] for same in takewhile(lambda same: len(set(same)) == 1, zip(*own, strict=False)))
        parting = len(re.sub(rf"[^\W_]{{1,{width // 4}}}$", "", shared))  # where a short word starts
        labels |= {name: wrapped(wrapped(name, width // 2) + name[parting:], width, lines) for name in own}
    return [labels[name] for name in whole]


def as_labels(names: Iterable[object], width: int = 30) -> list[str]:
    return list(map(as_plain, told_apart(names, width)))


def as_label(text: object, width: int = 30, lines: int = 1) -> str:
    return as_plain(wrapped(text, width, lines))


def as_plain(text: str) -> str:
    """matplotlib would read what lies between dollar signs as mathematics."""
    return text.replace("$", r"\$")


def for_legend(labels: Iterable[str]) -> list[str]:
    """matplotlib hides a label that starts with an underscore."""
    return [f" {label}" for label in labels]


def open_frame(ax: "Axes") -> None:
    ax.spines[["top", "right"]].set_visible(False)
