"""Build the scenes of one module: its eigengene by a trait and in survival, and its genes' membership."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._figures._common import GREY, PALETTE, wrapped
from ..._figures._scene import COLUMN, PAGE, Scene, lines_through, ticks_along, together
from ..._figures._views import group_colours
from ..._utils._errors import InputError, counted
from ..._utils._types import Covariates, SampleLabels
from ...core._design import Design, Term
from ...core._model import sketch_rows
from ...core.linalg._blocks import Array
from .. import _responses
from .._names import q_statement, trait_names
from .._record import ModuleRecord
from .._testing import test_survival
from ..traits._sample_design import SampleDesign
from ..traits._survival import followed_up
from ._choosing import (
    DrawnTrait,
    FigureDesign,
    how_tested,
    module_colours,
    module_labels,
    one_module,
    verdict,
    with_trait,
)

_TITLE_WIDTH = 44  # letters, over one column
_BOX = 0.3  # half its width
_FEWEST_IN_A_BOX = 5
_GROUPS_IN_A_COLUMN = 8
_AT_RISK = (-0.06, -0.14, -0.22)  # the heights of its heading and of its rows, under the curves
_CENSORED = 0.015  # half the height of a tick


def _title(found: ModuleRecord, module: int, note: str) -> str:
    """Return a title with the module's label, and a note under it."""
    return f"{module_labels(found, [module], _TITLE_WIDTH)[0]}\n{wrapped(note, _TITLE_WIDTH, 3)}"


def _point_size(count: int) -> float:
    """Return the size of a point, which is smaller the more points there are."""
    return float(np.clip(40 / np.sqrt(max(count, 1)), 1.3, 4))


def eigengene(
    found: ModuleRecord,
    module: int | str | None = None,
    trait: SampleLabels | None = None,
    donors: SampleLabels | None = None,
    adjust: Covariates | None = None,
) -> Scene:
    """Return the scene of a module's eigengene against a trait, with lines that join each donor's visits."""
    module, chosen = with_trait(found, module, trait, FigureDesign.of(found, "traits", donors, adjust))
    points = _points(found, module, chosen)
    y_label = "Eigengene"
    if _is_adjusted(chosen):
        y_label += ", adjusted"
    if "sample" not in points:
        y_label += ", mean of each donor"
    scene = Scene(
        size=(COLUMN, 3.0),
        title=_title(found, module, verdict(chosen.tests[chosen.tests["module"] == module], chosen)),
        x_label=wrapped(chosen.name, _TITLE_WIDTH, 2),
        y_label=y_label,
    )
    colour = module_colours(found, [module])[0]
    scene = _by_group(scene, points, chosen) if chosen.is_factor else _by_number(scene, points, colour)
    if "donor" in points:
        visits = scene.points.groupby(["donor", points["x"].rename("visit")])[["x", "y"]].mean()
        paired = visits.groupby("donor").agg(list)
        paired = paired[paired["x"].map(len) > 1]
        scene.lines = together(lines_through(paired["x"], paired["y"], "#CCCCCC", 0.5), scene.lines)
    scene.points = scene.points.iloc[sketch_rows(len(points))].assign(size=_point_size(len(sketch_rows(len(points)))))
    return scene


def _points(found: ModuleRecord, module: int, trait: DrawnTrait) -> pd.DataFrame:
    """Return the points to draw, in which `y` is the eigengene and `x` is a number or the code of a group.

    Donors are averaged where the test averages them, and the points then have no column `sample`.
    """
    x = trait.numbers
    points = pd.DataFrame(
        {"sample": found.samples.astype(str), "x": x.to_numpy(float), "y": found.eigengenes[:, module - 1]}
    )
    donors = trait.figure_design.donors
    if donors is not None:
        points["donor"] = pd.factorize(donors)[0]
    points = points.dropna()
    if _is_adjusted(trait) and len(points):
        points = _adjusted(found, module, points, trait)
    if not len(points):
        raise InputError(f"No sample has both {trait.name!r} and the eigengene of module {module}. Choose another.")
    of_cells = donors is not None and not found.result.estimator.has_log_values
    are_of_donors = "test" in trait.tests and (trait.tests["test"] == "donor means").all()
    if are_of_donors or (of_cells and points["x"].nunique() <= len(points) / 10):
        points = points.groupby(["donor", "x"], as_index=False)["y"].mean()
    elif of_cells:
        points = points.drop(columns="donor")
    return points


def _is_adjusted(trait: DrawnTrait) -> bool:
    """Say whether the test of a trait took something out of the eigengenes."""
    return bool(trait.adjusted) or trait.name in trait.record.get("from_mode", ())


def _design_and_term(trait: DrawnTrait, samples: Array) -> tuple[SampleDesign, Term]:
    """Return the design that tests a trait among the samples at some positions, and the trait's term in it."""
    design = trait.figure_design.besides(trait.name).sample_design()
    design = design.take(np.isin(design.rows, samples))
    values = trait.numbers.to_numpy(float)[design.rows]
    return design, Term.of_labels(values) if trait.is_factor else Term(values[:, None])


def _adjusted(found: ModuleRecord, module: int, points: pd.DataFrame, trait: DrawnTrait) -> pd.DataFrame:
    """Return the points as they were tested: without the covariates' effects, or the bias along the trait."""
    design, term = _design_and_term(trait, points.index.to_numpy())
    points = points.loc[design.rows]
    scores = _responses.as_tested(found, design.model(term))[:, [module - 1]]
    model = Design([term, *design.covariates.values()])
    effects = model.columns[:, term.width :] @ model.coefficients(scores)[term.width :, 0]
    return points.assign(y=scores[:, 0] - effects + effects.mean())


def as_tested_for(found: ModuleRecord, trait: DrawnTrait) -> Array:
    """Return the (samples, modules) eigengenes without the bias along a trait. Samples that it lacks get NaN."""
    design, term = _design_and_term(trait, np.flatnonzero(trait.numbers.notna()))
    scores = np.full_like(found.eigengenes, np.nan)
    scores[design.rows] = _responses.as_tested(found, design.model(term))
    return scores


def _by_group(scene: Scene, points: pd.DataFrame, trait: DrawnTrait) -> Scene:
    """Add jittered points to a scene, with each group's median, and a box of quartiles if it has enough points."""
    colours = group_colours(trait.values)
    codes = points["x"].to_numpy(int)
    strokes = []
    for at, scores in points.groupby(codes)["y"]:
        low, middle, high = scores.quantile([0.25, 0.5, 0.75])
        left = at - _BOX
        right = at + _BOX
        strokes.append(lines_through([[left, right]], [[middle, middle]], "#000000", 1.3))
        if len(scores) >= _FEWEST_IN_A_BOX:
            strokes.append(
                lines_through([[left, right, right, left, left]], [[low, low, high, high, low]], "#000000", 0.6)
            )
    spread = points["donor"] if "donor" in points else pd.Series(np.arange(len(points)))
    jitter = (spread.to_numpy() * 0.618034 % 1 - 0.5) * 1.4 * _BOX  # the golden ratio spreads them evenly
    width = COLUMN if len(colours) <= _GROUPS_IN_A_COLUMN else PAGE
    ticks = ticks_along(list(colours), width - 0.8)
    return replace(
        scene,
        size=(width, 2.8 + ticks.height),
        x_ticks=ticks.labels,
        turn_x_ticks=ticks.are_turned,
        x_limits=(-0.6, len(colours) - 0.4),
        lines=together(*strokes),
        points=points.assign(
            x=codes + jitter, group=np.array(list(colours))[codes], colour=np.array(list(colours.values()))[codes]
        ),
    )


def _trend(x: pd.Series, y: pd.Series) -> pd.DataFrame:
    """Return the least squares line of `y` on `x`, over the range of `x`."""
    ends = np.array([x.min(), x.max()])
    slope = x.cov(y) / x.var() if x.nunique() > 1 else 0
    return lines_through([ends], [y.mean() + slope * (ends - x.mean())], "#000000")


def _by_number(scene: Scene, points: pd.DataFrame, colour: str) -> Scene:
    """Add the points and their least squares line to a scene."""
    return replace(scene, points=points.assign(colour=colour), lines=_trend(points["x"], points["y"]))


def kaplan_meier(times: Array, events: Array) -> pd.Series:
    """Return Kaplan and Meier's estimate of the share without an event after each distinct time.

    `times` and `events` are (samples,), and an event is 1.
    """
    by_time = pd.DataFrame({"time": times, "event": events}).groupby("time")["event"].agg(["sum", "size"])
    at_risk = by_time["size"][::-1].cumsum()[::-1]
    hazard = by_time["sum"] / at_risk
    return (1 - hazard).cumprod()


def _round_step(span: float) -> float:
    """Return the least step of 1, 2 or 5 times a power of ten of which the span holds at most six."""
    power = 10.0 ** np.floor(np.log10((span or 1) / 6))
    return next(times * power for times in (1, 2, 5, 10) if span <= 6 * times * power)


def survival(
    found: ModuleRecord,
    module: int | str | None = None,
    time: SampleLabels | None = None,
    event: SampleLabels | None = None,
    donors: SampleLabels | None = None,
    adjust: Covariates | None = None,
) -> Scene:
    """Return the scene of Kaplan-Meier curves above and below an eigengene's median, with the numbers at risk."""
    figure_design = FigureDesign.of(found, "survival", donors, adjust)
    of_time, of_event = (
        found.given_for("survival", name)
        if given is None
        else figure_design.found.study.annotation(given, name, found.rows)
        for name, given in (("time", time), ("event", event))
    )
    if of_time is None or of_event is None:
        raise InputError("These modules have no stored survival to draw. Give `time=` and `event=`.")
    tests = found.survival
    if tests is None or time is not None or event is not None or not figure_design.is_stored:
        tests = test_survival(figure_design.found, of_time, of_event, figure_design.donors, figure_design.adjust).table
    module = one_module(found, tests["module"].iloc[0] if module is None and len(tests) else module)
    test = tests[tests["module"] == module].iloc[0]
    values, times, events = followed_up(
        figure_design.sample_design(), found.eigengenes[:, module - 1], of_time, of_event
    )
    is_high = values > np.median(values)
    halves = [
        (name, colour, in_half)
        for name, colour, in_half in (("Low", PALETTE[0], ~is_high), ("High", PALETTE[5], is_high))
        if in_half.any()
    ]
    step = _round_step(times.max())
    breaks = step * np.arange(times.max() // step + 1)
    curves = []
    ticks = []
    texts = [pd.DataFrame({"x": [-0.2 * step], "y": _AT_RISK[0], "text": "At risk", "colour": "#000000", "align": 0})]
    for (name, colour, in_half), height in zip(halves, _AT_RISK[1:], strict=False):
        share = kaplan_meier(times[in_half], events[in_half])
        steps = lines_through([np.append(0, share.index.repeat(2))], [np.append(1, share).repeat(2)[:-1]], colour, 1.1)
        curves.append(steps.assign(half=name))
        censored = np.unique(times[in_half & (events == 0)])[:, None]
        heights = share[censored[:, 0]].to_numpy()[:, None] + [-_CENSORED, _CENSORED]
        ticks.append(lines_through(censored.repeat(2, axis=1), heights, colour, 0.5))
        at_risk = [f"{count:,}" for count in (times[in_half, None] >= breaks).sum(axis=0)]
        texts.append(pd.DataFrame({"x": breaks, "y": height, "text": at_risk, "colour": colour, "align": 0.5}))
    how = how_tested("linear model", figure_design.sample_design().adjusted)
    interval = f"{test['hazard_ratio']:.2f} ({test['hazard_ratio_low']:.2f} to {test['hazard_ratio_high']:.2f})"
    return Scene(
        size=(COLUMN, 3.4),
        title=_title(
            found,
            module,
            f"HR {interval} per SD, {q_statement(test['q_value'])}{how}" if test["q_value"] >= 0 else "Not tested",
        ),
        x_label=wrapped("Time" if of_time.name is None else of_time.name, _TITLE_WIDTH, 2),
        y_label="Share without an event",
        x_breaks=tuple(breaks),
        y_breaks=(0, 0.25, 0.5, 0.75, 1),
        x_limits=(-0.3 * step, max(times.max(), breaks[-1] + 0.2 * step) + 0.1 * step),
        y_limits=(_AT_RISK[-1] - 0.06, 1.03),
        lines=together(*curves, *ticks),
        texts=pd.concat(texts, ignore_index=True).assign(width=step, height=0.09),
        legend=pd.DataFrame(
            [(f"{name} eigengene (n = {in_half.sum():,})", colour, 5.0) for name, colour, in_half in halves],
            columns=["label", "colour", "size"],
        ),
    )


def membership(found: ModuleRecord, module: int | str | None = None, trait: SampleLabels | None = None) -> Scene:
    """Return the scene of each gene's membership of a module against its correlation with a trait."""
    module, chosen = with_trait(found, module, trait, FigureDesign.of(found, "traits", None, None))
    best = chosen.tests[chosen.tests["module"] == module].sort_values("p_value", kind="stable").head(1)
    level = best["level"].iloc[0]
    values = chosen.values
    if chosen.is_factor:
        values = (values == (level or values.cat.categories[-1])).where(values.notna())
    genes = np.flatnonzero(found.labels == module)
    points = pd.DataFrame(
        {
            "gene": list(map(str, found.gene_labels[genes])),
            "x": found.own_membership[genes],
            "y": _gene_significance(found, genes, values.to_numpy(dtype=float)),
        }
    ).dropna()
    return Scene(
        size=(COLUMN, 3.0),
        title=_title(found, module, f"{counted(len(points), 'gene')}, r = {points['x'].corr(points['y']):.2f}"),
        x_label="Membership (correlation with the eigengene)",
        y_label=wrapped(f"Correlation with {trait_names(best)[0]}", 34, 2),
        lines=together(
            lines_through([[points["x"].min(), points["x"].max()]], [[0, 0]], GREY), _trend(points["x"], points["y"])
        ),
        points=points.assign(colour=module_colours(found, [module])[0], size=_point_size(len(points))),
    )


def _gene_significance(found: ModuleRecord, genes: Array, trait: Array) -> Array:
    """Return the (genes,) correlations with a (samples,) trait, as the tests of genes have them."""
    centred = pd.Series(trait)
    for rows in found.result.estimator.cohorts(found.result.model).values():
        centred[rows] -= centred[rows].mean()
    return np.concatenate([pd.DataFrame(batch).corrwith(centred) for batch in found.expression.as_measured(genes)])
