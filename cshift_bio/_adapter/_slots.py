"""Store a fit in an AnnData, and rebuild it from there. docs/format.md describes the slots."""

from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._result import Fit
from .._utils import _memory
from .._utils._errors import InputError, some
from .._version import __version__
from ..core._blocks import Array
from ..core._centred import log_values
from ..core._forms import Factor, Gram
from ..core._model import Model, Significance
from ..core._survey import Scale
from ..core._tiles import full_matrix
from ._choices import column, positions
from ._data import as_input, dask_runner, is_anndata, raw_positions

FORMAT_VERSION = 1
STORES = ("auto", "matrices", "factor")
_MATRICES_UP_TO = 5000
_SLOTS = {
    "obs": ("bias",),
    "var": ("used", "variance", "mean", "slope", "weight", "left_out"),
    "varm": ("factor",),
    "varp": ("covariance", "correlation", "z", "standard_error", "network"),
}


def package_versions() -> dict[str, str]:
    return {"cshift_bio": __version__} | {name: version(name) for name in ("numpy", "scipy", "pandas", "anndata")}


def require_anndata(adata: Any, *, writing: bool = False) -> None:
    if not is_anndata(adata):
        raise InputError(f"An AnnData was expected, not {type(adata).__name__}. Other data go to cshift_bio.fit.")
    if writing and adata.is_view and adata.isbacked:
        raise InputError(
            "Nothing can be stored in a view of a backed AnnData. Pick genes with `mask_var=`, "
            "or load the view with to_memory()."
        )


def check_key(adata: Any, key: Any) -> None:
    """Refuse a key that could not be saved, or that would overwrite another tool's result."""
    if not isinstance(key, str) or not key or "/" in key:
        raise InputError(f"`key_added=` must be a name without a slash, not {key!r}.")
    if _is_record(adata.uns.get(key)):
        return
    taken = [f"uns[{key!r}]"] * (key in adata.uns)
    if f"{key}_used" not in adata.var:  # with it, they are what concatenation left of an earlier result
        names = ((holder, f"{key}_{name}") for holder in ("var", "varm", "varp") for name in _SLOTS[holder])
        taken += [f"{holder}[{name!r}]" for holder, name in names if name in getattr(adata, holder)]
    if taken:
        raise InputError(f"{taken[0]} holds something other than a C-SHIFT result. Choose another `key_added=`.")


def _is_record(value: Any) -> bool:
    return hasattr(value, "keys") and "format_version" in value and "cshift_bio" in value.get("versions", ())


def slots_for(adata: Any, fit: Fit, store: str, params: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Every value to store. All the work that can fail happens here, before the AnnData is touched."""
    model, n_vars = fit._model, adata.n_vars
    in_data = raw_positions(adata) if params["use_raw"] else np.arange(n_vars)
    in_model = pd.Index(model.columns).get_indexer(in_data)
    used = in_model >= 0
    if not used.any():
        raise InputError("None of the genes fitted from raw is in var, so nothing can be stored. Use cshift_bio.fit.")
    reasons = pd.Categorical([model.left_out.get(position, "") for position in in_data])
    model = model.take(in_model[used])

    def spread(values: Array, where: Array, size: int, fill: float = np.nan) -> Array:
        full = np.full((size, *values.shape[1:]), fill, dtype=np.float64)
        full[where] = values
        return full

    per_gene = {
        "variance": model.form.variance,
        "mean": model.mean,
        "slope": model.slope,
        "weight": model.weight,
    }
    varm, varp = _matrices(model, store)
    return {
        "obs": {"bias": spread(model.bias, model.rows, adata.n_obs)},
        "var": {"used": used, "left_out": reasons} | {k: spread(v, used, n_vars) for k, v in per_gene.items()},
        "varm": {name: spread(values, used, n_vars, 0) for name, values in varm.items()},
        "varp": {name: _embed(values, used) for name, values in varp.items()},
        "uns": {
            "format_version": FORMAT_VERSION,
            "params": params | {"scale": model.scale.name, "pseudocount": model.scale.pseudocount},
            "diagnostics": fit.diagnostics,
            "versions": package_versions(),
            **({"tests_per_pair": model.significance.tests_per_pair} if model.significance else {}),
        },
    }


def _matrices(model: Model, store: str) -> tuple[dict[str, Array], dict[str, Array]]:
    form, small = model.form, len(model.form) <= _MATRICES_UP_TO
    if store == "factor" and model.significance:
        raise InputError('A fit with `scale="umi"` has no exact factor. Leave `store=` out.')
    if store == "factor" or (store == "auto" and not small and isinstance(form, Factor)):
        return {"factor": (form if isinstance(form, Factor) else form.factored()).factor}, {}
    both = small or store == "matrices"
    _memory.require(
        (16 * isinstance(form, Factor) + 12 * both) * len(form) ** 2,
        f"Storing the matrices of {len(form):,} genes",
        "Leave `store=` out, or fit fewer genes.",
    )
    gram = form if isinstance(form, Gram) else Gram(full_matrix(form, correlation=False))
    varp = {"covariance": gram.matrix}
    if both:
        varp["correlation"] = full_matrix(gram, correlation=True)
    if model.significance:
        varp |= {"z": model.significance.z, "standard_error": model.significance.standard_error}
    return {}, varp


def _embed(block: Array, used: Array) -> Any:
    if used.all():
        return block
    index = np.int32 if block.size < 2**31 else np.int64
    indptr = np.concatenate([[0], np.cumsum(used * len(block))]).astype(index)
    indices = np.tile(np.flatnonzero(used).astype(index), len(block))
    return sparse.csr_matrix((block.ravel(), indices, indptr), shape=(len(used), len(used)))


def write(adata: Any, key: str, slots: dict[str, dict[str, Any]]) -> None:
    """Replace every slot of `key`."""
    for attribute, names in _SLOTS.items():
        for name in names:
            if name in slots[attribute]:
                getattr(adata, attribute)[f"{key}_{name}"] = slots[attribute][name]
            elif f"{key}_{name}" in getattr(adata, attribute):
                del getattr(adata, attribute)[f"{key}_{name}"]
    adata.uns[key] = slots["uns"]


def plain(value: Any) -> Any:
    """Python's own types, for what h5ad and zarr give back as NumPy's."""
    if hasattr(value, "items"):
        return {name: plain(item) for name, item in value.items()}
    value = value.compute() if hasattr(value, "compute") else value
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def record(adata: Any, key: str) -> dict[str, Any]:
    """The `uns` entry of a stored result."""
    require_anndata(adata)
    if not (isinstance(key, str) and _is_record(adata.uns.get(key))):
        keys = [name for name, value in adata.uns.items() if _is_record(value)]
        remedy = f"Pass one of {some(keys)} as `key=`." if keys else "Run cshift_bio.tl.cshift first."
        raise InputError(f"This AnnData has no C-SHIFT result under {key!r}. {remedy}")
    stored = plain(adata.uns[key])
    if stored["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"This result has format {stored['format_version']}, from cshift_bio "
            f"{stored['versions']['cshift_bio']}, and this release reads up to {FORMAT_VERSION}. Upgrade cshift_bio."
        )
    return stored


def slot(adata: Any, attribute: str, name: str) -> Any:
    """A stored value, in memory."""
    holder = getattr(adata, attribute)
    if name not in holder:
        raise InputError(
            f"The stored result lacks {attribute}[{name!r}]; concatenating or deleting can lose it. "
            "Run cshift_bio.tl.cshift again."
        )
    if attribute in ("obs", "var"):
        return column(holder, name, "key", attribute).to_numpy()
    return holder[name].compute() if hasattr(holder[name], "compute") else holder[name]


def _block(matrix: Any, genes: Array) -> Array:
    if sparse.issparse(matrix):
        return matrix.tocsr()[genes][:, genes].toarray().astype(np.float64, copy=False)
    matrix = np.asarray(matrix, dtype=np.float64)
    return matrix if np.array_equal(genes, np.arange(len(matrix))) else matrix[np.ix_(genes, genes)]


def load(adata: Any, key: str, genes: Any = None) -> Fit:
    """Rebuild the fit of some or all of the genes. The AnnData may have been sliced since."""
    stored = record(adata, key)
    params, diagnostics = stored["params"], stored["diagnostics"]
    reasons = slot(adata, "var", f"{key}_left_out")
    used = slot(adata, "var", f"{key}_used")
    if pd.isna(used).any():
        raise InputError("Genes were added to this AnnData after the fit. Run cshift_bio.tl.cshift again.")
    left_out = pd.Series(reasons, index=adata.var_names, name="reason", dtype=object)[reasons != ""]
    which = np.flatnonzero(used) if genes is None else positions(genes, adata.var_names)
    if (unused := which[~used.astype(bool)[which]]).size:
        why = ", ".join(dict.fromkeys(reason or "not among the genes fitted" for reason in reasons[unused]))
        raise InputError(f"The fit left out {some(adata.var_names[unused])} ({why}). Remove them from `genes=`.")

    form: Factor | Gram
    if f"{key}_factor" in adata.varm:
        form = Factor(np.asarray(slot(adata, "varm", f"{key}_factor"))[which])
    else:
        form = Gram(_block(slot(adata, "varp", f"{key}_covariance"), which))
    significance = None
    if params["scale"] == "umi":
        z, error = (_block(slot(adata, "varp", f"{key}_{name}"), which) for name in ("z", "standard_error"))
        significance = Significance(z, error, stored["tests_per_pair"])
    bias = slot(adata, "obs", f"{key}_bias")
    rows = np.flatnonzero(~np.isnan(bias))
    mean, slope, weight = (slot(adata, "var", f"{key}_{name}")[which] for name in ("mean", "slope", "weight"))
    layer = params.get("layer")
    model = Model(
        form=form,
        scale=Scale(params["scale"], params["pseudocount"]),
        data_shape=adata.shape,
        n_samples=diagnostics["n_samples"],
        bias_variance=diagnostics["bias_sd"] ** 2,
        rows=rows,
        bias=bias[rows],
        columns=which,
        mean=mean,
        weight=weight,
        slope=slope,
        significance=significance,
    )
    matrix = None if adata.is_view or adata.isbacked else adata.X if layer is None else adata.layers.get(layer)

    names = adata.var_names[which]
    read = partial(_read_again, adata, params, which, names, adata.obs_names)
    return Fit(model, names, adata.obs_names[rows], left_out, diagnostics, read, dask_runner(matrix))


def _read_again(adata: Any, params: dict[str, Any], which: Array, genes: pd.Index, samples: pd.Index) -> Array:
    unchanged = which.max(initial=0) < adata.n_vars and adata.var_names[which].equals(genes)
    if not (unchanged and adata.obs_names.equals(samples)):
        raise InputError("The AnnData has been sliced or renamed since. Call cshift_bio.get.fit again.")
    data = as_input(adata, layer=params.get("layer"), use_raw=params["use_raw"])
    columns = raw_positions(adata)[which] if params["use_raw"] else which
    return log_values(data.source, columns, Scale(params["scale"], params["pseudocount"]))
