"""Write the page's section on modules."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import pandas as pd

from .._figures._drawing import draw_in
from .._figures._samples import draw_samples
from .._figures._scene import Scene
from .._figures._views import sample_map
from .._page._page import Page
from .._utils._errors import InputError
from .._utils._notices import muted
from .._utils._options import FDR
from .._utils._types import SampleLabels
from . import _tables
from ._explorer import add_explorer
from ._names import best_of_each, distinct_sets, set_names
from ._record import ModuleRecord
from ._wording import next_steps
from .figures import _closeups, _heat_map, _maps, _overviews, _profiles
from .traits._findings import best_traits, from_reference

_MOST_ROWS = 200
_MOST_LEAVES = 40
_SETS_A_MODULE = 3
_OF_A_TRAIT = [
    "trait",
    "level",
    "versus",
    "correlation",
    "effect",
    "effect_low",
    "effect_high",
    "test",
    "p_value",
    "q_value",
]
_OF_A_GENE = ["gene", "symbol", "module"]
_OF_A_TERM = ["term", "statistic", "test", "p_value", "q_value"]
_OF_A_CONTRAST = ["level", "versus", "by", "effect", "effect_low", "effect_high", "test", "p_value", "q_value"]
_TESTS = {
    "anova": (
        "The design",
        ["module", "module_name", *_OF_A_TERM],
        "The best tests of its terms. Each is an F test beside the terms that do not contain it.",
    ),
    "contrasts": (
        "Contrasts",
        ["module", "module_name", *_OF_A_CONTRAST],
        "The best tests. Low and high bound the effect's 95% interval.",
    ),
    "gene_anova": ("Genes and the design", [*_OF_A_GENE, *_OF_A_TERM], "The genes that follow a term best."),
    "gene_contrasts": (
        "Genes and the contrasts",
        [*_OF_A_GENE, *_OF_A_CONTRAST],
        "The genes that change most clearly. Low and high bound the effect's 95% interval.",
    ),
    "traits": (
        "Traits",
        ["module", "module_name", *_OF_A_TRAIT],
        "The best tests, of each trait alone. The correlation is plain, and adjusted for nothing. Low and high bound "
        "the effect's 95% interval. A level against a mixture of others says little about that level.",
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
        "The best tests. Hazard ratios are for one standard deviation of the eigengene, with a 95% interval.",
    ),
    "gene_traits": (
        "Genes and the trait",
        [*_OF_A_GENE, "membership", *_OF_A_TRAIT],
        "The genes that follow it best. The correlation is plain, and adjusted for nothing.",
    ),
    "preservation": (
        "Preservation",
        ["module", "module_name", "cohort", "size", "n_found", "correlation", "z_density", "z_hubs", "z_summary"],
        "A z summary above 15 means well preserved, and below 2 not at all.",
    ),
    "enrichment": (
        "Pathways",
        ["module", "gene_set", "overlap", "set_size", "fold", "q_value"],
        f"Up to {_SETS_A_MODULE} findings of each module, without sets that rest on the same genes as a better one.",
    ),
}


def add_modules(page: Page, found: ModuleRecord, color: SampleLabels | None) -> None:
    """Add the overview, the explorer, the networks, the stored tests and the map of samples to a page."""
    overview = _tables.overview(found)
    page.heading("Modules")
    for step in next_steps(found):
        page.text(page.spell(step))
    if found.labels.any():
        evidence = "the mean correlation of its genes" if found.are_given else "its q against chance"
        caption = (
            f"Each module, with {evidence}, and the best trait and gene set that pass an FDR of {FDR}. A group is "
            "named where it stands out from the others, and r is the plain correlation. Click a module to open it."
        )
        page.table(_to_show(found, overview), caption, name="modules")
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
    """Return the overview as the page shows it: rounded, with q-values and plain headings, and without empty flags."""
    is_empty = overview.filter([*_tables.FLAGS, "hazard_ratio", "q_value"]).isna().all()
    table = overview.drop(columns=[*is_empty.index[is_empty], "opposite", "opposite_correlation"])
    table = table.round({"mean_correlation": 2, "stability": 2, "trait_correlation": 2, "hazard_ratio": 2})
    if found.traits is not None:
        q_values = best_traits(found.traits)["evidence"]
        table.insert(table.columns.get_loc("trait_correlation") + 1, "trait_q_value", q_values)
    if found.survival is not None and "hazard_ratio" in table:
        q_values = best_of_each(found.survival)["q_value"]
        table.insert(table.columns.get_loc("hazard_ratio") + 1, "survival_q_value", q_values)
    for name in table.filter(regex="q_value$"):
        table[name] = table[name].map(lambda q_value: float(f"{q_value:.2g}")).astype(float)
    table.insert(0, "name", table.pop("name"))
    for name in table.filter(["stretch", "hubs"]):
        table[name] = table.pop(name)
    table = table.rename(columns={"trait_correlation": "r"}).reset_index()
    return table.rename(columns=lambda name: name.replace("_value", "").replace("_", " "))


def _add_scene(page: Page, make: Callable[[], Scene], caption: str) -> None:
    """Add a figure to the page, unless there is nothing to draw."""
    with suppress(InputError), muted():  # there is nothing to draw
        scene = make()
        page.figure(lambda figure: draw_in(scene, figure), caption, scene.size)


def _add_figures(page: Page, found: ModuleRecord, name: str) -> None:
    """Add the figures of the stored table of tests that `name` names."""
    if name == "traits":
        _add_scene(
            page,
            lambda: _maps.traits(found),
            f"The modules that follow the traits best. A star marks an FDR of {FDR}.",
        )
        best = getattr(found, name)["module"].iloc[0]
        _add_scene(page, lambda: _closeups.eigengene(found, best), "The clearest test.")
        _add_scene(page, lambda: _heat_map.module_genes(found, best), "That module's hubs, corrected and standardised.")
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
    """Add the figures and the first rows of each stored table of tests."""
    for name, (heading, columns, caption) in _TESTS.items():
        table = getattr(found, name)
        if table is None or not len(table):
            continue
        page.heading(heading)
        _add_figures(page, found, name)
        if name == "enrichment":
            table = distinct_sets(table).groupby("module").head(_SETS_A_MODULE).sort_values("module", kind="stable")
            table = table.assign(gene_set=set_names(table))
        elif name in ("traits", "gene_traits"):
            table = from_reference(table, found.design_of(name).get("turned", ()))
        elif "by" in table and "by" not in found.design_of(name):
            table = table.drop(columns="by")
        if len(shown := table.filter(columns).head(_MOST_ROWS)):
            page.table(shown.rename(columns=lambda column: column.replace("_", " ")), caption)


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
