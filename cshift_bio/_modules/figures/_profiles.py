"""Build the scene of modules over a time or a dose, with a panel for each module and a line for each group."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ..._figures._common import distinct_colours, shades_of, told_apart, wrapped
from ..._figures._scene import COLUMN, LETTER, PAGE, Scene, lines_through, ticks_along, together
from ..._figures._views import colour_labels
from ..._study._columns import as_groups
from ..._utils._arguments import whole_number
from ..._utils._errors import InputError
from ..._utils._types import SampleLabels
from ...core._design import Term, explained_shares
from ...core._model import sketch_rows
from ...core.linalg._blocks import Array
from .. import _responses
from .._record import ModuleRecord
from .._table_of_tests import CONFIDENCE
from ..inference._model import FEW_VALUES, combinations
from ..traits._columns import MOST_LEVELS
from ._choosing import FigureDesign, module_labels, one_module, require_some

N_PANELS = 6
_IN_A_ROW = 3
_PANEL_HEIGHT = 1.75  # inches
_DODGE = 0.03  # of the axis, between neighbouring groups, so that their intervals do not cover each other
_MOST_DODGE = 0.6  # of the smallest step along the axis, for all groups together


class _Axis(NamedTuple):
    """This says where along the x-axis each sample is drawn."""

    places: Array
    """The (samples,) places are NaN where the value is missing."""
    names: list[str] | None
    """These are the names of the places 0, 1 and so on, or None if the places are numbers."""


def _axis(values: pd.Series) -> _Axis:
    """Place groups at even steps, and numbers at their values. Many distinct numbers go to the means of their bins."""
    if values.dtype == "category":
        if len(names := list(values.cat.categories)) > MOST_LEVELS:
            raise InputError(f"`along=` has {len(names):,} groups, too many to draw. Choose a time or a dose.")
        return _Axis(values.cat.codes.replace(-1, np.nan).to_numpy(float), names)
    if values.nunique() > min(MOST_LEVELS, max(values.count() / 2, FEW_VALUES)):
        values = values.groupby(pd.qcut(values, FEW_VALUES, labels=False, duplicates="drop")).transform("mean")
    return _Axis(values.to_numpy(float), None)


def _stored_columns(found: ModuleRecord) -> tuple[str, str | None]:
    """Return the stored design's columns for `along` and `color`. The first is the one with more values."""
    contrasts = found.design_of("contrasts")
    if "by" in contrasts:
        return contrasts["by"], contrasts["factor"]
    design = found.design_of("anova")
    study = found.annotated
    columns = [name for name in design.get("under_test", ()) if name in study.annotations]
    if not columns:
        why = found.dropped.get("anova", "These modules have no stored design.")
        raise InputError(f"{why} To draw them as they are, name the time or the dose in `along=`.")
    # The columns of an interaction, or the one that is compared, are what the experiment is about.
    columns = list(design.get("interacting", ())) or ([contrasts["factor"]] if "factor" in contrasts else columns[::-1])
    n_values = {name: study.annotation(name, "along", found.rows).nunique() for name in columns[:2]}
    along, *others = sorted(n_values, key=lambda name: -n_values[name])
    return along, next((name for name in others if n_values[name] <= FEW_VALUES), None)


def _groups(found: ModuleRecord, color: SampleLabels | None) -> pd.Series:
    """Return each sample's group, as categories. Without `color`, all are in one."""
    if color is None:
        return pd.Series("all", found.samples, dtype="category")
    groups = as_groups(found.study.annotation(color, "color", found.rows))
    if len(groups.cat.categories) > MOST_LEVELS:
        raise InputError(f"`color=` has {len(groups.cat.categories):,} values, too many for a line each. Give groups.")
    return groups


def _chosen(found: ModuleRecord, scores: Array, cells: Term, modules: object, n_modules: int) -> list[int]:
    """Return the modules that were asked for, or those whose (samples, modules) scores the cells explain best."""
    if modules is not None:
        chosen = [one_module(found, module) for module in np.ravel(np.asarray(modules, dtype=object))]
        if not chosen:
            raise InputError("`modules=` is empty. Give the numbers of some modules, or leave it out.")
        return list(dict.fromkeys(chosen))
    shares = np.array([next(explained_shares([cells], column[:, None])) for column in scores.T])
    best = [int(module) for module in found.numbers[np.argsort(-shares, kind="stable")] if found.sizes[module - 1]]
    return sorted(best[: whole_number("n_modules", n_modules)])


def _dodged(points: pd.DataFrame, n_groups: int) -> pd.Series:
    """Return the points' places along x, with each group moved a little aside."""
    places = np.unique(points["place"])
    span = np.ptp(places) or 1
    step = min(_DODGE * span, _MOST_DODGE * np.diff(places).min(initial=span) / n_groups)
    return points["place"] + step * (points["group"] - (n_groups - 1) / 2)


def _means(points: pd.DataFrame) -> pd.DataFrame:
    """Return each group's mean at each place in each panel, with the `margin` of its t interval."""
    means = points.groupby(["panel", "module", "group", "x"], as_index=False)["y"].agg(["mean", "sem", "size"])
    margin = means["sem"] * stdtrit(means["size"] - 1, (1 + CONFIDENCE) / 2)
    return means.assign(y=means["mean"], margin=margin)[["panel", "module", "group", "x", "y", "margin"]]


def _lines(means: pd.DataFrame) -> pd.DataFrame:
    """Return the lines that join each group's means, and the bars of their intervals."""
    curves = means.assign(line=means.groupby(["panel", "group"]).ngroup(), width=1.0)
    known = means.dropna(subset="margin").reset_index(drop=True)
    ends = known["y"].to_numpy()[:, None] + np.outer(known["margin"], [-1, 1])
    bars = lines_through(known[["x", "x"]].to_numpy(), ends, known["colour"], 0.7)
    bars["panel"] = known["panel"].repeat(2).to_numpy()
    return together(curves[["x", "y", "line", "colour", "width", "panel"]], bars)


def profiles(
    found: ModuleRecord,
    along: SampleLabels | None = None,
    color: SampleLabels | None = None,
    modules: int | Sequence[int] | None = None,
    n_modules: int = N_PANELS,
    donors: SampleLabels | None = None,
) -> Scene:
    """Return the scene of some eigengenes' means and intervals along a time or a dose, by the groups of `color`."""
    require_some(found)
    if along is None:
        along, stored_color = _stored_columns(found)
        color = stored_color if color is None else color
    figure_design = FigureDesign.of(found, "anova" if found.design_of("anova") else "traits", donors, [])
    found = figure_design.found
    found.study.annotation(along, "along", found.rows)  # so that an error names this argument
    values = colour_labels(found.result, along)
    axis = _axis(values)
    groups = _groups(found, color)
    design = figure_design.sample_design().take(~np.isnan(axis.places) & groups.notna().to_numpy())
    if not len(design.rows):
        raise InputError("No sample has both `along=` and `color=`. Choose others, or fill them in.")
    samples = pd.DataFrame({"place": axis.places, "group": groups.cat.codes.to_numpy()}).iloc[design.rows]
    cells = Term(combinations([Term.of_labels(each.to_numpy()) for _, each in samples.items()], len(samples)))
    scores = _responses.as_tested(found, design.model(cells))
    chosen = _chosen(found, scores, cells, modules, n_modules)

    panels = []
    for at, module in enumerate(chosen):
        points = samples.assign(y=scores[:, module - 1])
        if design.donors is not None:
            points = (
                points.assign(donor=design.donors.values).groupby(["place", "group", "donor"], as_index=False).mean()
            )
        panels.append(points.assign(panel=at, module=module).dropna())
    points = pd.concat(panels, ignore_index=True)
    colours = np.array(distinct_colours(len(groups.cat.categories)))
    points["x"] = _dodged(points, len(colours))
    means = _means(points)
    means = means.assign(colour=colours[means["group"]], size=3.6)
    pale = np.array([shades_of(colour, 3)[1] for colour in colours])
    points = points.iloc[sketch_rows(len(points))]
    points = points.assign(colour=pale[points["group"]], size=2.2 if len(points) < 100 * len(chosen) else 1.2)

    in_a_row = min(_IN_A_ROW, len(chosen)) if len(chosen) != 4 else 2
    width = COLUMN if in_a_row == 1 else PAGE
    panel_width = (width - (0.4 if color is None else 1.3)) / in_a_row - 0.3
    ticks = None if axis.names is None else ticks_along(axis.names, panel_width)
    places = np.unique(samples["place"])
    margin = 0.4 if ticks else 0.08 * (np.ptp(places) or 1)
    is_roomy = len(places) <= FEW_VALUES and np.isin(places, values).all()
    is_roomy = is_roomy and np.diff(places).min(initial=np.inf) > 3 * LETTER * np.ptp(places) / panel_width
    what = "Eigengene" if design.donors is None else "Donors' eigengene"
    return Scene(
        size=(width, 0.3 + -(-len(chosen) // in_a_row) * (_PANEL_HEIGHT + (ticks.height if ticks else 0))),
        x_label=wrapped(values.name or "", 30),
        y_label=what + ("\n" if len(chosen) <= in_a_row else " ") + "(mean, 95% interval)",
        x_ticks=ticks and ticks.labels,
        turn_x_ticks=bool(ticks and ticks.are_turned),
        x_breaks=tuple(places) if ticks is None and is_roomy else None,
        x_limits=(places[0] - margin, places[-1] + margin),
        lines=_lines(means),
        points=pd.concat([points, means], ignore_index=True)[["panel", "module", "x", "y", "margin", "colour", "size"]],
        legend=pd.DataFrame(
            {"label": told_apart(groups.cat.categories, 18, 2), "colour": colours, "size": 5.0}
            if color is not None
            else {}
        ),
        legend_title="" if color is None else wrapped(groups.name or "", 18),
        panels=module_labels(found, chosen, int(panel_width / LETTER)),
        panels_in_a_row=in_a_row,
    )
