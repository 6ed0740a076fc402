"""Build the scenes of several modules: their networks, tree, pathways and preservation."""

import math

import numpy as np
import pandas as pd

from ..._figures._common import GREY, colour_of, told_apart
from ..._figures._scene import COLUMN, LETTER, LINE, PAGE, Scene, lines_through, together
from ..._utils._arguments import whole_number
from ..._utils._errors import InputError
from ..._utils._options import FDR
from ..._utils._types import GeneSets
from ...core.edges._search import find_edges
from ...core.linalg._blocks import Array
from ...core.linalg._threads import in_threads
from .. import _signals
from .._names import (
    distinct_sets,
    set_names,
)
from .._record import ModuleRecord
from .._testing import preservation_by_cohort, test_gene_sets
from .._wording import PRESERVED
from ._choosing import (
    in_rows,
    labelled_rows,
    leading,
    module_colours,
    module_labels,
    one_module,
    ranked,
    some_of,
)

N_DRAWN = 12
N_HUBS = 20
N_PATHWAYS = 15
LINKS = 3
_GENE_WIDTH = 18  # an Ensembl id with its version
_RING = 0.2  # half its width, in that of a module's cell
_BENT = 0.5  # of the way to the ring's centre, so that links pass no other gene


def hub_links(found: ModuleRecord, genes: Array) -> pd.DataFrame:
    """Return the links of some genes to their strongest positive partners among them, by positions in `genes`."""
    if len(genes) < 2:
        return pd.DataFrame({"first": [], "second": [], "correlation": []}).astype({"first": int, "second": int})
    edges = find_edges(found.result.model.take(genes).test(), in_threads, sign=1, per_gene=LINKS)
    return pd.DataFrame({"first": edges.first, "second": edges.second, "correlation": edges.correlation})


def ring(count: int) -> Array:
    """Return (count, 2) places on a unit circle: left and right by turns, at even heights so that names stack."""
    n_rows = math.ceil(count / 2)
    y = (2 * (np.arange(count) // 2) + 1) / n_rows - 1
    return np.column_stack([np.sqrt(1 - y**2) * np.where(np.arange(count) % 2, 1, -1), y])


def _arcs(first: Array, second: Array, centre: Array) -> Array:
    """Return quadratic Bezier curves between (links, 2) ends, bent toward a centre, as (2, links, corners)."""
    control = (first + second) / 2 * (1 - _BENT) + centre * _BENT
    t = np.linspace(0, 1, 11)
    return np.einsum("kli,kt->ilt", [first, control, second], [(1 - t) ** 2, 2 * t * (1 - t), t**2])


def network(
    found: ModuleRecord, n_modules: int = N_DRAWN, n_genes: int = N_HUBS, module: int | str | None = None
) -> Scene:
    """Return the scene of one module or of the leading ones, each as a ring of linked hubs."""
    modules = leading(found, n_modules) if module is None else np.array([one_module(found, module)])
    hubs = found.hubs(whole_number("n_genes", n_genes, least=2))
    names = found.gene_labels
    n_columns = min(3, len(modules))
    cell_width = COLUMN if n_columns == 1 else PAGE / 3
    # A cell is 1 wide, and as many units high as it has rows of text.
    n_rows = math.ceil(max(len(hubs[each - 1]) for each in modules) / 2)
    height = n_rows + 3.5
    titles = module_labels(found, modules, int(0.9 * cell_width / LETTER))
    colours = module_colours(found, modules)
    points = []
    texts = []
    links = []
    for at, each in enumerate(modules):
        genes = hubs[each - 1]
        row, column = divmod(at, n_columns)
        centre = np.array([column + 0.5, row * height + 2.7 + n_rows / 2])
        places = centre + ring(len(genes)) * (_RING if n_columns > 1 else 1.2 * _RING, n_rows / 2)
        x, y = places.T
        membership = found.own_membership[genes]
        about = pd.DataFrame(
            {"module": each, "gene": list(map(str, names[genes])), "membership": membership, "x": x, "y": y}
        )
        points.append(about.assign(colour=colours[at], size=2 + 5 * np.nan_to_num(membership) ** 2))
        side = np.sign(x - column - 0.5)
        labels = told_apart(about["gene"], _GENE_WIDTH)
        texts.append(
            pd.DataFrame(
                {
                    "x": x + 0.025 * side,
                    "y": y,
                    "text": labels,
                    "align": (1 - side) / 2,
                    "width": 0.27 if n_columns > 1 else 0.23,
                    "height": 1.0,
                }
            )
        )
        texts.append(
            pd.DataFrame(
                {
                    "x": [column + 0.5],
                    "y": row * height + 1.3,
                    "text": titles[at],
                    "align": 0.5,
                    "width": 1.0,
                    "height": 2.4,
                }
            )
        )
        edges = hub_links(found, genes)
        widths = 0.8 * (edges["correlation"] / edges["correlation"].max()).to_numpy()
        arcs = _arcs(places[edges["first"]], places[edges["second"]], centre)
        links.append(lines_through(arcs[0], arcs[1], GREY, widths))
    total = height * math.ceil(len(modules) / n_columns)
    chosen = some_of(len(modules), found.count) if module is None else ""
    return Scene(
        size=(cell_width * n_columns, total * LINE * (1.5 if n_columns == 1 else 1.05) + (0.3 if chosen else 0.1)),
        x_label=chosen,
        x_ticks=[],
        y_ticks=[],
        x_limits=(0, n_columns),
        y_limits=(total, 0),
        has_frame=False,
        points=pd.concat(points, ignore_index=True),
        texts=pd.concat(texts, ignore_index=True).assign(colour="#000000"),
        lines=together(*links) if any(map(len, links)) else pd.DataFrame(),
    )


def tree(found: ModuleRecord, n_modules: int | None = None) -> Scene:
    """Return the dendrogram of the leading modules' eigengenes."""
    from scipy.cluster.hierarchy import dendrogram  # slow to import

    modules = leading(found, found.count if n_modules is None else n_modules)
    if len(modules) < 2:
        raise InputError("A tree needs two modules.")
    linkage = _signals.tree(1 - _signals.eigengene_correlations(found.eigengenes[:, modules - 1]))
    drawn = dendrogram(linkage, no_plot=True)
    modules = modules[drawn["leaves"]]
    top = max(linkage[:, 2].max(), 2 * (1 - _signals.TWINS))
    branches = lines_through(drawn["dcoord"], (np.array(drawn["icoord"]) - 5) / 10, "#000000", 0.7)
    return Scene(
        size=(PAGE, 0.7 + 1.1 * LINE * len(modules)),
        x_label="1 - correlation of the eigengenes (twins join left of the line)",
        y_label=some_of(len(modules), found.count),
        x_limits=(-0.015 * top, 1.03 * top),
        lines=together(lines_through([[1 - _signals.TWINS] * 2], [[-0.5, len(modules) - 0.5]], GREY), branches),
        points=pd.DataFrame(
            {
                "module": modules,
                "x": 0.0,
                "y": range(len(modules)),
                "colour": module_colours(found, modules),
                "size": 5.0,
            }
        ),
        **labelled_rows(module_labels(found, modules, 55, 1)),
    )


def pathways(
    found: ModuleRecord, gene_sets: GeneSets | None = None, top: int = N_PATHWAYS, module: int | str | None = None
) -> Scene:
    """Return the dot plot of each module's best gene set, or of one module's best sets."""
    table = found.enrichment if gene_sets is None else test_gene_sets(found, gene_sets).table
    if table is None or not len(table):
        raise InputError("These modules have no pathways to draw. Pass `gene_sets=`, or check that there are modules.")
    if module is None:
        table = table.drop_duplicates("module")
    else:
        module = one_module(found, module)
        of_module = table[table["module"] == module]
        table = distinct_sets(of_module) if len(distinct_sets(of_module)) else of_module
    if not len(table := table.head(whole_number("top", top))):
        raise InputError(f"Module {module} has no gene set to draw. Choose another.")
    x = -np.log10(np.maximum(table["q_value"].to_numpy(), np.finfo(np.float64).tiny))
    y = np.arange(len(table))
    most = max(table["overlap"].max(), 1)
    keys = np.unique(np.ceil(most * np.array([0.1, 0.4, 1]))).astype(int)
    names = [
        f"{at}: {name}" if module is None else name for at, name in zip(table["module"], set_names(table), strict=True)
    ]
    return Scene(
        size=(PAGE, 0.8 + max(2.2 * LINE * len(table), 0.8)),
        title="" if module is None else module_labels(found, [module], 55, 1)[0],
        x_label=f"-log10 q (the line is at {FDR})",
        x_limits=(0, 1.08 * max(x.max(), 2)),
        lines=together(
            lines_through(np.column_stack([0 * x, x]), np.column_stack([y, y]), "#E5E5E5"),
            lines_through([[-np.log10(FDR)] * 2], [[-0.5, len(table) - 0.5]], "#777777", 0.6),
        ),
        points=table[["module", "gene_set", "overlap", "q_value"]].assign(
            x=x,
            y=y,
            colour=np.where(table["q_value"] <= FDR, module_colours(found, table["module"]), GREY),
            size=2 + 9 * np.sqrt(table["overlap"] / most),
        ),
        legend=pd.DataFrame({"label": keys.astype(str), "colour": "#777777", "size": 2 + 9 * np.sqrt(keys / most)}),
        legend_title="Genes",
        **labelled_rows(told_apart(names, 52, 2)),
    )


def preservation(found: ModuleRecord, table: pd.DataFrame | None = None, n_modules: int | None = None) -> Scene:
    """Return the dot plot of each module's Z summary, with a dot for each cohort."""
    if table is None:
        if found.preservation is None and not found.result.estimator.cohorts(found.result.model):
            raise InputError("These modules have no stored preservation. Test it in other data, and pass `table=`.")
        table = preservation_by_cohort(found) if found.preservation is None else found.preservation
    if not isinstance(table, pd.DataFrame) or "z_summary" not in table:
        raise InputError("`table=` takes a table of preservation. Get it from the modules and the other data.")
    table = table if "module" in table else table.reset_index()
    table = table.assign(cohort=table["cohort"].astype(str) if "cohort" in table else "").dropna(subset="z_summary")
    order = ranked(found)
    tested = order[np.isin(order, table["module"])]
    modules = in_rows(found, tested if n_modules is None else tested[: whole_number("n_modules", n_modules)])
    if not len(modules):
        raise InputError(
            "No module's preservation could be tested. Give data with more of their genes, or more samples."
        )
    table = table[table["module"].isin(modules)]
    codes, cohorts = pd.factorize(table["cohort"], sort=True)
    rows = np.arange(len(modules))
    colours = [colour_of(code) for code in codes] if len(cohorts) > 1 else module_colours(found, table["module"])
    limits = (min(table["z_summary"].min(), 0) - 1, 1.05 * max(table["z_summary"].max(), PRESERVED[1]))
    return Scene(
        size=(PAGE, 0.7 + LINE * max((1.2 if len(cohorts) == 1 else 1.6) * len(modules), 1.5 * (len(cohorts) + 2))),
        y_label=some_of(len(modules), found.count),
        x_label=f"Preservation, Z (none below {PRESERVED[0]}, good from {PRESERVED[1]})",
        x_limits=limits,
        lines=together(
            lines_through([limits] * len(rows), np.column_stack([rows, rows]), "#E5E5E5"),
            lines_through([[z, z] for z in PRESERVED], [[-0.5, len(rows) - 0.5]] * 2, "#777777", 0.6),
        ),
        points=table[["module", "cohort"]].assign(
            x=table["z_summary"],
            y=pd.Index(modules).get_indexer(table["module"]) + 0.5 * ((codes + 0.5) / len(cohorts) - 0.5),
            colour=colours,
            size=4.5,
        ),
        legend=pd.DataFrame(
            [(name, colour_of(at), 5.0) for at, name in enumerate(told_apart(cohorts, 24)) if len(cohorts) > 1],
            columns=["label", "colour", "size"],
        ),
        **labelled_rows(module_labels(found, modules, 48, 1)),
    )
