"""Gather the data of the page's explorer, in which `_explorer.js` shows any gene's partners and any module."""

import base64
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._figures._views import group_colours
from .._fitting._options import Selection
from .._fitting._reasons import in_words
from .._page._columns import COMMON
from .._page._page import Page
from .._utils._errors import counted
from .._utils._types import Sign
from ..core._model import sketch_rows
from ..core.linalg._blocks import Array
from ._columns import MEANINGS, rounded_down
from ._hubs import followers
from ._leads import Finding, are_stable, findings
from ._names import distinct_sets, format_q, is_finding, q_statement, set_names
from ._record import N_NAMING_HUBS, ModuleRecord
from ._space import NEIGHBOURS
from .figures._choosing import FigureDesign, module_colours, trait_of, verdict
from .figures._closeups import as_tested_for
from .figures._overviews import N_HUBS, hub_links, ring

# These keep the page small.
_TRAIT_VALUES = 80_000  # of all traits together, with each module's verdict counting as five
_SCORE_BYTES = 400_000  # of the eigengenes for traits whose effects are measured from the typical gene
_PARTNER_BYTES = 1_200_000  # ten partners of each sign for 20,000 genes
_MOST_CLAIMS = 2  # in a module's description
_MOST_PATHWAYS = 10  # of a module
_MOST_LISTED = 30  # of the genes that it shares with one
_MOST_REPEATS = 3  # of the sets that only repeat that one

_PATHWAY_COLUMNS = ["gene set", "id", "overlap", "fold", "q value", "shared genes", "repeats"]


def add_explorer(page: Page, found: ModuleRecord, overview: pd.DataFrame) -> None:
    """Add the explorer to a page, with its arrays packed as small integers."""
    n_genes = len(found.labels)
    partner_bytes = 2 if n_genes < 1 << 16 else 4
    width = int(np.clip(_PARTNER_BYTES // (2 * n_genes * (partner_bytes + 1)), 1, NEIGHBOURS))
    partners, correlations = np.stack([_nearest(found, sign, width) for sign in ("positive", "negative")], axis=2)
    rows = sketch_rows(len(found.rows))
    traits = _traits(found, rows)
    caveats = ""
    if len(rows) < len(found.rows):
        caveats += f" The points are {counted(len(rows), f'random {found.result.estimator.noun}')}."
    if "adjusted" in found.design_of("traits"):
        caveats += " The points are not adjusted for the test's covariates."
    if found.anova is not None:
        caveats += " The title's test takes this trait alone, and not the design."
    data = {
        **_genes(found),
        "labels": found.labels.tolist(),
        "memberships": _packed(1e4 * np.nan_to_num(found.own_membership), "<i2"),
        "width": width,
        "partner_bytes": partner_bytes,
        "partners": _packed(partners + 1, f"<u{partner_bytes}"),
        "correlations": _packed(100 * correlations, "i1"),
        "scores": _scores(found.eigengenes[rows]),
        "noun": found.result.estimator.noun,
        "sampled": caveats,
        "traits": traits,
        "pathway_columns": _PATHWAY_COLUMNS,
        "meanings": COMMON | MEANINGS,
        "modules": _modules(found, overview, [trait["name"] for trait in traits]),
    }
    page.place_for(Path(__file__).with_suffix(".js"), "explorer", data)


def _genes(found: ModuleRecord) -> dict[str, Any]:
    """Return the names and symbols of the fitted genes and then of those left out, and why each of those was."""
    result = found.result
    symbols = found.study.symbols(np.array([*found.columns, *result.reasons], dtype=np.intp))
    names = [*map(str, result.genes), *map(str, result.left_out.index)]
    reason_of, reasons = pd.factorize(result.left_out)
    known = [] if symbols is None else list(symbols)
    return {
        "genes": names,
        "symbols": known + [""] * (len(names) - len(known)),
        "reason_of": reason_of.tolist(),
        "reasons": [in_words(reason, result.params.get("present", 1)).removeprefix("with ") for reason in reasons],
    }


def _packed(values: Array, dtype: str) -> str:
    """Round an array to integers of a type, and return their bytes in base64."""
    return base64.b64encode(np.rint(values).astype(dtype).tobytes()).decode()


def _scores(eigengenes: Array) -> dict[str, Any]:
    """Pack (samples, modules) eigengenes as bytes, module by module, with the `largest` of each as its scale."""
    largest = np.nan_to_num(abs(eigengenes)).max(axis=0, initial=1e-12)
    return {"bytes": _packed(np.nan_to_num(127 * eigengenes / largest, nan=-128).T, "i1"), "largest": largest.tolist()}


def _nearest(found: ModuleRecord, sign: Sign, width: int) -> tuple[Array, Array]:
    """Return each gene's strongest partners of one sign, and its correlations with them.

    Both are (genes, width), and an empty place has the partner -1.
    """
    result = found.result
    result.scan_partners(width, width)  # once for both signs
    edges = result.find(Selection(per_gene=width, sign=sign))
    ends = np.column_stack([edges.first, edges.second])
    gene = ends.ravel()
    partner = ends[:, ::-1].ravel()
    correlation = np.repeat(edges.correlation, 2)
    place = pd.Series(gene).groupby(gene).cumcount().to_numpy()
    kept = place < width
    shape = (len(result.genes), width)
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
    names = names[: _TRAIT_VALUES // (len(rows) + 5 * found.count)]
    from_mode = [name for name in names if name in found.design_of("traits").get("from_mode", ())]
    from_mode = from_mode[: _SCORE_BYTES // max(len(rows) * found.count, 1)]
    traits = []
    for name in sorted(names, key=str.lower):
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
                "scores": _scores(as_tested_for(found, trait)[rows]) if name in from_mode else None,
            }
        )
    return traits


def _modules(found: ModuleRecord, overview: pd.DataFrame, traits: list[str]) -> list[dict[str, Any]]:
    """Return what the explorer shows of each module."""
    opponents = followers(found, N_NAMING_HUBS, np.arange(len(found.labels)), "negative")
    gene_labels = found.gene_labels
    colours = module_colours(found, found.numbers)
    claims = defaultdict(list)
    for finding in findings(found):
        if finding.table != "enrichment":
            claims[finding.module].append(finding)
    stable = are_stable(found)
    by_evidence = {} if found.traits is None else found.traits.groupby("module")["trait"].agg(list).to_dict()

    def best_trait(module: int) -> int:
        """Return the position of the trait of a module's first finding, or else of its best test."""
        subjects = (name for each in claims[module] for name in each.subject.split(":"))
        wanted = (*(each.subject for each in claims[module][:1]), *subjects, *by_evidence.get(module, ()))
        return next((traits.index(name) for name in wanted if name in traits), 0)

    return [
        {
            "name": row["name"],
            "text": _about(row, claims[module], is_stable=stable[module - 1])
            + _against(row, overview["name"], gene_labels[against]),
            "colour": colours[module - 1],
            "hubs": hubs.tolist(),
            "ring": ring(len(hubs)).round(2).tolist(),
            "links": hub_links(found, hubs)[["first", "second"]].to_numpy().tolist(),
            "best_trait": best_trait(module),
            **({} if found.enrichment is None else _pathways(found.enrichment[found.enrichment["module"] == module])),
        }
        for (module, row), hubs, against in zip(overview.iterrows(), found.hubs(N_HUBS), opponents, strict=True)
    ]


def _pathways(tests: pd.DataFrame) -> dict[str, Any]:
    """Return one module's best distinct gene sets as rows of text, and a sentence that says which they are."""
    passing = tests[is_finding(tests)]
    passing = passing.assign(name=set_names(passing), repeats=passing.get("repeats", ""))
    distinct = distinct_sets(passing)
    rows = []
    for row in distinct.head(_MOST_PATHWAYS).itertuples():
        repeats = list(passing.loc[passing["repeats"] == row.gene_set, "name"])
        rows.append(
            [
                row.name,
                "" if row.name == row.gene_set else row.gene_set,
                str(row.overlap),
                f"{row.fold:.3g}",
                f"{row.q_value:.2g}",
                _first_of(row.genes.split(", "), _MOST_LISTED, ", "),
                _first_of(repeats, _MOST_REPEATS, "; "),
            ]
        )
    said = "No gene set is a finding here."
    if len(passing):
        said = f"The findings are {counted(len(passing), 'gene set')}."
    if len(distinct) < len(passing):
        said += (
            f" {len(passing) - len(distinct):,} rest on the same genes as a better one, and are named as its repeats."
        )
    if len(rows) < len(distinct):
        said += f" The best {len(rows)} of the {len(distinct):,} distinct ones are shown."
    return {"pathways": rows, "of_pathways": said}


def _first_of(names: list[str], most: int, separator: str) -> str:
    """List some names, and count the others."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return separator.join(names[:most]) + more


def _about(module: pd.Series, own: list[Finding], *, is_stable: bool) -> str:
    """Describe a module in a few sentences, from its row of the overview and its findings."""
    said = [f"It {each.claim} ({q_statement(each.q_value)})." for each in own[:_MOST_CLAIMS]]
    if len(own) > _MOST_CLAIMS:
        said.append(f"The tables have {counted(len(own) - _MOST_CLAIMS, 'further finding')}.")
    said.append(f"It has {counted(module['size'], 'gene')}.")
    if pd.notna(module["q_value"]):
        said.append(f"Against chance, its q-value is {format_q(module['q_value'])}.")
    if pd.notna(module.get("stability")):
        said.append(f"It is {'' if is_stable else 'not '}stable ({rounded_down(module['stability']):.2f}).")
    phrases = {
        "mean_correlation": "Its genes correlate by {:.2f} on average.",
        "twins": "Its eigengene is nearly that of {}.",
        "rests_on": "It rests on {}.",
        "stretch": "Most of its genes lie in {}.",
        "only_in": "It is only in {}.",
    }
    said += [phrase.format(module[name]) for name, phrase in phrases.items() if pd.notna(module.get(name))]
    return " ".join(said)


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
