"""Write the page's section on modules."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

from .._figures._drawing import draw_in
from .._figures._samples import draw_samples
from .._figures._scene import Scene
from .._figures._views import sample_map
from .._page._page import Page
from .._utils._errors import InputError, counted
from .._utils._notices import muted
from .._utils._options import FDR
from .._utils._types import SampleLabels
from ..core.linalg._blocks import Array
from . import _tables
from ._columns import MEANINGS, rounded_down
from ._explorer import add_explorer
from ._leads import Finding, are_stable, claims, findings, leading_findings, ranked
from ._names import best_of_each, distinct_sets, is_finding, set_names
from ._record import ModuleRecord
from ._wording import next_steps
from .figures import _closeups, _heat_map, _maps, _overviews, _profiles
from .traits._findings import THE_OTHERS, from_reference, one_row_each, trait_findings

_MOST_ROWS = 2000  # of modules
_MOST_GENES = 200
_MOST_LEAVES = 40
_SETS_A_MODULE = 3
_OF_AN_EFFECT = ["effect", "effect_low", "effect_high", "test"]
_OF_A_TRAIT = ["trait", "direction", "q_value", "p_value", "r", "level", "versus", *_OF_AN_EFFECT]
_OF_A_GENE = ["gene", "symbol", "module"]
_OF_A_TERM = ["term", "q_value", "p_value", "statistic", "test"]
_OF_A_CONTRAST = ["factor", "level", "versus", "by", "q_value", "p_value", *_OF_AN_EFFECT]
_TESTS = {
    "anova": (
        "The design",
        ["module", "module_name", *_OF_A_TERM],
        "Each term is tested beside those that do not contain it.",
    ),
    "contrasts": (
        "Contrasts",
        ["module", "module_name", *_OF_A_CONTRAST],
        "Each level is compared with the reference.",
    ),
    "gene_anova": ("Genes and the design", [*_OF_A_GENE, *_OF_A_TERM], "The genes that follow a term best."),
    "gene_contrasts": (
        "Genes and the contrasts",
        [*_OF_A_GENE, *_OF_A_CONTRAST],
        "The genes that change most clearly.",
    ),
    "traits": (
        "Traits",
        ["module", "module_name", *_OF_A_TRAIT],
        "Each trait is tested alone, with all its groups at once. The result has this q-value as finding_q_value.",
    ),
    "survival": (
        "Survival",
        [
            "module",
            "module_name",
            "hazard_ratio",
            "hazard_ratio_low",
            "hazard_ratio_high",
            "n_events",
            "p_value",
            "q_value",
        ],
        "Each eigengene is tested by Cox's model.",
    ),
    "gene_traits": (
        "Genes and the trait",
        [*_OF_A_GENE, "membership", *_OF_A_TRAIT],
        "The genes that follow it best.",
    ),
    "preservation": (
        "Preservation",
        ["module", "module_name", "cohort", "size", "n_found", "correlation", "z_density", "z_hubs", "z_summary"],
        "How well each module holds in the other data.",
    ),
    "enrichment": (
        "Pathways",
        ["module", "module_name", "gene_set", "id", "overlap", "set_size", "fold", "q_value"],
        f"Up to {_SETS_A_MODULE} findings of each module, without sets that rest on the same genes as a better one. "
        "Open a module for more.",
    ),
}


def add_modules(page: Page, found: ModuleRecord, color: SampleLabels | None) -> None:
    """Add the overview, the explorer, the networks, the stored tests and the map of samples to a page."""
    overview = _tables.overview(found)
    page.heading("Modules")
    for step in next_steps(found):
        page.text(page.spell(step))
    if found.labels.any():
        caption = (
            f"The trustworthy modules come first, and then those with the clearest findings, at an FDR of {FDR}. "
            "Click a module to open it."
        )
        _add_table(page, found, _to_show(found, overview), caption)
    page.heading("Find a gene")
    add_explorer(page, found, overview)
    if found.labels.any():
        page.heading("Networks")
        _add_scene(
            page,
            lambda: _overviews.network(found),
            "The hubs of the leading modules, from the top down, each linked to its three "
            "strongest positive partners among them.",
        )
        _add_scene(
            page,
            lambda: _overviews.tree(found, _MOST_LEAVES),
            f"The tree of {'all' if found.count <= _MOST_LEAVES else 'the leading'} eigengenes. Modules "
            "that join left of the line are twins.",
        )
        _add_tests(page, found)
    _add_map(page, found, color)


def _to_show(found: ModuleRecord, overview: pd.DataFrame) -> pd.DataFrame:
    """Return the overview as the page shows it: in the order to read it, rounded, and with each finding's q-value."""
    shown = {"name": overview["name"], "size": overview["size"], "q": overview["q_value"]}
    if "stability" in overview:
        shown["stability"] = rounded_down(overview["stability"])
    if found.contrasts is not None:
        of_contrasts = pd.DataFrame(
            [each for each in findings(found) if each.table == "contrasts"], columns=Finding._fields
        )
        best = of_contrasts.drop_duplicates("module").set_index("module")
        shown |= {"contrast": best["claim"].str.removeprefix("is "), "contrast_q": best["q_value"].astype(float)}
        shown["factor"] = best["subject"]
    if found.traits is not None:
        passing = trait_findings(found.traits)
        passing = passing.assign(direction=_directions(found, passing))
        best = passing.drop_duplicates("module").set_index("module")
        others = passing[passing["module"].duplicated()].groupby("module")["trait"].agg(", ".join)
        shown |= {"trait": best["trait"], "direction": best["direction"], "r": _of_numbers(best)}
        shown |= {"trait_q": best["finding_q_value"], "other_traits": others}
    shown |= dict(overview.filter(["terms"]).items())
    if found.survival is not None:
        shown |= {
            "hazard_ratio": overview["hazard_ratio"].round(2),
            "survival_q": best_of_each(found.survival)["q_value"],
        }
    if found.enrichment is not None:
        shown |= {"gene_set": overview["gene_set"], "gene_set_q": overview["gene_set_q_value"]}
    shown |= dict(overview.filter(["mean_correlation", *found.columns_by_part, *_tables.FLAGS]).round(2).items())
    shown["opposite"] = overview["opposite"].replace(0, np.nan)
    shown |= {"opposite_r": overview["opposite_correlation"].round(2), "hubs": overview["hubs"]}
    order = pd.unique(np.concatenate([ranked(found), found.numbers]))
    return pd.DataFrame(shown, found.numbers).loc[order].reset_index()


def _of_numbers(tests: pd.DataFrame) -> pd.Series:
    """Return the rounded correlations of the tests of numbers. With groups, a sign would depend on their order."""
    return tests["correlation"].where(tests["level"] == "").round(2)


def _directions(found: ModuleRecord, tests: pd.DataFrame) -> list[str]:
    """Return the direction of each of some tests of traits, for a cell beside the trait's name."""
    pairs = zip(claims(found, tests), tests["trait"], strict=True)
    return [claim.removeprefix("is ").removesuffix(f" with {trait}") for claim, trait in pairs]


def _is_of_stable(found: ModuleRecord, table: pd.DataFrame) -> Array:
    """Say which rows of a table are about a stable module, as (rows,). Module 0 is not one."""
    return np.append(False, are_stable(found))[table["module"].to_numpy(int)]


def _add_table(page: Page, found: ModuleRecord, table: pd.DataFrame, caption: str, of: int = 0) -> None:
    """Add a table with a column of modules, with plain headings and a switch for the stable ones."""
    q_values = {name: table[name].map(lambda q: float(f"{q:.2g}")) for name in table.filter(regex="(^|_)q$|^q_value$")}
    table = table.assign(**q_values).rename(columns=lambda name: name.replace("_", " "))
    is_stable = _is_of_stable(found, table)
    only = ("Stable modules only", is_stable.tolist()) if 0 < is_stable.sum() < len(table) else None
    page.table(table, caption, of=of, meanings=MEANINGS, only=only)


def add_picture(page: Page, found: ModuleRecord) -> bool:
    """Add the picture of the leading finding, or else the leading module's network. Return whether there is one."""
    if not found.labels.any():
        return False
    lead = next(iter(leading_findings(found)), None)
    module = ranked(found)[0] if lead is None else lead.module
    caption = f"The first finding. A module's eigengene sums up its genes in each {found.result.estimator.noun}."
    pictures: dict[str, tuple[Callable[[], Scene], str]] = {
        "traits": (lambda: _closeups.eigengene(found, module, lead and lead.subject), caption),
        "survival": (lambda: _closeups.survival(found, module), "The first finding, split at the median."),
    }
    for name in ("anova", "contrasts"):
        pictures[name] = (lambda: _profiles.profiles(found, modules=[module]), caption)
    if lead is not None and lead.table in pictures and _add_scene(page, *pictures[lead.table]):
        return True
    return _add_scene(page, lambda: _overviews.network(found, module=module), "The hubs of the leading module.")


def _add_scene(page: Page, make: Callable[[], Scene], caption: str) -> bool:
    """Add a figure to the page, and return whether there was anything to draw."""
    with suppress(InputError), muted():
        scene = make()
        page.figure(lambda figure: draw_in(scene, figure), caption, scene.size)
        return True
    return False


def _add_figures(page: Page, found: ModuleRecord, name: str) -> None:
    """Add the figures of the stored table of tests that `name` names."""
    if name == "traits":
        _add_scene(
            page,
            lambda: _maps.traits(found),
            f"The modules that follow the traits best. A star marks an FDR of {FDR}.",
        )
        best = next((each.module for each in leading_findings(found) if each.table != "enrichment"), ranked(found)[0])
        stated = [
            name for name in found.design_of("anova").get("under_test", ()) if name in found.annotated.annotations
        ]
        _add_scene(
            page,
            lambda: _heat_map.module_genes(found, best, color=stated or None),
            f"The hubs of module {best}, corrected and standardised.",
        )
    elif name == "anova":
        _add_scene(
            page,
            lambda: _profiles.profiles(found),
            "The modules that the groups explain best, with each group's mean and its 95% interval.",
        )
    elif name == "contrasts":
        _add_scene(page, lambda: _maps.contrasts(found), "The effects in the modules with the clearest ones.")
    elif name == "survival":
        _add_scene(
            page,
            lambda: _closeups.survival(found),
            "The clearest test, split at the median. Among many modules, some look so by chance: go by the q-value.",
        )
    elif name == "gene_traits":
        best = getattr(found, name).query("module > 0")
        _add_scene(
            page,
            lambda: _closeups.membership(found, best["module"].iloc[0], best["trait"].iloc[0]),
            "The module of the gene that follows it best.",
        )
    elif name == "preservation":
        _add_scene(page, lambda: _overviews.preservation(found), "How well each module holds.")
    elif name == "enrichment":
        _add_scene(page, lambda: _overviews.pathways(found), "The best gene set of the modules with the clearest ones.")


def _add_tests(page: Page, found: ModuleRecord) -> None:
    """Add the figures and the findings of each stored table of tests."""
    for name, (heading, columns, caption) in _TESTS.items():
        table = getattr(found, name)
        if table is None or not len(table):
            continue
        page.heading(heading)
        _add_figures(page, found, name)
        table = _for_reading(found, name, table)
        if "gene" in table:
            shown = table.head(_MOST_GENES)
        else:
            # All findings are shown, with those of the trustworthy modules first, and then the nearest to one.
            is_found = is_finding(table) if "q_value" in table else pd.Series(True, table.index)
            is_lesser = ~_is_of_stable(found, table)
            order = np.lexsort([is_lesser & is_found, ~is_found])
            shown = table.iloc[order].head(np.clip(is_found.sum(), page.ROWS, _MOST_ROWS))
            if "q_value" in table and name != "enrichment":
                caption += f" Of {counted(len(table), 'test')}, {is_found.sum():,} pass an FDR of {FDR}."
        if len(shown):
            _add_table(page, found, shown.filter(columns), caption, of=len(table))


def _for_reading(found: ModuleRecord, name: str, table: pd.DataFrame) -> pd.DataFrame:
    """Return a stored table of tests with the rows and columns that the page shows of it."""
    design = found.design_of(name)
    if name == "enrichment":
        table = distinct_sets(table).groupby("module").head(_SETS_A_MODULE)
        names = pd.Series(set_names(table), table.index, dtype=object)
        table = table.assign(gene_set=names, id=table["gene_set"].astype(object).mask(table["gene_set"] == names))
        order = ranked(found)
        return table.set_index("module").loc[order[np.isin(order, table["module"])]].reset_index()
    if name in ("traits", "gene_traits"):
        return _with_directions(found, one_row_each(from_reference(table, design.get("turned", ()))))
    return table.assign(factor=design.get("factor", ""))


def _with_directions(found: ModuleRecord, tests: pd.DataFrame) -> pd.DataFrame:
    """Return the tests of `one_row_each` with their one q-value, and with the direction of those that are findings."""
    tests = tests.assign(q_value=tests["finding_q_value"], r=_of_numbers(tests))
    tests = tests.drop(columns="trait_q_value", errors="ignore")
    direction = pd.Series(_directions(found, tests), tests.index, dtype=object).where(is_finding(tests))
    if "versus" not in tests:  # the first release tested each level alone
        return tests.assign(direction=direction)
    # The test of many groups has one p-value, and no single effect.
    is_of_many = tests["versus"] == THE_OTHERS
    effects = {
        name: tests[name].mask(is_of_many) for name in ("level", "versus", "effect", "effect_low", "effect_high")
    }
    return tests.assign(direction=direction, p_value=tests["overall_p_value"], **effects)


def _add_map(page: Page, found: ModuleRecord, color: SampleLabels | None) -> None:
    """Add the map of the samples, or a sentence that says why there is none."""
    noun = found.result.estimator.noun
    page.heading(f"{noun.capitalize()}s")
    try:
        mapped = sample_map(found.result, partial(_heat_map.values_to_draw, found))
    except InputError as error:
        page.text(f"There is no map of the {noun}s. {error}")
        return
    which = f"The {noun}s" if len(mapped.rows) == len(found.result.samples) else f"{len(mapped.rows):,} random {noun}s"
    page.figure(
        lambda figure: draw_samples(found.result, mapped, color, figure.subplots()),
        f"{which}, by the corrected values of the most variable genes. Outliers have a ring.",
        size=(7.1, 4),
    )
