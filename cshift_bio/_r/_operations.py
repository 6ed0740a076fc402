"""What the R package asks of the core. R has no scalars, so every argument arrives as a vector."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from .._figures._genome import genome_view
from .._figures._methods import density_view, histogram_view
from .._fitting import _collapse, _covariance
from .._fitting._combining import consensus_of, joined
from .._fitting._options import FitOptions, Selection
from .._fitting._result import Result, partner_symbols
from .._fitting._suggestion import suggestion_for
from .._pipeline._3_fit import fit_each
from .._stored._r_list import from_r, history_from_r, one, to_r, values_of
from .._study import _human
from .._study._data import as_study
from .._study._dense import complete_values
from .._study._own_columns import warn_of_replaced
from .._study._record import Study
from .._utils import _memory
from .._utils._arguments import check_choice
from .._utils._errors import InputError, SetupError
from .._utils._paths import as_target
from .._utils._types import Covariates
from ..core.linalg._blocks import Array
from ..evaluate._baselines import BASELINES
from ..evaluate._compare import LABELS, Comparison, truth_for, values_for_rivals
from ._wording import respell, summary_for_r


class Deferred(NamedTuple):
    """A matrix that is computed straight into the vector that R returns."""

    shape: tuple[int, ...]
    fill: Callable[[Array], object]


def _reference(reference: Any) -> Any:
    if isinstance(reference, dict):
        return pd.Series(reference["weights"], index=reference["genes"], dtype=float)
    if isinstance(reference, np.ndarray):  # numbers from R are always weights
        return reference.astype(np.float64)
    return one(reference)


def _covariates(given: pd.DataFrame | dict[str, Any] | list[str] | None) -> Covariates | None:
    """A matrix, for one term of a formula, arrives transposed."""
    if not isinstance(given, dict):
        return given
    return {name: values.T if np.ndim(values) == 2 else values for name, values in given.items()}


def _options_of(arguments: dict[str, Any]) -> FitOptions:
    """Most options are one value. R has looked up the names of annotations, so the others are vectors."""
    vectors = {name: arguments[name] for name in ("genes", "condition")}
    singles = {name: one(value) for name, value in arguments.items() if name not in vectors}
    made = {
        "reference": _reference(arguments["reference"]),
        "covariates": _covariates(arguments["covariates"]),
    }
    return FitOptions(**singles | vectors | made)


def labelled(data: Any, gene_names: list[str], sample_names: list[str], annotations: pd.DataFrame | None) -> Study:
    samples = pd.Index(sample_names)
    obs = pd.DataFrame(index=samples) if annotations is None else annotations.set_axis(samples)
    return replace(as_study(values_of(data)), genes=pd.Index(gene_names), samples=samples, obs=obs)


def study_of(study: dict[str, Any]) -> tuple[Study, FitOptions]:
    options = _options_of(study.pop("options"))
    var = study.pop("gene_annotations")
    history = history_from_r(study.pop("history", None))
    data = replace(labelled(**study), history=history)
    return (data if var is None else replace(data, var=var.set_axis(data.genes))), options


def suggest(study: dict[str, Any], given: list[str]) -> dict[str, Any]:
    found = suggestion_for(*study_of(study), dict.fromkeys(given))
    reasons = [reason for name, reason in found.reasons.items() if name != "store"]
    text = list(map(respell, [*reasons, *found.hints]))
    return {"options": dict(found), "modules": found.modules, "text": text, "flags": found.flags}


def fit(study: dict[str, Any], group_by: list[str] | None) -> dict[str, Any]:
    labels = None if group_by is None else pd.Series(group_by)
    fits = {name: _as_list(result) for name, result, _ in fit_each(*study_of(study), labels)}
    if group_by is None:
        return fits[""]
    return {"names": list(fits), "fits": {str(at): each for at, each in enumerate(fits.values())}}


def _as_list(result: Result) -> dict[str, Any]:
    problems = {name: respell(message) for name, message in result.diagnostics["problems"].items()}
    diagnostics = result.diagnostics | {"problems": problems}
    return to_r(result) | {"diagnostics": diagnostics} | summary_for_r(result.summary(), result.notices())


def combine(kind: list[str], fits: dict[str, Any]) -> dict[str, Any]:
    parts = {name: from_r(fit) for name, fit in fits.items()}
    result = joined(parts) if one(kind) == "join" else consensus_of(parts)
    names = {"genes": list(result.genes), "samples": list(result.samples)}
    about = {"annotations": result.study.obs if len(result.study.obs.columns) else None}
    return {"fit": _as_list(result) | {"is_combined": True}, "values": result.corrected(), **names, **about}


def collapse(
    data: Any,
    gene_names: list[str],
    sample_names: list[str],
    by: list[Any],
    headings: list[str],
    history: list[str] | None = None,
    **how: Any,
) -> dict[str, Any]:
    """Collapse genes if `how` is among the arguments, and otherwise samples. `headings` are their annotations'."""
    given = labelled(data, gene_names, sample_names, None)
    labels = [pd.Series(each, dtype=object) for each in by]
    scale = one(how["scale"])
    if "how" in how:
        found = _collapse.of_genes(given, labels[0], one(how["how"]), scale)
    else:
        found = _collapse.of_samples(given, labels, scale)
    values = found.values
    if sparse.issparse(values):
        values.sort_indices()
        values = {"x": values.data, "i": values.indices, "p": values.indptr, "dim": np.array(values.shape[::-1])}
    places = {"groups": found.groups + 1, "chosen": found.chosen + 1}
    steps = history_from_r(history)
    axis = "genes" if "how" in how else "samples"
    if axis not in steps.get("cshift_collapsed", ()):  # or they are ours
        added = ["n_collapsed", "chosen"] if found.how == "brightest" else ["n_collapsed"]
        warn_of_replaced([name for name in added if name in headings])
    steps["cshift_collapsed"] = steps.get("cshift_collapsed", {}) | {axis: {"how": found.how, "scale": found.scale}}
    return {"values": values, "names": list(found.names), "how": found.how, "history": json.dumps(steps), **places}


def matrix(fit: dict[str, Any], genes: Any, positions: Any, kind: list[str]) -> dict[str, Any]:
    result = from_r(fit)
    which = result.positions(genes) if positions is None else positions - 1
    _memory.require_matrix(len(which))
    values: Array | Deferred
    if kind == ["standard_error"]:
        values = result.standard_errors(which)
    else:
        fill = partial(result.fill, which=which, correlation=kind == ["correlation"])
        values = Deferred((len(which), len(which)), fill)
    return {"values": values, "genes": which + 1}


def edges(fit: dict[str, Any], **selection: Any) -> dict[str, Array]:
    result = from_r(fit)
    found = result.find(Selection(**{name: one(value) for name, value in selection.items()}))
    return {"first": found.first + 1, "second": found.second + 1, **result.about_edges(found)}


def write_edges(fit: dict[str, Any], file: Any, overwrite: Any, genes: Any = None, **selection: Any) -> float:
    """`genes` has annotations, in the order of the fit's genes."""
    from ..io._writing._network import write_network  # slow to import

    result = from_r(fit)
    chosen = Selection(**{name: one(value) for name, value in selection.items()})
    if genes is not None and not result.genes.is_unique:
        raise InputError("Several genes share a name, so their modules cannot be written. Make the names unique.")
    about = None if genes is None else genes.set_axis(result.genes)
    return float(write_network(result, chosen, as_target(one(file)), about, overwrite=one(overwrite) is True).n_edges)


def partners(fit: dict[str, Any], genes: Any, positions: Any, **selection: Any) -> dict[str, Any]:
    result = from_r(fit)
    found = result.partners(
        result.positions(genes) if positions is None else positions - 1,
        Selection(**{name: one(value) for name, value in selection.items()}),
    )
    symbols = {name: list(cells) for name, cells in partner_symbols(result, found).items()}
    return {"first": found.first + 1, "second": found.second + 1, **result.about_edges(found), **symbols}


def corrected(fit: dict[str, Any]) -> Array:
    return from_r(fit).corrected()


def log_values(fit: dict[str, Any]) -> Array:
    """Return the (samples, genes) log values that limma is to normalise for a comparison."""
    return values_for_rivals(from_r(fit))


def histogram(fit: dict[str, Any]) -> Array:
    methods = ["observed", "cshift"]
    return Comparison(from_r(fit), methods).histogram(methods)


def genome(fit: dict[str, Any]) -> dict[str, Any]:
    view = genome_view(from_r(fit))
    panels = {title: edges._asdict() for title, edges in view.panels.items()}
    return {"names": view.names, "ends": view.ends, "panels": panels}


def _labelled_covariance(values: Array, rows: list[str] | None, columns: list[str] | None) -> pd.DataFrame:
    """Return R's (genes, genes) matrix as a table, with the names that it has."""
    return pd.DataFrame(values.T, index=rows, columns=columns or rows, copy=False)


def normalize_covariance(cov: dict[str, Any], reference: Any, **selection: Any) -> Array:
    """Return the corrected (genes, genes) covariance. A choice of edges would be ignored, and is refused."""
    if given := [f"`{name}=`" for name, value in selection.items() if value is not None]:
        raise InputError(
            f"Edges, which {', '.join(given)} would choose, need the number of samples. Give `n_samples=`."
        )
    return np.asarray(_covariance.normalize_covariance(_labelled_covariance(**cov), reference=_reference(reference)))


def covariance_edges(cov: dict[str, Any], reference: Any, n_samples: Any, **selection: Any) -> dict[str, Array]:
    """Return the columns of the table of edges, with the genes as positions in the covariance."""
    chosen = Selection(**{name: one(value) for name, value in selection.items()})
    result = _covariance.result_of_covariance(_labelled_covariance(**cov), one(n_samples), _reference(reference))
    found = result.find(chosen)
    positions = result.model.columns + 1
    return {"first": positions[found.first], "second": positions[found.second], **result.about_edges(found)}


def _comparison(
    fit: dict[str, Any], methods: Any, truth: Any, loess: Any, gene_sets: Any = None, ids: Any = None
) -> Comparison:
    """Set methods beside a fit. R has run limma: `loess` is its (samples, genes) result, or why there is none."""

    def from_limma(_: Array) -> Array:
        if isinstance(loess, list):
            raise SetupError(loess[0])
        return loess

    result = from_r(fit)
    true_values = truth_for(result, values_of(fit["data"]), values_of(truth))
    if ids:
        result = result.with_study(var=pd.DataFrame(ids))
    return Comparison(result, methods, true_values, BASELINES | {"loess": from_limma}, one(gene_sets))


def compare(**compared: Any) -> dict[str, Any]:
    """Return the table of a comparison, column by column. The arguments are those of `_comparison`."""
    comparison = _comparison(**compared)
    table = comparison.table()
    columns = {name: table[name].to_numpy() for name in table}
    return {"methods": list(table.index), "columns": columns, **comparison.remarks()}


def comparison_views(compared: dict[str, Any], methods: list[str], which: list[str], against: Any) -> dict[str, Any]:
    """Return what the `histogram` of some methods shows, and each one's `density` against another or the truth."""
    has_truth = compared["truth"] is not None
    against = one(against) or ("truth" if has_truth else "cshift")
    check_choice("against", against, [name for name in LABELS if has_truth or name != "truth"])
    is_added = "density" in which and against not in ("truth", *methods)
    needed = [against, *methods] if is_added else methods
    comparison = _comparison(methods=needed, **compared)
    for method, reason in comparison.skipped.items():
        raise InputError(f"{LABELS[method]} cannot be drawn. {reason}")
    views: dict[str, Any] = {}
    if "histogram" in which:
        views["histogram"] = histogram_view(comparison, needed)._asdict()
    if "density" in which:
        others = [method for method in methods if method != against]
        views["density"] = {method: density_view(comparison, against, method)._asdict() for method in others}
    return views


def normalize(data: Any, gene_names: list[str], sample_names: list[str], method: Any) -> Array:
    """Return the (samples, genes) values under a classical method. For LOESS they are only checked: R runs limma."""
    check_choice("method", one(method), BASELINES)
    values = complete_values(pd.DataFrame(data, sample_names, gene_names, copy=False))
    return values if one(method) == "loess" else BASELINES[one(method)](values)


def read_gene_sets(path: list[str], encoding: Any) -> dict[str, Any]:
    from .. import io  # slow to import

    sets = io.read_gene_sets(path[0], encoding=one(encoding))
    genes = [gene for members in sets.values() for gene in members]
    return {"names": list(sets), "sizes": np.array([len(members) for members in sets.values()]), "genes": genes}


def annotate_genes(genes: list[str], annotations: pd.DataFrame | None) -> pd.DataFrame:
    return _human.annotated(pd.Index(genes), pd.DataFrame() if annotations is None else annotations)


def labels() -> dict[str, str]:
    return LABELS
