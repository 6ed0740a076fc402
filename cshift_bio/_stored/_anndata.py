"""Place a fit's plain values in an AnnData, and fetch them from there."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._fitting._options import Params
from .._fitting._result import Result
from .._study._checksum import Checksum
from .._study._choices import column, positions
from .._study._data import as_study, dask_runner, history_of, raw_positions, require_anndata
from .._study._record import Study
from .._study._sources import Reordered, in_memory
from .._utils._errors import InputError, some
from .._utils._types import GeneChoice, Store
from ..core.edges._scan import Edges
from ..core.linalg._blocks import A, Array
from ..core.linalg._forms import Along
from . import _upgrade
from ._state import Record, design_from, require_readable, restore, state_of

Slots = dict[tuple[str, str], Any]
"""Values by attribute and name, without the key."""

_HOLDERS: dict[Along, str] = {
    "sample": "obs",
    "sample_table": "obsm",
    "gene": "var",
    "gene_table": "varm",
    "pair": "varp",
}
_WITNESS = ("witness", "witness_value")
# These belong to a key whether or not its present result has them.
_RESERVED = [
    *(("var", name) for name in ("used", "variance", "mean", "slope", "weight", "left_out", *_WITNESS)),
    ("varm", "factor"),
    ("obsm", "checksum"),
    ("obsm", "covariates"),
    *(("varp", name) for name in ("covariance", "correlation", "z", "standard_error", "network")),
]
MODULE_SLOTS = [("var", "module"), ("obsm", "eigengenes"), ("varm", "membership"), ("uns", "modules")]


def has_modules(adata: Any, key: str) -> bool:
    record = adata.uns.get(f"{key}_modules")
    return hasattr(record, "keys") and "modules_format" in record


def _is_record(value: Any) -> bool:
    return hasattr(value, "keys") and "format_version" in value and "cshift_bio" in value.get("versions", ())


def result_keys(adata: Any) -> list[str]:
    return [name for name, value in adata.uns.items() if _is_record(value)]


def _slots_of(adata: Any, key: str) -> list[tuple[str, str]]:
    """The attributes and names that belong to a key."""
    arrays = plain(adata.uns[key]).get("arrays", {}) if key in adata.uns else {}
    names = [("obs", "bias"), *_RESERVED, *((_HOLDERS[along], name) for name, along in arrays.items())]
    names += MODULE_SLOTS if has_modules(adata, key) else []
    return [(holder, f"{key}_{name}") for holder, name in dict.fromkeys(names)]


def result_slots(adata: Any) -> set[tuple[str, str]]:
    return {slot for key in result_keys(adata) for slot in _slots_of(adata, key)}


def require_savable(key: Any) -> None:
    if not isinstance(key, str) or not key or "/" in key:
        raise InputError(f"`key_added=` must be a name without a slash, not {key!r}.")


def check_key(adata: Any, key: Any) -> None:
    """Refuse a key that could not be saved, or that would overwrite another tool's result."""
    require_savable(key)
    if _is_record(adata.uns.get(key)):
        return
    taken = [f"uns[{key!r}]"] if key in adata.uns else []
    if (
        f"{key}_used" not in adata.var and f"{key}_bias" not in adata.obs
    ):  # with those, they are what concatenation left of an earlier result
        names = ((holder, f"{key}_{name}") for holder, name in _RESERVED)
        taken += [f"{holder}[{name!r}]" for holder, name in names if name in getattr(adata, holder)]
    if taken:
        raise InputError(f"{taken[0]} holds something other than a C-SHIFT result. Choose another `key_added=`.")


def slots_for(adata: Any, result: Result, store: Store, *, use_raw: bool) -> tuple[Slots, Record]:
    """Every value to store. All the work that can fail happens here, before the AnnData is touched."""
    in_data = raw_positions(adata) if use_raw else np.arange(adata.n_vars)
    in_model = pd.Index(result.model.columns).get_indexer(in_data)
    used = in_model >= 0
    if not used.any():
        raise InputError("None of the genes fitted from raw is in var, so nothing can be stored. Use cshift_bio.fit.")
    model, matrices = result.estimator.to_store(result.model.take(in_model[used]), store)
    params = result.params | {"use_raw": bool(use_raw), "store": store}
    state = state_of(Result(model, params, result.study, result.reasons, copy.deepcopy(result.diagnostics)))

    def place(values: Array, along: Along) -> Any:
        if along == "pair":
            return _embed(values, used)
        where, size = (state.rows, adata.n_obs) if along in ("sample", "sample_table") else (used, adata.n_vars)
        full = np.full((size, *values.shape[1:]), np.nan if values.ndim == 1 else 0.0)
        full[where] = values
        return full

    slots: Slots = {
        ("var", "used"): used,
        ("var", "left_out"): pd.Categorical([state.reasons.get(position, "") for position in in_data]),
    }
    for name, along in state.record["arrays"].items():
        slots[_HOLDERS[along], name] = place(state.arrays[name], along)
    slots |= {("varp", name): place(matrix, "pair") for name, matrix in matrices.items()}
    if state.covariates is not None:
        slots["obsm", "covariates"] = place(state.covariates, "sample_table")
    if (checksum := result.study.checksum) is not None:
        slots["obsm", "checksum"] = checksum.samples
        for name, values in zip(_WITNESS, checksum.genes[in_data].T, strict=True):
            slots["var", name] = np.where(used, values, np.nan)
    return slots, state.record | {"has_checksum": checksum is not None}


def _embed(block: Any, used: Array) -> Any:
    if sparse.issparse(block):
        pairs = block.tocoo()
        at = np.flatnonzero(used)
        return sparse.csr_matrix((pairs.data, (at[pairs.row], at[pairs.col])), shape=(len(used), len(used)))
    if used.all():
        return block
    index = np.int32 if block.size < 2**31 else np.int64
    indptr = np.concatenate([[0], np.cumsum(used * len(block))]).astype(index)
    indices = np.tile(np.flatnonzero(used).astype(index), len(block))
    return sparse.csr_matrix((block.ravel(), indices, indptr), shape=(len(used), len(used)))


def write(adata: Any, key: str, slots: Slots, record: Record) -> None:
    """Replace every slot of `key`."""
    new = {(holder, f"{key}_{name}"): values for (holder, name), values in slots.items()}
    for holder, name in _slots_of(adata, key):
        if (holder, name) not in new and name in getattr(adata, holder):
            del getattr(adata, holder)[name]
    for (holder, name), values in new.items():
        getattr(adata, holder)[name] = values
    adata.uns[key] = record


def plain(value: Any) -> Any:
    """Python's own types, for what h5ad and zarr give back as NumPy's."""
    if hasattr(value, "items"):
        return {name: plain(item) for name, item in value.items()}
    value = value.compute() if hasattr(value, "compute") else value
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def record_of(adata: Any, key: str) -> Record:
    """The `uns` entry of a stored result."""
    require_anndata(adata)
    if not (isinstance(key, str) and _is_record(adata.uns.get(key))):
        keys = result_keys(adata)
        remedy = f"Pass one of {some(keys)} as `key=`." if keys else "Run cshift_bio.tl.cshift first."
        raise InputError(f"This AnnData has no C-SHIFT result under {key!r}. {remedy}")
    record = plain(adata.uns[key])
    require_readable(record)
    if _upgrade.is_complete(record):
        return record
    return _upgrade.completed(record, has_factor=f"{key}_factor" in adata.varm)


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
        matrix = matrix.tocsr()
        is_whole = matrix.nnz == len(genes) ** 2 and (np.diff(matrix.indptr)[genes] == len(genes)).all()
        if is_whole and (np.diff(genes) > 0).all() and (matrix.indices.reshape(len(genes), len(genes)) == genes).all():
            return matrix.data.reshape(len(genes), len(genes))
        return matrix[genes][:, genes].toarray()
    matrix = np.asarray(matrix)
    return matrix if np.array_equal(genes, np.arange(len(matrix))) else matrix[np.ix_(genes, genes)]


def load(adata: Any, key: str, genes: GeneChoice | None = None) -> Result:
    """Rebuild the fit of some or all of the genes. The AnnData may have been sliced since."""
    record = record_of(adata, key)
    reasons = slot(adata, "var", f"{key}_left_out")
    used = slot(adata, "var", f"{key}_used")
    if pd.isna(used).any():
        raise InputError("Genes were added to this AnnData after the fit. Run cshift_bio.tl.cshift again.")
    columns = np.flatnonzero(used) if genes is None else positions(genes, adata.var_names)
    if (unused := columns[~used.astype(bool)[columns]]).size:
        why = ", ".join(dict.fromkeys(reason or "not among the genes fitted" for reason in reasons[unused]))
        raise InputError(f"The fit left out {some(adata.var_names[unused])} ({why}). Remove them from `genes=`.")
    bias = slot(adata, "obs", f"{key}_bias")
    rows = np.flatnonzero(~np.isnan(bias))

    def fetch(name: str, along: Along) -> Array:
        values = slot(adata, _HOLDERS[along], f"{key}_{name}")
        if along == "pair":
            return _block(values, columns).astype(values.dtype if name == "z" else np.float64, copy=False)
        return np.asarray(values)[rows if along in ("sample", "sample_table") else columns]

    study = _study_of(adata, key, record, rows)
    _require_one_fit(record, study, bias[rows], slot(adata, "var", f"{key}_weight"))
    left_out = {int(at): reasons[at] for at in np.flatnonzero(reasons != "")}
    return restore(record, fetch, rows, columns, left_out, study)


def _study_of(adata: Any, key: str, record: Record, rows: Array) -> Study:
    layer = record["params"].get("layer")
    matrix = None if adata.is_view or adata.isbacked else adata.X if layer is None else adata.layers.get(layer)
    covariates = adata.obsm.get(f"{key}_covariates")
    checksum = None
    if record.get("has_checksum") and f"{key}_checksum" in adata.obsm:
        of_genes = np.column_stack([slot(adata, "var", f"{key}_{name}") for name in _WITNESS])
        checksum = Checksum(np.asarray(slot(adata, "obsm", f"{key}_checksum")), of_genes)
    return Study(
        _FittedMatrix(adata, record["params"]),
        adata.obs_names,
        adata.var_names,
        adata.obs,
        adata.var,
        history_of(adata),
        runner=dask_runner(matrix),
        in_memory=in_memory(matrix) or (adata.is_view and not adata.isbacked),
        design=design_from(record, None if covariates is None else np.asarray(covariates)[rows]),
        checksum=checksum,
    )


def _require_one_fit(record: Record, study: Study, bias: Array, weight: Array) -> None:
    """A slice has fewer samples or genes than the fit. Concatenation gives it others, and keeps the first record."""
    n = record["n_samples"]
    other_samples = len(bias) > n or (
        len(bias) == n and not np.isclose(bias.var(ddof=1), record["bias_variance"], 1e-4)
    )
    other_samples |= study.checksum is not None and study.checksum.n_fits > 1
    if other_samples or np.nansum(weight) > 1 + 1e-4:
        raise InputError(
            f"The stored result is of {n:,} samples, and this AnnData has {'samples' if other_samples else 'genes'} "
            "from another fit, as after concatenation. Run cshift_bio.tl.cshift again."
        )


class _FittedMatrix:
    """The source that a stored fit was made from. It is looked up only when it is read, since it may be gone."""

    def __init__(self, adata: Any, params: Params) -> None:
        self.adata = adata
        self.params = params
        self.shape: tuple[int, int] = adata.shape
        self.samples = adata.obs_names
        self.genes = adata.var_names

    def reduce(self, make: Callable[[], A], width: int, label: str) -> A:
        if not (self.adata.obs_names.equals(self.samples) and self.adata.var_names.equals(self.genes)):
            raise InputError("The AnnData has been sliced or renamed since. Call cshift_bio.get.fit again.")
        source = as_study(self.adata, layer=self.params.get("layer"), use_raw=self.params["use_raw"]).source
        if self.params["use_raw"]:
            source = Reordered(source, raw_positions(self.adata))
        return source.reduce(make, width, label)


def write_network(adata: Any, key: str, result: Result, edges: Edges, selection: dict[str, Any]) -> None:
    columns = result.model.columns.astype(np.int32)
    first = columns[edges.first]
    second = columns[edges.second]
    both_ways = np.concatenate([first, second]), np.concatenate([second, first])
    adata.varp[f"{key}_network"] = sparse.csr_matrix(
        (np.tile(edges.correlation, 2), both_ways), shape=(adata.n_vars, adata.n_vars)
    )
    adata.uns[key] = {**adata.uns[key], "network": selection}


def has_network(adata: Any, key: str) -> bool:
    return f"{key}_network" in adata.varp


def load_network(adata: Any, key: str, result: Result) -> Edges:
    if not has_network(adata, key):
        raise InputError(f"No network is stored under {key!r}. Run cshift_bio.tl.network first, with `top=` for one.")
    pairs = sparse.triu(slot(adata, "varp", f"{key}_network"), 1, format="coo")
    columns = result.model.columns
    first = np.searchsorted(columns, pairs.row)
    second = np.searchsorted(columns, pairs.col)
    return Edges(first, second, result.model.test().strength(first, second, pairs.data), pairs.data).strongest()
