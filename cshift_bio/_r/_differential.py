"""What the R package asks about a comparison of two groups."""

import json
from typing import Any

import numpy as np
import pandas as pd

from .._analysis._change_views import matrices, some_pairs, where
from .._analysis._changes import Changes
from .._stored._r_list import one
from .._utils._paths import as_target
from ._modules import as_columns, as_seed
from ._operations import labelled, options_of
from ._wording import respell


def differential(
    data: Any, gene_names: list[str], sample_names: list[str], options: Any, groups: Any, levels: Any, **how: Any
) -> dict[str, Any]:
    found = Changes.find(
        labelled(data, gene_names, sample_names, how.get("annotations")),
        pd.Categorical(groups, levels),
        options_of(options),
        between=how["between"],
        within=how["within"],
        donors=how.get("donors"),
        permutations=one(how["permutations"]),
        rng=as_seed(how["rng"]),
    )
    arrays = found.arrays()
    return {
        "groups": found.record["groups"],
        "p_value": found.tests and found.tests.p_value,
        "genes": found.tests and as_columns(found.gene_table()),
        "summary": list(map(respell, found.summary())),
        "record": json.dumps(found.record),
        "state": arrays,
    }


def _restored(change: dict[str, Any]) -> Changes:
    samples = pd.RangeIndex(len(change["state"]["rows"]))
    return Changes.restored(json.loads(change["record"][0]), change["state"], samples, pd.Index(change["names"]))


def changed_edges(change: dict[str, Any], **selection: Any) -> Any:
    found = _restored(change)
    return as_columns(found.named(found.edges(**{name: one(value) for name, value in selection.items()})))


def changed_modules(change: dict[str, Any], labels: Any) -> Any:
    found = _restored(change)
    given = found.labels_of(None if labels is None else np.array(labels, dtype=object))
    table = found.module_table(given).reset_index()
    return {"table": as_columns(table), "labels": None if labels else given.fillna(0).to_numpy(dtype=int)}


def change_cloud(change: dict[str, Any]) -> dict[str, Any]:
    return dict(zip(("first", "second"), some_pairs(_restored(change)), strict=True))


def change_view(change: dict[str, Any], genes: list[str]) -> dict[str, Any]:
    """The numbers behind the picture of two genes, or of more."""
    found = _restored(change)
    which = where(found, genes)
    if len(which) != 2:
        which, (first, second) = matrices(found, which)
        return {"genes": list(found.genes[which]), "first": first, "second": second}
    values, in_second = found.contrast.points(which)
    correlations = np.ravel(found.contrast.pairs(which[:1], which[1:]))
    unit = "log count" if found.of_cells else "standardised"
    return {"values": values, "in_second": in_second, "correlations": correlations, "unit": unit}


def change_report(change: dict[str, Any], file: Any, symbols: Any, title: Any, overwrite: Any) -> None:
    from .._report._differences import write_differences  # slow to import

    target = as_target(one(file))
    write_differences(_restored(change), target, symbols, one(title), respell, overwrite=one(overwrite) is True)
