"""Step 3: fit all samples or each group of them, and store that in an AnnData."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from .._fitting._fit import fit_study
from .._fitting._groups import fit_group, groups_to_fit
from .._fitting._options import FitOptions
from .._fitting._result import Result
from .._stored import _anndata as stored
from .._stored._anndata import announce_size
from .._stored._slots import Slots, check_key
from .._stored._state import Record
from .._study._data import as_study
from .._study._record import Study
from .._utils._errors import InputError
from .._utils._types import SampleLabels, Store

if TYPE_CHECKING:
    from anndata import AnnData


def fit_each(study: Study, options: FitOptions, group_by: SampleLabels | None) -> Iterator[tuple[str, Result, int]]:
    """Yield each group's name and fit, with the number of groups. Without `group_by`, all samples are the group ""."""
    if group_by is None:
        yield "", fit_study(study, options), 1
        return
    groups = groups_to_fit(study, group_by, options)
    for name, rows in groups.items():
        yield name, fit_group(study, options, rows, name), len(groups)


def fit_and_store(
    adata: "AnnData",
    options: FitOptions,
    key: str,
    store: Store,
    *,
    group_by: SampleLabels | None = None,
    use_raw: bool = False,
    copy: bool = False,
    announce: Callable[[Result, int], None] = announce_size,
) -> "AnnData":
    """Store the fits in `adata` or in a copy, and return that. Nothing is stored unless all of them can be.

    `announce` tells of a result that takes much room, from the first fit and the number of groups.
    """
    check_key(adata, key)
    ready: dict[str, tuple[Slots, Record]] = {}
    for group, result, n_groups in fit_each(as_study(adata, layer=options.layer, use_raw=use_raw), options, group_by):
        own_key = f"{key}_{group.replace('/', '-')}" if group else key
        if own_key in ready:
            raise InputError(f"Two groups would be stored under {own_key!r}, since a key holds no slash. Rename one.")
        check_key(adata, own_key)
        if store == "auto" and not ready:
            announce(result, n_groups)
        slots, record = stored.slots_for(adata, result, store, use_raw=use_raw)
        stored.require_room_for(adata, own_key, slots)
        ready[own_key] = slots, record
    target = adata.copy() if copy else adata
    for own_key, (slots, record) in ready.items():
        stored.write(target, own_key, slots, record)
    return target
