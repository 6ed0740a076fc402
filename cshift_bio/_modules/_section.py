"""Modules on the page."""

from __future__ import annotations

import base64
from typing import TYPE_CHECKING, Any

import numpy as np

from .._figures._samples import draw_samples
from .._figures._views import sample_map
from .._page._page import Page
from .._utils._errors import InputError
from .._utils._levels import FDR
from .._utils._types import SampleLabels
from . import _drawing, _views
from ._names import distinct_sets, set_names
from ._wording import next_steps

if TYPE_CHECKING:
    from ._analysis import ModuleAnalysis

_MOST_ROWS = 200
_SETS_A_MODULE = 3
_OF_A_TRAIT = ["trait", "level", "correlation", "effect", "effect_low", "effect_high", "test", "p_value", "q_value"]
_TESTS = {
    "traits": (
        "Traits",
        ["module", "module_name", *_OF_A_TRAIT],
        "The best tests. Low and high bound the effect's 95% interval.",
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
        ["gene", "symbol", "module", "membership", *_OF_A_TRAIT],
        "The genes that follow it best.",
    ),
    "preservation": (
        "Preservation",
        ["module", "module_name", "cohort", "size", "n_found", "correlation", "z_density", "z_hubs", "z_summary"],
        "A z summary above 10 means well preserved, and below 2 not at all.",
    ),
    "enrichment": (
        "Pathways",
        ["module", "gene_set", "overlap", "set_size", "fold", "q_value"],
        f"Up to {_SETS_A_MODULE} findings of each module, without sets that rest on the same genes as a better one.",
    ),
}


def add_modules(page: Page, found: ModuleAnalysis, color: SampleLabels | None) -> None:
    page.heading("Modules")
    page.verdict([*found.notes, *found.summary(), *next_steps(found)], doubt=bool(found.notes))
    page.heading("Find a gene")
    page.search(_search_data(found))
    page.heading("Samples")
    try:
        mapped = sample_map(found.result)
    except InputError as error:
        page.text(f"There is no map of the samples. {error}")
    else:
        which = "samples" if len(mapped.rows) == len(found.result.samples) else f"{len(mapped.rows):,} random samples"
        page.figure(
            lambda figure: draw_samples(found.result, mapped, color, figure.subplots()),
            f"The {which}, by the corrected values of the most variable genes. Outliers have a ring.",
            size=(9, 4.5),
        )
    if found.labels.any():
        _add_meaning(page, found)


def _add_meaning(page: Page, found: ModuleAnalysis) -> None:
    page.heading("What the modules are")
    page.figure(
        lambda figure: _drawing.draw_network(found, _drawing.N_DRAWN, _drawing.N_HUBS, figure.subplots()),
        "The hubs of the leading modules, each linked to its three strongest positive partners among them.",
        size=(9, 7),
    )
    if found.traits is not None and len(found.traits):
        page.figure(
            lambda figure: _drawing.draw_traits(found, None, _drawing.N_TRAIT_MODULES, figure.subplots()),
            f"The modules that follow the traits best. A dot marks an FDR of {FDR}.",
            size=(9, 3 + 0.3 * len(_views.trait_grid(found, None, _drawing.N_TRAIT_MODULES)[0])),
        )
    if found.enrichment is not None and len(found.enrichment):
        page.figure(
            lambda figure: _drawing.draw_pathways(found.enrichment, _drawing.N_PATHWAYS, figure.subplots()),
            f"The best gene set of the modules with the clearest ones. The line marks an FDR of {FDR}.",
            size=(9, 1.2 + 0.25 * min(found.enrichment["module"].nunique(), _drawing.N_PATHWAYS)),
        )
    table = (
        found.overview()
        .head(_MOST_ROWS)
        .round({"stability": 2, "trait_correlation": 2, "hazard_ratio": 2})
        .reset_index()
    )
    table = table.drop(columns="gene_set_q_value", errors="ignore")
    which = "Each module" if len(table) == found.count else f"The {len(table)} largest modules"
    caption = f"{which}, with the best trait and gene set that pass an FDR of {FDR}."
    page.table(table.rename(columns={"trait_correlation": "r", "gene_set": "gene set"}), caption)
    _add_tests(page, found)


def _add_tests(page: Page, found: ModuleAnalysis) -> None:
    """The first rows of each table of tests."""
    for name, (heading, columns, caption) in _TESTS.items():
        table = getattr(found, name)
        if name == "enrichment" and table is not None:
            table = distinct_sets(table).groupby("module").head(_SETS_A_MODULE).sort_values("module", kind="stable")
            table = table.assign(gene_set=set_names(table))
        if table is not None and len(table):
            shown = table.filter(columns).head(_MOST_ROWS if name in ("enrichment", "preservation") else page.ROWS)
            page.heading(heading)
            page.table(shown.rename(columns=lambda column: column.replace("_", " ")), caption)


def _search_data(found: ModuleAnalysis) -> dict[str, Any]:
    partners, correlations = _views.nearest(found.result)
    about = []
    for module, row in found.overview().iterrows():
        meanings = {"Trait": row.get("trait"), "Gene set": row.get("gene_set")}
        said = "".join(f" {kind}: {name}." for kind, name in meanings.items() if isinstance(name, str))
        about.append(f"In module {module}, of {row['size']:,} genes. Hubs: {row['hubs']}.{said}")
    return {
        "genes": list(map(str, found.result.genes)),
        "symbols": [""] * len(found.labels) if found.symbols is None else list(found.symbols),
        "modules": found.labels.tolist(),
        "about": about,
        "width": partners.shape[1],
        "partners": base64.b64encode(partners.astype("<i4").tobytes()).decode(),
        "correlations": base64.b64encode(np.rint(100 * correlations).astype(np.int8).tobytes()).decode(),
    }
