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
from ._wording import next_steps

if TYPE_CHECKING:
    from ._analysis import ModuleAnalysis

_MOST_ROWS = 200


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
            size=(9, 1.3 + 0.3 * len(_views.trait_grid(found, None, _drawing.N_TRAIT_MODULES)[0])),
        )
    if found.enrichment is not None and len(found.enrichment):
        page.figure(
            lambda figure: _drawing.draw_pathways(found.enrichment, _drawing.N_PATHWAYS, figure.subplots()),
            f"The best gene set of the modules with the clearest ones. The line marks an FDR of {FDR}.",
            size=(9, 1.2 + 0.25 * min(found.enrichment["module"].nunique(), _drawing.N_PATHWAYS)),
        )
    table = found.overview().head(_MOST_ROWS).round({"stability": 2, "trait_correlation": 2}).reset_index()
    table = table.drop(columns="gene_set_q_value", errors="ignore")
    which = "Each module" if len(table) == found.count else f"The {len(table)} largest modules"
    caption = f"{which}, with the best trait and gene set that pass an FDR of {FDR}."
    page.table(table.rename(columns={"trait_correlation": "r", "gene_set": "gene set"}), caption)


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
