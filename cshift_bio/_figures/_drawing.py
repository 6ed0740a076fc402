"""Draw a scene with matplotlib."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from .._utils._errors import InputError
from ._common import MISSING_COLOUR, as_plain, for_legend, new_axes, open_frame
from ._scene import COLUMN, FONT, LETTER, Scene

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_VECTORS_UP_TO = 1500  # marks; more make a slow PDF
_ALIGNMENTS = {0: "left", 0.5: "center", 1: "right"}
_LEGEND_ROWS = 26
_NARROWER = 0.9
_LABELS_SHARE = 0.35  # of the width. Axis titles and a colour bar take more.
_SMALLEST = 0.5  # of the usual size


def draw(scene: Scene, ax: "Axes | None") -> "Axes":
    ax = ax or new_axes(scene.size)
    _make_room(ax)
    beside = _size_beside(scene, ax)
    if scene.tiles is not None:
        _tiles(ax, scene)
    if len(scene.patches):
        _patches(ax, scene.patches)
    if len(scene.lines):
        _lines(ax, scene.lines)
    if len(points := scene.points):
        many = len(points) > _VECTORS_UP_TO
        ax.scatter(
            points["x"],
            points["y"],
            points["size"] ** 2,
            list(points["colour"]),
            linewidths=0,
            rasterized=many,
            zorder=3,
        )
    _axes(ax, scene, beside)
    if len(scene.texts):
        _texts(ax, scene.texts)
    if len(scene.legend):
        _legend(ax, scene, beside)
    return ax


def draw_in(scene: Scene, figure: "Figure") -> list["Axes"]:
    """Draw a scene in an empty figure, and return the axes of its panels."""
    if scene.panels is None:
        return [draw(scene, figure.subplots())]
    n_columns = scene.panels_in_a_row
    n_rows = -(-len(scene.panels) // n_columns)
    axes = [figure.add_subplot(n_rows, n_columns, at + 1) for at in range(len(scene.panels))]
    for at, ax in enumerate(axes):
        is_lowest = at + n_columns >= len(axes)
        draw(replace(_panel(scene, at), x_label=scene.x_label if is_lowest else "", y_label=""), ax)
    figure.supylabel(as_plain(scene.y_label), size=FONT + 1)
    if len(scene.legend):
        figure.legend(**_legend_entries(scene, FONT), loc="outside right upper")
    return axes


def draw_panels(scene: Scene, axes: "Axes | Iterable[Axes] | None") -> list["Axes"]:
    """Draw a scene's panels in a new figure, or in the user's axes, of which the last gets the legend."""
    from matplotlib import pyplot  # slow to import

    if axes is None:
        return draw_in(scene, pyplot.figure(figsize=scene.size, layout="constrained"))
    given = list(np.ravel(cast("Any", axes)))
    if len(given) != (count := len(scene.panels or ())):
        raise InputError(f"`ax=` has {len(given)} axes, and there are {count} panels. Give one for each, or none.")
    panels = [_panel(scene, at) for at in range(count)]
    panels[-1].legend = scene.legend
    return list(map(draw, panels, given))


def _panel(scene: Scene, at: int) -> Scene:
    """Return one panel as a scene of its own, without the legend."""
    return replace(
        scene,
        size=(COLUMN, COLUMN),
        title=(scene.panels or [])[at],
        lines=scene.lines[scene.lines["panel"] == at],
        points=scene.points[scene.points["panel"] == at],
        legend=pd.DataFrame(),
    )


def _make_room(ax: "Axes") -> None:
    """The margins of a plain `plt.subplots()` would cut the labels. A figure that the user has laid out stays."""
    from matplotlib.figure import Figure, SubplotParams  # slow to import

    figure = ax.figure
    if isinstance(figure, Figure) and figure.axes == [ax] and ax.get_subplotspec() and not figure.get_layout_engine():
        margins = ("left", "right", "bottom", "top")
        if all(getattr(figure.subplotpars, name) == getattr(SubplotParams(), name) for name in margins):
            figure.set_layout_engine("constrained")


def _size_beside(scene: Scene, ax: "Axes") -> float:
    """Of the row names and the legend, in points. In a narrower panel than the scene's, they leave it half."""
    place = ax.get_subplotspec()
    share = 1.0
    if place is not None:
        widths = np.asarray(place.get_gridspec().get_width_ratios())
        share = widths[place.colspan].sum() / widths.sum()
    room = share * ax.figure.bbox.width / ax.figure.dpi
    labels = (scene.y_ticks or [], scene.legend.get("label", []))
    letters = sum(max((len(line) for label in each for line in label.split("\n")), default=0) for each in labels)
    if room >= _NARROWER * scene.size[0] or not letters:
        return FONT
    return FONT * float(np.clip(_LABELS_SHARE * room / (letters * LETTER), _SMALLEST, 1))


def _tiles(ax: "Axes", scene: Scene) -> None:
    from matplotlib.transforms import ScaledTranslation  # slow to import

    limit = scene.tile_limit
    image = ax.imshow(
        np.asarray(scene.tiles), cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto", interpolation="nearest"
    )
    image.set_cmap(image.get_cmap().with_extremes(bad=MISSING_COLOUR))
    # In inches from the middle of a side, so that it keeps its size and place in a figure of the user's too.
    below = bool(len(scene.legend))
    middle = ax.figure.dpi_scale_trans + ScaledTranslation(
        0.5 if below else 1, 0 if below else 0.5, cast("Any", ax.transAxes)
    )
    half = min(0.6, scene.size[1] / 6)
    place = ax.inset_axes((-0.6, -0.16, 1.2, 0.08) if below else (0.08, -half, 0.08, 2 * half), transform=middle)
    bar = ax.figure.colorbar(
        image, cax=place, orientation="horizontal" if below else "vertical", ticks=[-limit, 0, limit]
    )
    bar.set_label(scene.tile_label, size=FONT)
    bar.ax.tick_params(labelsize=FONT, length=2)
    bar.outline.set_visible(False)  # type: ignore[operator]


def _patches(ax: "Axes", patches: pd.DataFrame) -> None:
    from matplotlib.collections import PolyCollection  # slow to import

    x = patches["x"].to_numpy()[:, None] + np.outer(patches["width"], [-0.5, 0.5, 0.5, -0.5])
    y = patches["y"].to_numpy()[:, None] + [-0.45, -0.45, 0.45, 0.45]
    boxes = PolyCollection(
        list(np.stack([x, y], axis=2)), facecolors=list(patches["colour"]), linewidths=0, antialiased=False
    )
    boxes.set_rasterized(len(patches) > _VECTORS_UP_TO)
    ax.add_collection(boxes)


def _lines(ax: "Axes", lines: pd.DataFrame) -> None:
    from matplotlib.collections import LineCollection  # slow to import

    starts = np.flatnonzero(lines["line"].ne(lines["line"].shift()))
    paths = np.split(lines[["x", "y"]].to_numpy(), starts[1:])
    about = lines.iloc[starts]
    ax.add_collection(LineCollection(paths, colors=list(about["colour"]), linewidths=list(about["width"]), zorder=2))
    ax.autoscale_view()


def _texts(ax: "Axes", texts: pd.DataFrame) -> None:
    from ._fitted import Shrink  # slow to import

    looks: dict[str, Any] = {"va": "center", "size": FONT, "in_layout": False, "zorder": 4, "linespacing": 1.1}
    for (width, height), alike in texts.groupby(["width", "height"], sort=False):
        drawn = [
            ax.text(row.x, row.y, as_plain(row.text), color=row.colour, ha=_ALIGNMENTS[row.align], **looks)
            for row in alike.itertuples()
        ]
        Shrink(ax, drawn, width, height)


def _axes(ax: "Axes", scene: Scene, beside: float) -> None:
    from ._fitted import Shrink  # slow to import

    ax.tick_params(labelsize=FONT, length=2, width=0.6)
    if scene.x_ticks is not None:
        ax.set_xticks(range(len(scene.x_ticks)), map(as_plain, scene.x_ticks), rotation=90 if scene.turn_x_ticks else 0)
        Shrink(ax, ax.get_xticklabels(), 1, None)
    if scene.y_ticks is not None:
        ax.set_yticks(range(len(scene.y_ticks)), map(as_plain, scene.y_ticks), linespacing=1.1, size=beside)
        Shrink(ax, ax.get_yticklabels(), None, 1)
    for axis, breaks in ((ax.xaxis, scene.x_breaks), (ax.yaxis, scene.y_breaks)):
        if breaks is not None:
            axis.set_ticks(breaks)
    if scene.x_limits:
        ax.set_xlim(scene.x_limits)
    if scene.y_limits:
        ax.set_ylim(scene.y_limits)
    ax.set_xlabel(as_plain(scene.x_label), size=FONT + 1)
    ax.set_ylabel(as_plain(scene.y_label), size=FONT + 1)
    if scene.title:
        Shrink(ax, [ax.set_title(as_plain(scene.title), size=FONT + 1)], abs(np.ptp(ax.get_xlim())), None)
    open_frame(ax)
    ax.spines[:].set_linewidth(0.6)
    if not scene.has_frame:
        ax.spines[:].set_visible(False)
        ax.tick_params(length=0)


def _legend(ax: "Axes", scene: Scene, size: float) -> None:
    beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    ax.legend(**_legend_entries(scene, size), **(beside if scene.size[0] > COLUMN else {"loc": "best"}))


def _legend_entries(scene: Scene, size: float) -> dict[str, Any]:
    """Return the arguments of a legend, without its place."""
    from matplotlib.lines import Line2D  # slow to import

    entries = scene.legend
    return {
        "handles": [
            Line2D([], [], color=c, marker="o", ms=s, mew=0, ls="")
            for c, s in zip(entries["colour"], entries["size"], strict=True)
        ],
        "labels": for_legend(map(as_plain, entries["label"])),
        "title": as_plain(scene.legend_title) or None,
        "fontsize": size,
        "title_fontsize": size,
        "frameon": False,
        "handletextpad": 0,
        "ncols": -(-len(entries) // _LEGEND_ROWS),
    }
