"""From CEL files to MAS5 or RMA signals, and calls of which probe sets are Present."""

import os
import queue
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
import pandas as pd

from .._utils import _shared_text as shared
from .._utils._arguments import check_choice, number, whole_number
from .._utils._docstrings import described
from .._utils._errors import InputError, counted
from .._utils._notices import same_listener
from .._utils._progress import track
from .._utils._scratch import scratch_folder
from .._utils._types import FilePath, FilePaths
from .._version import __version__
from ..core.linalg._blocks import Array, spans
from ._files import Cel, Masked, Summary, stage_arrays, stage_definition
from ._session import RCrashError, RSession

if TYPE_CHECKING:
    from anndata import AnnData

# Each call loads and indexes the chip definition, so it is faster on several arrays at a time.
BATCH = 8
_DEFAULT_JOBS = 8
_PRESENT = 2
_ALPHA1 = 0.04
_ALPHA2 = 0.06
_POLISHED_AT_ONCE = 1 << 22  # probes x arrays


@described(shared.PAPERS)
def read_cel(
    paths: FilePaths,
    *,
    cdf: FilePath | None = None,
    present: float = 1.0,
    n_jobs: int | None = None,
    target: float | None = None,
    alpha1: float = 0.04,
    alpha2: float = 0.06,
    masked: Masked = "keep",
    summary: Summary = "mas5",
) -> "AnnData":
    """Summarise Affymetrix arrays with MAS5 or RMA, unnormalised, and keep the probe sets that are called Present.

    It needs R with affy, and rpy2. docs/microarrays.md is the guide.

    Parameters
    ----------
    paths
        CEL files (text, binary or Command Console; gzipped or not), folders of them, or GEO's RAW.tar.
    cdf
        The chip definition: the name of an installed R package, a CDF file (text, binary or gzipped) or an .rda file.
        By default it is the installed package that is named after the chip.
    present
        Keep the probe sets that are Present in at least this fraction of the arrays. 1 is the paper's filter, and 0
        keeps all.
    n_jobs
        The number of R processes to use. By default there is one for each core, up to 8.
    target
        Scale each array to this trimmed mean, as `mas5(sc=)` does. That hides the bias, so it is off by default.
    alpha1
        A probe set is Present in an array if its detection p-value is below this. The default is affy's.
    alpha2
        A probe set that is not Present is Marginal if its detection p-value is below this. The default is affy's.
    masked
        What to do with cells that a file marks as faulty. "keep" uses them, as affy does, and warns. "drop" leaves
        their probe pairs out of that array; a probe set that loses them all is NaN and Absent there.
    summary
        How to summarise the probes of a set. "mas5" is the paper's choice, and equals `affy::mas5(normalize = FALSE)`.
        "rma" equals `affy::rma(normalize = FALSE)`, and needs no mismatch probes (an extension). RMA has no detection
        test, so a probe set is Present in an array where it is at least as bright as the median one. RMA takes no
        `target`, `alpha1`, `alpha2` or `masked="drop"`.

    Returns
    -------
    An AnnData of arrays x probe sets.

    `X`
        The log2 signal.
    `layers["calls"]`
        The detection calls: 0 for Absent, 1 for Marginal and 2 for Present.
    `layers["detection_p"]`
        Only for MAS5: the detection p-values.
    `obs["file"]`
        The file of each array.
    `var["present_fraction"]`
        The share of the arrays in which each probe set is Present.
    `uns["mas5"]` or `uns["rma"]`
        The chip, its definition, the parameters and the versions of the software.

    References
    ----------
    Gautier et al. (2004)
    Liu et al. (2002)
    Irizarry et al. (2003)

    Examples
    --------
    The project's source has two made-up arrays and their chip definition. Run this in its top folder.

    >>> import cshift_bio as cs
    >>> folder = "r_wrapper/inst/extdata"
    >>> files = [f"{folder}/toy1.CEL.gz", f"{folder}/toy2.CEL.gz"]
    >>> cs.bioc.read_cel(files, cdf=f"{folder}/Toy.CDF.gz", present=0, n_jobs=1).shape
    (2, 80)
    """
    from anndata import AnnData

    params = check_params(present, target, alpha1, alpha2, summary)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    n_jobs = min(cores, _DEFAULT_JOBS) if n_jobs is None else whole_number("n_jobs", n_jobs)
    with ExitStack() as stack:
        scratch = stack.enter_context(scratch_folder("cshift-cel-"))
        arrays, header = stage_arrays(paths, scratch, masked, summary)
        definition = stage_definition(cdf, header, scratch, summary)
        workers = stack.enter_context(_Workers(min(n_jobs, len(arrays))))
        versions, defined = workers.prepare(definition)
        saved = definition["saved"]
        probe_sets = defined["probe_sets"]
        if summary == "rma":
            signal = workers.rma(arrays, saved, probe_sets, defined["sizes"])
            layers = {"calls": calls_by_median(signal)}
        else:
            signal, p_value = workers.mas5(arrays, saved, probe_sets, target)
            layers = {"calls": detection_calls(p_value, alpha1, alpha2), "detection_p": p_value}

    record = {"chip": header.chip, "cdf": "installed" if cdf is None else Path(cdf).name, "params": params}
    adata = AnnData(
        signal,
        obs=pd.DataFrame({"file": [cel.file for cel in arrays]}, index=[cel.sample for cel in arrays]),
        var=pd.DataFrame(index=probe_sets),
        layers=layers,
        uns={
            summary: {
                **record,
                "masked": masked,
                "n_probe_sets": len(probe_sets),
                "versions": versions | {"cshift_bio": __version__},
            }
        },
    )
    return keep_present(adata, present)


def check_params(
    present: float, target: float | None, alpha1: float, alpha2: float, summary: Summary
) -> dict[str, float]:
    check_choice("summary", summary, get_args(Summary))
    alpha1 = number("alpha1", alpha1, 0, 1)
    if summary == "rma":
        given = {
            "target": target is not None,
            "alpha1": alpha1 != _ALPHA1,
            "alpha2": number("alpha2", alpha2, 0, 1) != _ALPHA2,
        }
        if names := [f"`{name}=`" for name in given if given[name]]:
            raise InputError(
                f'{", ".join(names)} cannot be used with `summary="rma"`, which neither scales arrays nor tests '
                "detection. Leave it out, or use MAS5."
            )
        return {"present": number("present", present, 0, 1)}
    params = {"present": number("present", present, 0, 1), "alpha1": alpha1}
    params["alpha2"] = number("alpha2", alpha2, alpha1, 1)
    return params if target is None else {**params, "target": number("target", target, 0, above=True)}


def detection_calls(p_value: Array, alpha1: float, alpha2: float) -> Array:
    """0 for Absent, 1 for Marginal and 2 for Present, with the limits drawn as affy draws them."""
    return np.where(p_value < alpha1, _PRESENT, p_value < alpha2).astype(np.int8)


def calls_by_median(signal: Array) -> Array:
    """Present for the brighter half of each array's probe sets, and Absent for the rest. A bias changes neither."""
    return np.array([row >= np.median(row) for row in signal], dtype=np.int8) * np.int8(_PRESENT)


def polish_blocks(sizes: Array, n_arrays: int, n_jobs: int = 1) -> list[slice]:
    """Runs of probe sets whose probes, in all arrays, take little memory. Each process gets at least one."""
    n_blocks = max(n_jobs, -(-int(sizes.sum()) * n_arrays // _POLISHED_AT_ONCE))
    return list(spans(len(sizes), -(-len(sizes) // n_blocks)))


def summary_of(adata: "AnnData") -> Summary:
    """Which summary `read_cel` used, and so where in `uns` its record is."""
    return "rma" if "rma" in adata.uns else "mas5"


def present_in(calls: Array, present: float) -> tuple[Array, Array]:
    """Each probe set's fraction of Present calls, and whether that is enough."""
    fraction = (calls == _PRESENT).mean(axis=0)
    kept = fraction >= number("present", present, 0, 1) - 1e-12
    if not kept.any():
        raise InputError(
            f"No probe set is Present in {present:.0%} of the {counted(len(calls), 'array')}. "
            "Lower `present=`, or leave out arrays that failed."
        )
    return fraction, kept


def keep_present(adata: "AnnData", present: float) -> "AnnData":
    """Apply the filter to the arrays of `adata`, which may be one group of those read."""
    fraction, kept = present_in(adata.layers["calls"], present)
    filtered = adata[:, kept].copy()
    filtered.var["present_fraction"] = fraction[kept]
    filtered.uns[summary_of(adata)]["params"]["present"] = float(present)
    filtered.uns[summary_of(adata)]["n_arrays"] = adata.n_obs
    return filtered


class _Workers:
    """R processes, each driven by a thread."""

    def __init__(self, count: int) -> None:
        self._sessions = [RSession() for _ in range(count)]
        self._idle: queue.SimpleQueue[RSession] = queue.SimpleQueue()
        self._threads = ThreadPoolExecutor(count, initializer=same_listener())
        self._stopping = False

    def __enter__(self) -> "_Workers":
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping = True
        for r in self._sessions:
            r.kill()
        self._threads.shutdown(cancel_futures=True)
        for r in self._sessions:
            r.close()

    def prepare(self, definition: dict[str, Any]) -> tuple[dict[str, str], dict[str, Any]]:
        """One process reads the definition, while the others start."""
        first, *others = self._sessions
        starting = [self._threads.submit(r.require, "affy") for r in others]
        for_rma = ["preprocessCore"] if definition["summary"] == "rma" else []
        versions = first.require("affy", "affyio", *for_rma, *(["makecdfenv"] if definition["kind"] == "cdf" else []))
        try:
            defined = first.call("prepare_definition", **definition)
        except RCrashError as crash:
            raise InputError(f"{definition['shown']} could not be read ({crash}). Download it again.") from None
        for started in starting:
            started.result()
        for r in self._sessions:
            self._idle.put(r)
        return versions, defined

    def mas5(self, arrays: list[Cel], saved: str, probe_sets: list[str], target: float | None) -> tuple[Array, Array]:
        """Log2 signals and detection p-values."""
        signal, p_value = (np.empty((len(arrays), len(probe_sets))) for _ in range(2))
        files = [str(cel.staged) for cel in arrays]

        def summarise(rows: slice) -> None:
            reply = self._call("summarise_arrays", files=files[rows], saved=saved, probe_sets=probe_sets, target=target)
            signal[rows], p_value[rows] = (reply[key].reshape(-1, len(probe_sets)) for key in ("signal", "p_value"))

        self._in_batches(summarise, arrays, "MAS5")
        with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN
            return np.log2(signal, out=signal), p_value

    def rma(self, arrays: list[Cel], saved: str, probe_sets: list[str], sizes: Array) -> Array:
        """Log2 signals. `sizes` are the numbers of probes in the probe sets."""
        signal = np.empty((len(arrays), len(probe_sets)))
        files = [str(cel.staged) for cel in arrays]

        def correct(rows: slice) -> None:
            self._call("correct_matches", files=files[rows], saved=saved, probe_sets=probe_sets)

        def polish(block: slice) -> None:
            reply = self._call("polish_matches", files=files, sizes=sizes[block], skipped=sizes[: block.start].sum())
            signal[:, block] = reply["signal"].reshape(len(arrays), -1)

        self._in_batches(correct, arrays, "RMA's background")
        blocks = polish_blocks(sizes, len(arrays), len(self._sessions))
        list(track(self._threads.map(polish, blocks), "RMA's median polish", len(blocks)))
        return signal

    def _call(self, function: str, **arguments: Any) -> dict[str, Any]:
        r = self._idle.get()
        try:
            return r.call(function, **arguments)
        finally:
            self._idle.put(r)

    def _in_batches(self, work: Callable[[slice], None], arrays: list[Cel], name: str) -> None:
        def run(rows: slice) -> list[str]:
            try:
                work(rows)
            except (InputError, RCrashError) as error:
                fault = str(error)
            else:
                return []
            if rows.stop - rows.start == 1 or self._stopping:
                return [f"  {arrays[rows.start].shown}: {fault}"]
            return [line for one in spans(rows.stop, 1, rows.start) for line in run(one)]  # find the culprits

        jobs = len(self._sessions)
        rounds = -(-len(arrays) // (BATCH * jobs))
        batches = spans(len(arrays), -(-len(arrays) // (rounds * jobs)))
        label = f"{name} on {counted(len(arrays), 'array')}, in batches"
        done = track(self._threads.map(run, batches), label, len(batches), delay=0)
        faults = [line for lines in done for line in lines]
        if faults:
            raise InputError(
                "\n".join(["affy failed on some arrays:", *faults, "Download them again, or leave them out."])
            )
