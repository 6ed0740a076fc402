"""Gather the data of the page's explorer, in which `_explorer.js` shows any gene's partners and any module."""

import base64
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._figures._views import group_colours
from .._fitting._options import Selection
from .._page._page import Page
from .._utils._errors import counted
from ..core._model import sketch_rows
from ..core.edges._shortlists import strongest_among
from ..core.linalg._blocks import Array
from ._detection import NEIGHBOURS
from ._hubs import followers
from ._names import distinct_sets, set_names
from ._record import N_NAMING_HUBS, ModuleRecord
from ._space import SURE_OF_TEN
from .figures._choosing import FigureDesign, module_colours, trait_of, verdict
from .figures._overviews import N_HUBS, hub_links, ring

# These keep the page small.
_MOST_TRAITS = 40
_MOST_PATHWAYS = 10


def add_explorer(page: Page, found: ModuleRecord, overview: pd.DataFrame) -> None:
    """Add the explorer to a page, with its arrays packed as small integers."""
    partners, correlations = _nearest(found)
    rows = sketch_rows(len(found.rows))
    scores = found.eigengenes[rows]
    largest = np.nan_to_num(abs(scores)).max(axis=0, initial=1e-12)
    traits = _traits(found, rows)
    caveats = ""
    if len(rows) < len(found.rows):
        caveats += f" The points are {counted(len(rows), f'random {found.result.estimator.noun}')}."
    if found.design_of("traits").keys() & {"adjusted", "from_mode"}:
        caveats += " The points are not adjusted."
    data = {
        "genes": list(map(str, found.result.genes)),
        "symbols": [""] * len(found.labels) if found.symbols is None else list(found.symbols),
        "labels": found.labels.tolist(),
        "memberships": _packed(1e4 * np.nan_to_num(found.own_membership), "<i2"),
        "width": partners.shape[1],
        "partners": _packed(partners, "<i4"),
        "correlations": _packed(100 * correlations, "i1"),
        "eigengenes": _packed(np.nan_to_num(127 * scores / largest, nan=-128).T, "i1"),
        "noun": found.result.estimator.noun,
        "sampled": caveats,
        "traits": traits,
        "modules": _modules(found, overview, largest, [trait["name"] for trait in traits]),
    }
    page.place_for(Path(__file__).with_suffix(".js"), "explorer", data)


def _packed(values: Array, dtype: str) -> str:
    """Round an array to integers of a type, and return their bytes in base64."""
    return base64.b64encode(np.rint(values).astype(dtype).tobytes()).decode()


def _nearest(found: ModuleRecord) -> tuple[Array, Array]:
    """Return each gene's strongest partners of either sign, and its correlations with them.

    Both are (genes, neighbours), and an empty place has the partner -1.
    """
    result = found.result
    if found.shortlists is None or found.shortlists.negative is None:
        edges = result.find(Selection(per_gene=NEIGHBOURS))
    else:
        listed = np.hstack([found.shortlists.positive[:, :SURE_OF_TEN], found.shortlists.negative])
        edges = strongest_among(result.model.test(), listed, NEIGHBOURS, is_exact=False).strongest()
    ends = np.column_stack([edges.first, edges.second])
    gene = ends.ravel()
    partner = ends[:, ::-1].ravel()
    correlation = np.repeat(edges.correlation, 2)
    place = pd.Series(gene).groupby(gene).cumcount().to_numpy()
    kept = place < NEIGHBOURS
    shape = (len(result.genes), NEIGHBOURS)
    partners = np.full(shape, -1)
    values = np.zeros(shape)
    partners[gene[kept], place[kept]] = partner[kept]
    values[gene[kept], place[kept]] = correlation[kept]
    return partners, values


def _traits(found: ModuleRecord, rows: Array) -> list[dict[str, Any]]:
    """Return the best traits in alphabetical order, with their values at `rows` and a verdict on each module."""
    figure_design = FigureDesign.of(found, "traits", None, None)
    known = figure_design.found.study.annotations
    names = [] if found.traits is None else [name for name in found.traits["trait"].unique() if name in known]
    traits = []
    for name in sorted(names[:_MOST_TRAITS], key=str.lower):
        trait = trait_of(found, name, figure_design)
        verdicts = {module: verdict(tests, trait) for module, tests in trait.tests.groupby("module")}
        traits.append(
            {
                "name": name,
                "levels": list(group_colours(trait.values).items()) if trait.is_factor else None,
                "values": [
                    None if np.isnan(x) else x if x % 1 else int(x)
                    for x in (float(f"{x:.5g}") for x in trait.numbers.iloc[rows])
                ],
                "verdicts": [verdicts.get(module, "Not tested") for module in found.numbers],
            }
        )
    return traits


def _modules(found: ModuleRecord, overview: pd.DataFrame, largest: Array, traits: list[str]) -> list[dict[str, Any]]:
    """Return what the explorer shows of each module. `largest` has the (modules,) scales of the packed eigengenes."""
    best_traits = {}
    if found.traits is not None:
        drawn = found.traits[found.traits["trait"].isin(traits)].drop_duplicates("module")
        best_traits = {module: traits.index(name) for module, name in zip(drawn["module"], drawn["trait"], strict=True)}
    opponents = followers(found, N_NAMING_HUBS, np.arange(len(found.labels)), "negative")
    gene_labels = found.gene_labels
    colours = module_colours(found, found.numbers)
    pathways = None if found.enrichment is None else _pathways(found.enrichment)
    return [
        {
            "name": row["name"],
            "text": _about(row) + _against(row, overview["name"], gene_labels[against]),
            "colour": colours[module - 1],
            "hubs": hubs.tolist(),
            "ring": ring(len(hubs)).round(2).tolist(),
            "links": hub_links(found, hubs)[["first", "second"]].to_numpy().tolist(),
            "largest": float(largest[module - 1]),
            "best_trait": best_traits.get(module, 0),
            "pathways": None if pathways is None else pathways.get(module, []),
        }
        for (module, row), hubs, against in zip(overview.iterrows(), found.hubs(N_HUBS), opponents, strict=True)
    ]


def _pathways(enrichment: pd.DataFrame) -> dict[int, list[list[str]]]:
    """Return each module's best distinct gene sets, as rows of text: name, overlap, fold enrichment and q-value."""
    best = distinct_sets(enrichment).groupby("module").head(_MOST_PATHWAYS)
    rows: dict[int, list[list[str]]] = {}
    for name, row in zip(set_names(best), best.itertuples(), strict=True):
        rows.setdefault(row.module, []).append([name, str(row.overlap), f"{row.fold:.3g}", f"{row.q_value:.2g}"])
    return rows


def _about(module: pd.Series) -> str:
    """Describe a module in a few sentences, from its row of the overview."""
    phrases = {
        "q_value": "Against chance, its q-value is {:.2g}.",
        "mean_correlation": "Its genes correlate by {:.2f} on average.",
        "stability": "Its stability is {:.2f}.",
        "terms": "In the design, it follows {}.",
        "trait": "It follows {}.",
        "twins": "Its eigengene is nearly that of {}.",
        "rests_on": "It rests on {}.",
        "stretch": "Most of its genes lie in {}.",
        "only_in": "It is only in {}.",
    }
    said = [phrase.format(module[name]) for name, phrase in phrases.items() if pd.notna(module.get(name))]
    return " ".join([f"It has {counted(module['size'], 'gene')}.", *said])


def _against(module: pd.Series, names: pd.Series, genes: pd.Index) -> str:
    """Name the module that is most opposed to one, and some genes that run against it."""
    said = ""
    if opposite := module["opposite"]:
        said += (
            f" Module {opposite} ({names[opposite]}) is most opposed to it (r = {module['opposite_correlation']:.2f})."
        )
    if len(genes):
        said += f" The genes that run most against it are {', '.join(map(str, genes.unique()))}."
    return said
