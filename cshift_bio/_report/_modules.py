"""Modules on the page, and in the output folder."""

import base64
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._analysis import _maps
from .._analysis._partition import SIGNIFICANT, Partition
from .._utils._errors import InputError, counted
from ..io._writing._output import write_tsv
from ..pl import _modules as plots
from ..pl._samples import draw_samples
from ._page import Page

_STABLE = 0.5
_MOST_ROWS = 200


def findings(found: Partition) -> Iterator[str]:
    yield found.describe()
    if not found.count:
        return
    table = found.overview()
    if found.stability is not None and not np.isnan(found.stability).all():
        steady = int((found.stability >= _STABLE).sum())
        yield f"When samples are resampled, {steady:,} of them come back with an overlap of {_STABLE} or more."
    if "trait" in table and len(own := table.dropna(subset="trait")):
        best = own.loc[own["trait_correlation"].abs().idxmax()]
        yield (
            f"{counted(len(own), 'module')} with a trait at an FDR of {SIGNIFICANT}. Module {best.name} "
            f"({best['hubs']}) correlates {best['trait_correlation']:.2f} with {best['trait']}."
        )
    if "gene_set" in table and len(own := table.dropna(subset="gene_set")):
        best = own.loc[own["gene_set_q_value"].idxmin()]
        yield (
            f"{counted(len(own), 'module')} with a gene set at an FDR of {SIGNIFICANT}. The clearest is module "
            f"{best.name} ({best['hubs']}): {best['gene_set']}."
        )


def _next_steps(found: Partition) -> Iterator[str]:
    if found.count and found.traits is None:
        yield "To see what the modules follow, give a sheet with the samples' traits."
    if found.count and found.enrichment is None:
        yield "To name the modules, give pathways with `gene_sets=`."
    if found.result.diagnostics["outliers"]:
        yield "Look at the outlying samples on the map, and see whether the modules hold without them."


def add_modules(page: Page, found: Partition, color: Any) -> None:
    page.heading("Modules")
    page.verdict([*findings(found), *_next_steps(found)])
    page.heading("Find a gene")
    page.search(_search_data(found))
    page.heading("Samples")
    try:
        mapped = _maps.sample_map(found.result)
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


def _add_meaning(page: Page, found: Partition) -> None:
    page.heading("What the modules are")
    page.figure(
        lambda figure: plots.draw_network(found, plots.N_DRAWN, plots.N_HUBS, figure.subplots()),
        "The hubs of the leading modules, each linked to its three strongest positive partners among them.",
        size=(9, 7),
    )
    if found.traits is not None and len(found.traits):
        page.figure(
            lambda figure: plots.draw_traits(found, None, plots.N_TRAIT_MODULES, figure.subplots()),
            f"The modules that follow the traits best. A dot marks an FDR of {SIGNIFICANT}.",
            size=(9, 1.3 + 0.3 * len(_maps.trait_grid(found, None, plots.N_TRAIT_MODULES)[0])),
        )
    if found.enrichment is not None and len(found.enrichment):
        page.figure(
            lambda figure: plots.draw_pathways(found.enrichment, plots.N_PATHWAYS, figure.subplots()),
            f"The best gene set of the modules with the clearest ones. The line marks an FDR of {SIGNIFICANT}.",
            size=(9, 1.2 + 0.25 * min(found.enrichment["module"].nunique(), plots.N_PATHWAYS)),
        )
    table = found.overview().head(_MOST_ROWS).round({"stability": 2, "trait_correlation": 2}).reset_index()
    table = table.drop(columns="gene_set_q_value", errors="ignore")
    which = "Each module" if len(table) == found.count else f"The {len(table)} largest modules"
    caption = f"{which}, with the best trait and gene set that pass an FDR of {SIGNIFICANT}."
    page.table(table.rename(columns={"trait_correlation": "r", "gene_set": "gene set"}), caption)


def _symbols(found: Partition) -> list[str]:
    symbols = found.result.symbols
    return [""] * len(found.labels) if symbols is None else list(symbols)


def _search_data(found: Partition) -> dict[str, Any]:
    partners, correlations = _maps.nearest(found.result)
    about = []
    for module, row in found.overview().iterrows():
        meanings = {"Trait": row.get("trait"), "Gene set": row.get("gene_set")}
        said = "".join(f" {kind}: {name}." for kind, name in meanings.items() if isinstance(name, str))
        about.append(f"In module {module}, of {row['size']:,} genes. Hubs: {row['hubs']}.{said}")
    return {
        "genes": list(map(str, found.result.genes)),
        "symbols": _symbols(found),
        "modules": found.labels.tolist(),
        "about": about,
        "width": partners.shape[1],
        "partners": base64.b64encode(partners.astype("<i4").tobytes()).decode(),
        "correlations": base64.b64encode(np.rint(100 * correlations).astype(np.int8).tobytes()).decode(),
    }


def write_tables(found: Partition, folder: Path) -> None:
    genes: dict[str, Any] = {"gene": found.result.genes}
    if found.result.symbols is not None:
        genes["symbol"] = _symbols(found)
    eigengenes = pd.DataFrame(found.eigengenes, found.result.samples.rename("sample"), found.numbers)
    tables = {
        "modules": found.overview().reset_index(),
        "module_genes": pd.DataFrame(genes | {"module": found.labels, "membership": found.own_membership}),
        "eigengenes": eigengenes.add_prefix("module_").reset_index(),
        "module_traits": found.traits,
        "module_enrichment": found.enrichment,
    }
    for name, table in tables.items():
        if table is not None:
            write_tsv(table, folder / f"{name}.tsv")


def methods_of(found: Partition) -> str:
    text = (
        f"Modules of at least {found.params['min_size']} genes were found with the Leiden algorithm (igraph; "
        f"modularity at resolution {found.params['resolution']:g}) on each gene's 10 strongest positive edges that "
        "passed a false discovery rate of 0.5. Pieces of one module were joined, and loosely attached genes were left "
        "unassigned. An eigengene is the first principal component of a module's standardised, corrected values."
    )
    if found.stability is not None:
        text += " Stability is the mean best Jaccard index with the modules of a random 80% of the samples."
    if found.traits is not None:
        text += " Eigengenes were tested against traits by Pearson's correlation, with Benjamini-Hochberg's correction."
    if found.enrichment is not None:
        text += (
            " Gene sets were tested by the hypergeometric test against the fitted genes, with Benjamini-Hochberg's "
            "correction over all modules and sets."
        )
    return text
