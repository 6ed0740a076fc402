"""Build the maps with a row for each module: of its traits, its contrasts, and its overlap with gene sets."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._figures._common import wrapped
from ..._figures._scene import LETTER, LINE, PAGE, Scene, ticks_along
from ..._study._columns import as_groups
from ..._utils._arguments import whole_number
from ..._utils._errors import InputError
from ..._utils._options import FDR
from ..._utils._types import GeneSets, Traits
from ...core.linalg._blocks import Array
from .._names import comparison_name, comparison_names, format_q, set_names, trait_names
from .._record import ModuleRecord
from .._testing import test_gene_sets, test_traits
from ..traits._findings import against_correlation, from_reference, judged
from ._choosing import (
    FigureDesign,
    how_tested,
    in_rows,
    is_plain,
    labelled_rows,
    module_colours,
    module_labels,
    require_some,
    some_of,
)

N_ROWS = 24
_MOST_TRAITS = 30
_ROOMY_TRAITS = 10  # beside more, a cell has no room for a q-value
_BESIDE_TILES = 0.72  # inches beside the names, for the colour bar
_NAME_WIDTH = 34  # letters
_NARROW_NAME_WIDTH = 22
_FILLED = 0.88  # of a tile's width, so that a minus sign does not join two numbers
_DARK = 0.6  # the correlation from which a tile needs white text


def _tests_to_map(found: ModuleRecord, table: Traits | None) -> tuple[pd.DataFrame, dict[str, Any], list[str]]:
    """Return the tests of the module-trait map, their design, and the `name` of each column.

    Stored traits keep their stored q-values.
    """
    figure_design = FigureDesign.of(found, "traits", None, None)
    named = [table] if isinstance(table, str) else list(table) if isinstance(table, list | tuple) else []
    stored = found.traits
    if stored is not None and (table is None or (named and set(named) <= set(stored["trait"]))):
        tests = stored[stored["trait"].isin(named)] if named else stored
        recorded_design = found.design_of("traits")
    else:
        tests, recorded_design, _ = test_traits(figure_design.found, table, figure_design.donors, figure_design.adjust)
    tests = tests.dropna(subset="p_value") if tests["p_value"].notna().any() else tests
    tests = judged(from_reference(tests, recorded_design.get("turned", ())))
    tests = tests.assign(name=trait_names(tests), q_value=tests["finding_q_value"]).drop_duplicates(["name", "module"])
    order = named or list(table.columns if isinstance(table, pd.DataFrame) else figure_design.found.study.annotations)
    return tests, recorded_design, _in_order(tests.drop_duplicates("name")[:_MOST_TRAITS], order, figure_design.found)


def traits(found: ModuleRecord, table: Traits | None = None, n_modules: int = N_ROWS) -> Scene:
    """Return the module-trait map, in which each tile has a correlation and a mark if it is a finding."""
    require_some(found)
    tests, recorded_design, names = _tests_to_map(found, table)
    modules = in_rows(found, tests["module"].unique()[: whole_number("n_modules", n_modules)])
    cells = tests[tests["name"].isin(names) & tests["module"].isin(modules)]
    r = cells["correlation"]
    is_roomy = len(names) <= _ROOMY_TRAITS
    # Of a factor with more than two levels, those that stand out carry the test of all.
    q_values = cells["q_value"].where(cells["stands_out"])
    is_reversed = (q_values <= FDR) & against_correlation(cells)
    marks = np.select([is_reversed, q_values <= FDR], ["!", "*"], "")
    texts = cells[["module", "name", "correlation", "q_value"]].assign(
        x=pd.Index(names).get_indexer(cells["name"]),
        y=pd.Index(modules).get_indexer(cells["module"]),
        text=[_cell(*each, is_roomy=is_roomy) for each in zip(r, q_values, marks, strict=True)],
        colour=np.where(r.abs() > _DARK, "#FFFFFF", "#000000"),
    )
    only = cells["trait"].iloc[0] if cells["trait"].nunique() == 1 < len(names) else ""
    of_cells_only = "test" in cells and (cells["test"] == "these cells only").any()
    how = how_tested("these cells only" if of_cells_only else "linear model", list(recorded_design.get("adjusted", ())))
    key = f"{'(q-value); ' if is_roomy else ''}* FDR {FDR}{how}"
    if not cells["stands_out"].all():
        key += "; the test of all groups is given at those that stand out"
    if is_reversed.any():
        key += "; ! the same, with an effect of the other sign"
    shares = some_of(len(modules), tests["module"].nunique()), some_of(len(names), tests["name"].nunique(), "traits")
    best = " and ".join(filter(None, shares))
    return replace(
        _map(found, modules, [name.removeprefix(f"{only}: ") for name in names], only, key),
        y_label=f"The clearest {best}" if best else "",
        tiles=cells.pivot(index="module", columns="name", values="correlation").reindex(modules)[names].to_numpy(),
        tile_label="Correlation" if is_plain(recorded_design, cells["trait"]) else "Plain correlation",
        texts=texts.dropna(subset="correlation").assign(align=0.5, width=_FILLED, height=1.0),
    )


def _map(found: ModuleRecord, modules: Array, names: list[str], heading: str, key: str) -> Scene:
    """Return a scene without its tiles, which has a row for each module and a column for each name."""
    name_width = _NAME_WIDTH if len(names) <= 2 * _ROOMY_TRAITS else _NARROW_NAME_WIDTH
    beside = _BESIDE_TILES + LETTER * name_width
    width = min(PAGE, beside + 0.1 + 0.7 * len(names))
    chip = 0.07 * len(names) / (width - beside)
    ticks = ticks_along(names, width - beside - 0.1)
    key = wrapped(key, int((width - beside) / LETTER) + 12, 6)
    chips = {"x": -0.5 - chip, "y": range(len(modules)), "width": chip, "colour": module_colours(found, modules)}
    return Scene(
        size=(width, 0.6 + 1.2 * LINE * (1 + key.count("\n")) + ticks.height + max(2.3 * LINE * len(modules), 0.8)),
        x_label=f"{wrapped(heading, 40)}\n{key}".strip(),
        x_ticks=ticks.labels,
        turn_x_ticks=ticks.are_turned,
        x_limits=(-0.5 - 1.5 * chip, len(names) - 0.5),
        has_frame=False,
        patches=pd.DataFrame(chips),
        **labelled_rows(module_labels(found, modules, name_width)),
    )


def contrasts(found: ModuleRecord, table: pd.DataFrame | None = None, n_modules: int = N_ROWS) -> Scene:
    """Return the map of each module's effect in each contrast, in standard deviations of its eigengene."""
    require_some(found)
    tests = found.contrasts if table is None else table
    if tests is None:
        raise InputError("These modules have no stored contrasts. Test some, and pass `table=`.")
    if not isinstance(tests, pd.DataFrame) or "gene" in tests or not {"module", "by", "effect"} <= set(tests):
        raise InputError("`table=` takes a table of contrasts, of modules and not of genes. Test some, and pass that.")
    if not tests["effect"].notna().any():
        raise InputError("The table of contrasts has no effect to draw. Give it whole: the map marks the findings.")
    tests = tests.assign(name=comparison_names(tests)).sort_values("p_value", kind="stable")
    columns = tests.drop_duplicates("name")[:_MOST_TRAITS]
    columns = columns.iloc[np.lexsort([as_groups(columns[name].astype(object)).cat.codes for name in ("by", "level")])]
    names = list(columns["name"])
    modules = in_rows(found, tests["module"].unique()[: whole_number("n_modules", n_modules)])
    cells = tests[tests["name"].isin(names) & tests["module"].isin(modules)].dropna(subset="effect")
    cells = cells.assign(effect=found.in_sd_units(cells["effect"]))
    limit = float(np.ceil(cells["effect"].abs().max()))
    is_roomy = len(names) <= _ROOMY_TRAITS
    marks = np.where(cells["q_value"] <= FDR, "*", "")
    texts = cells[["module", "name", "effect", "q_value"]].assign(
        x=pd.Index(names).get_indexer(cells["name"]),
        y=pd.Index(modules).get_indexer(cells["module"]),
        text=[_cell(*each, is_roomy=is_roomy) for each in zip(cells["effect"], cells["q_value"], marks, strict=True)],
        colour=np.where(cells["effect"].abs() > _DARK * limit, "#FFFFFF", "#000000"),
    )
    is_one_pair = columns["level"].nunique() == 1 < len(names)
    heading = comparison_name(columns["level"].iloc[0], columns["versus"].iloc[0], "") if is_one_pair else ""
    if is_one_pair and table is None:
        heading += f", by {found.design_of('contrasts')['by']}"
    how = how_tested("these cells only" if (cells["test"] == "these cells only").any() else "linear model", [])
    key = f"{'(q-value); ' if is_roomy else ''}* FDR {FDR}{how}"
    best = some_of(len(modules), tests["module"].nunique())
    return replace(
        _map(found, modules, list(columns["by"]) if is_one_pair else names, heading, key),
        y_label=f"The clearest {best}" if best else "",
        tiles=cells.pivot(index="module", columns="name", values="effect").reindex(modules)[names].to_numpy(),
        tile_limit=limit,
        tile_label="Effect (SD)",
        texts=texts.assign(align=0.5, width=_FILLED, height=1.0),
    )


def overlap(found: ModuleRecord, gene_sets: GeneSets, n_modules: int = N_ROWS) -> Scene:
    """Return the map of the genes that modules share with other modules or sets. The best matches form a diagonal."""
    require_some(found)
    tests = test_gene_sets(found, gene_sets).table
    tests = tests.assign(name=set_names(tests))
    best = tests.drop_duplicates("module")[: whole_number("n_modules", n_modules)].sort_values("module")
    modules = best["module"].to_numpy()
    cells = tests[tests["module"].isin(modules)]
    # Each row's best match is drawn, and then other findings. A column stands by the row that it matches best.
    is_wanted = (cells["q_value"] <= FDR) | (cells["gene_set"].nunique() <= _MOST_TRAITS)
    sets = pd.concat([best.sort_values("p_value"), cells[is_wanted]]).drop_duplicates("gene_set")[:_MOST_TRAITS]
    sets = sets.assign(is_unmatched=sets["q_value"] > FDR).sort_values(["is_unmatched", "module", "p_value"])
    cells = cells[cells["gene_set"].isin(sets["gene_set"])]
    expected = cells["module_size"] * cells["set_size"] / cells["background_size"]
    # Half a gene on both sides tames the smallest sets. Too few shared genes are no finding, and get no colour.
    cells = cells.assign(log_ratio=np.log2((cells["overlap"] + 0.5) / (expected + 0.5)).clip(0))
    limit = max(float(np.ceil(cells["log_ratio"].max())), 1)
    shared = cells[cells["overlap"] > 0]
    texts = shared[["module", "gene_set", "overlap", "q_value"]].assign(
        x=pd.Index(sets["gene_set"]).get_indexer(shared["gene_set"]),
        y=np.searchsorted(modules, shared["module"]),
        text=shared["overlap"].astype(str) + np.where(shared["q_value"] <= FDR, "*", ""),
        colour=np.where(shared["log_ratio"] > _DARK * limit, "#FFFFFF", "#000000"),
    )
    shares = some_of(len(modules), found.count), some_of(len(sets), tests["gene_set"].nunique(), "sets")
    chosen = " and ".join(filter(None, shares))
    tiles = cells.pivot(index="module", columns="gene_set", values="log_ratio")
    return replace(
        _map(found, modules, list(sets["name"]), "", f"Shared genes; * FDR {FDR}"),
        y_label=f"The clearest {chosen}" if chosen else "",
        tiles=tiles.reindex(index=modules, columns=sets["gene_set"]).to_numpy(),
        tile_limit=limit,
        tile_label="log2 enrichment",
        texts=texts.assign(align=0.5, width=_FILLED, height=1.0),
    )


def _in_order(tests: pd.DataFrame, order: list[Any], found: ModuleRecord) -> list[str]:
    """Return the tests' names with the traits in this order, and a trait's groups as in the other figures."""
    names = []
    places = {str(trait): at for at, trait in enumerate(order)}
    for trait, of_trait in sorted(
        tests.groupby("trait", observed=True), key=lambda each: places.get(each[0], len(order))
    ):
        is_known = len(of_trait) > 1 and trait in found.study.annotations
        levels = as_groups(found.study.annotation(trait, "traits") if is_known else of_trait["level"].astype(object))
        names += list(
            of_trait["name"].iloc[np.argsort(levels.cat.categories.get_indexer(of_trait["level"].astype(object)))]
        )
    return names


def _cell(correlation: float, q_value: float, star: str, *, is_roomy: bool) -> str:
    """Return the text of a tile: the correlation and its mark, and the q-value if there is room."""
    if is_roomy:
        return f"{correlation:z.2f}{star}" + ("" if np.isnan(q_value) else f"\n({format_q(q_value)})")
    return f"{correlation:z.2f}".replace("0.", ".") + f"\n{star}"
