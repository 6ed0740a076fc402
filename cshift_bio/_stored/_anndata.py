"""Place a fit's plain values in an AnnData, and fetch them from there."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from .._analysis import fit_analyses
from .._fitting._options import Params
from .._fitting._result import Result
from .._study._checksum import Checksum
from .._study._choices import positions
from .._study._data import (
    as_study,
    dask_runner,
    history_of,
    own_columns,
    raw_positions,
    require_anndata,
    result_columns,
)
from .._study._own_columns import LEDGER, Columns, is_record
from .._study._places import Places
from .._study._record import Study
from .._study._sources import Reordered, in_memory
from .._study._symbols import symbols_in
from .._utils._errors import InputError, as_size, some
from .._utils._notices import notify
from .._utils._types import GeneChoice, Store
from ..core.linalg._blocks import A, Array, Block
from ..core.linalg._forms import Along
from . import _upgrade
from ._slots import (
    HOLDERS,
    PLACES,
    WITNESS,
    Slots,
    analysis_keys,
    check_key,
    columns_among,
    filled,
    has_lost_its_record,
    numbers_in,
    placed,
    plain,
    replace_slots,
    require_free_columns,
    result_keys,
    slot,
    slots_of_fit,
)
from ._state import Record, design_from, require_readable, restore, state_of

if TYPE_CHECKING:
    from anndata import AnnData

# The bytes from which the size of a stored result is announced.
_IN_MEMORY = 200e6
_ON_DISK = 100e6


def announce_size(result: Result, n_groups: int, *, on_disk: bool = False) -> None:
    """Tell of a result that `store="auto"` makes far larger than the data. The first group's stands for all.

    On disk, the indices that place the matrices among all genes take next to no room.
    """
    each, as_factor = result.estimator.stored_bytes(result.model, len(result.genes if on_disk else result.study.genes))
    if n_groups * each > (_ON_DISK if on_disk else _IN_MEMORY):
        whose = f" in each of {n_groups:,} groups" if n_groups > 1 else ""
        notify(
            "large_result",
            f"Storing the matrices of {len(result.genes):,} genes{whose} takes about {as_size(n_groups * each)}. "
            f'`store="factor"` takes about {as_size(max(n_groups * as_factor, 1e6))}.',
        )


def slots_for(adata: "AnnData", result: Result, store: Store, *, use_raw: bool) -> tuple[Slots, Record]:
    """Every value to store. All the work that can fail happens here, before the AnnData is touched."""
    in_data = raw_positions(adata) if use_raw else np.arange(adata.n_vars)
    in_model = pd.Index(result.model.columns).get_indexer(in_data)
    used = in_model >= 0
    if not used.any():
        raise InputError("None of the genes fitted from raw is in var, so nothing can be stored. Use cshift_bio.fit.")
    model, matrices = result.estimator.to_store(result.model.take(in_model[used]), store)
    params = result.params | {"use_raw": bool(use_raw), "store": store}
    places = result.study.places and result.study.places.take(in_model[used])
    diagnostics = copy.deepcopy(result.diagnostics)
    to_store = Result(model, params, result.study, result.reasons, diagnostics, result.given, result.other_references)
    state = state_of(to_store)

    def place(values: Array, along: Along) -> Block:
        if along == "pair":
            return _embed(values, used)
        if along == "fit":
            return values
        return placed(adata, values, along, state.rows, used, np.nan if values.ndim == 1 else 0.0)

    slots: Slots = {
        ("var", "used"): used,
        ("var", "left_out"): pd.Categorical([state.reasons.get(position, "") for position in in_data]),
    }
    for name, along in state.record["arrays"].items():
        slots[HOLDERS[along], name] = place(state.arrays[name], along)
    slots |= {("varp", name): place(matrix, "pair") for name, matrix in matrices.items()}
    if state.covariates is not None:
        slots["obsm", "covariates"] = place(state.covariates, "sample_table")
    if places is not None:
        slots["var", "chromosome"] = pd.Categorical(place(places.chromosome, "gene"))
        slots["var", "start"] = place(places.start, "gene")
    if (checksum := result.study.checksum) is not None:
        slots["obsm", "checksum"] = checksum.samples
        for name, values in zip(WITNESS, checksum.genes[in_data].T, strict=True):
            slots["var", name] = np.where(used, values, np.nan)
    return slots, state.record | {"has_checksum": checksum is not None}


def _embed(block: Block, used: Array) -> Block:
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


def _under(key: str, slots: Slots) -> Slots:
    return {(holder, f"{key}_{name}"): values for (holder, name), values in slots.items()}


def require_room_for(adata: "AnnData", key: str, slots: Slots) -> None:
    """Refuse a fit whose slots would overwrite a column of the user's."""
    new = _under(key, slots)
    require_free_columns(adata, slots_of_fit(adata, key, new), new)


def write(adata: "AnnData", key: str, slots: Slots, record: Record) -> None:
    """Replace every slot of `key`. What was worked out from the earlier fit goes with it."""
    new = _under(key, slots)
    old = slots_of_fit(adata, key, new)
    outdated = [kind.noun for kind in fit_analyses() if analysis_keys(adata, kind, key)]
    if outdated:
        notify(
            "analyses_dropped",
            f"The new fit under {key!r} drops the {' and '.join(outdated)} of the earlier one. Find them again.",
        )
    if has_lost_its_record(adata, key) and own_columns(adata, key) is None:
        columns = filled(adata, (slot for slot in old if slot[0] in Columns._fields))
        notify("remains_replaced", f"Replaced {', '.join(columns)}, which seemed to be left of an earlier fit.")
    replace_slots(adata, old, new | {("uns", key): record | {LEDGER: columns_among(new).as_ledger()}})


def as_anndata(result: Result, key: str) -> "AnnData":
    """A new one, with the values and the annotations of a result's study, and the result."""
    from anndata import AnnData  # slow to import

    study = result.study
    values = study.values(np.arange(len(study.samples)), np.arange(len(study.genes)))
    adata = AnnData(values, obs=study.obs.copy(), var=study.var.copy(), uns=dict(study.history))
    check_key(adata, key)
    write(adata, key, *slots_for(adata, result, "factor", use_raw=False))
    return adata


def record_of(adata: "AnnData", key: str) -> Record:
    """The `uns` entry of a stored result."""
    require_anndata(adata)
    if not (isinstance(key, str) and is_record(adata.uns.get(key))):
        keys = result_keys(adata)
        remedy = f"Pass one of {some(keys)} as `key=`." if keys else "Run cshift_bio.tl.cshift first."
        raise InputError(f"This AnnData has no C-SHIFT result under {key!r}. {remedy}")
    record = plain(adata.uns[key])
    require_readable(record)
    if "diagnostics" not in record or (record["diagnostics"] and "bias_sd" not in record["diagnostics"]):
        raise InputError("Concatenation has kept only part of the stored result. Run cshift_bio.tl.cshift again.")
    if _upgrade.is_complete(record):
        return record
    return _upgrade.completed(record, has_factor=f"{key}_factor" in adata.varm)


def _block(matrix: Block, genes: Array) -> Array:
    if sparse.issparse(matrix):
        matrix = matrix.tocsr()
        is_whole = matrix.nnz == len(genes) ** 2 and (np.diff(matrix.indptr)[genes] == len(genes)).all()
        if is_whole and (np.diff(genes) > 0).all() and (matrix.indices.reshape(len(genes), len(genes)) == genes).all():
            return matrix.data.reshape(len(genes), len(genes))
        return matrix[genes][:, genes].toarray()
    matrix = np.asarray(matrix)
    return matrix if np.array_equal(genes, np.arange(len(matrix))) else matrix[np.ix_(genes, genes)]


def load(adata: "AnnData", key: str, genes: GeneChoice | None = None) -> Result:
    """Rebuild the fit of some or all of the genes. The AnnData may have been sliced since."""
    record = record_of(adata, key)
    reasons = slot(adata, "var", f"{key}_left_out")
    used = numbers_in(adata, "var", f"{key}_used")
    if pd.isna(used).any():
        raise InputError("Genes were added to this AnnData after the fit. Run cshift_bio.tl.cshift again.")
    columns = np.flatnonzero(used)
    if genes is not None:
        columns = positions(genes, adata.var_names, symbols=lambda: symbols_in(adata.var))
    if (unused := columns[~used.astype(bool)[columns]]).size:
        why = ", ".join(dict.fromkeys(reason or "not among the genes fitted" for reason in reasons[unused]))
        raise InputError(f"The fit left out {some(adata.var_names[unused])} ({why}). Remove them from `genes=`.")
    bias = numbers_in(adata, "obs", f"{key}_bias")
    rows = np.flatnonzero(~np.isnan(bias))

    def fetch(name: str, along: Along) -> Array:
        values = numbers_in(adata, HOLDERS[along], f"{key}_{name}")
        if along == "pair":
            return _block(values, columns).astype(values.dtype if name == "z" else np.float64, copy=False)
        if along == "fit":
            return np.asarray(values)
        return np.asarray(values)[rows if along in ("sample", "sample_table") else columns]

    study = _study_of(adata, key, record, rows)
    if record["params"].get("copy_number"):
        chromosome, start = (np.asarray(slot(adata, "var", f"{key}_{name}"))[columns] for name in PLACES)
        study = replace(study, places=Places(chromosome, start))
    _require_one_fit(record, study, bias[rows], numbers_in(adata, "var", f"{key}_weight"))
    left_out = {int(at): reasons[at] for at in np.flatnonzero(reasons != "")}
    return restore(record, fetch, rows, columns, left_out, study)


def _study_of(adata: "AnnData", key: str, record: Record, rows: Array) -> Study:
    layer = record["params"].get("layer")
    matrix = None if adata.is_view or adata.isbacked else adata.X if layer is None else adata.layers.get(layer)
    covariates = adata.obsm.get(f"{key}_covariates")
    checksum = None
    if record.get("has_checksum") and f"{key}_checksum" in adata.obsm:
        of_genes = np.column_stack([numbers_in(adata, "var", f"{key}_{name}") for name in WITNESS])
        checksum = Checksum(np.asarray(slot(adata, "obsm", f"{key}_checksum")), of_genes)
    return Study(
        _FittedMatrix(adata, record["params"]),
        adata.obs_names,
        adata.var_names,
        adata.obs,
        adata.var,
        history_of(adata),
        result_columns(adata),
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

    def __init__(self, adata: "AnnData", params: Params) -> None:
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
