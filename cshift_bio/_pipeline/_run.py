"""The whole run, in order. Each step has a module of its own.

    Step        Module        In Python                      In R
    Read        _1_read       io.read, io.add_samples        its own containers
    Prepare     _2_prepare    pp, suggest                    cshift_collapse_genes, cshift_suggest
    Fit         _3_fit        fit_by_group, tl.cshift        cshift, cshift_by_group
    Analyse     _4_analyse    tl.modules, tl.differential    cshift_modules, cshift_differential
    Network     _5_network    Fit.edges, tl.network          cshift_edges
    Report      _6_report     report                         cshift_report

The command takes all steps. Python and R let their users take one at a time, so they enter at steps 3 and 6, and Python
also at step 4, which stores in an AnnData. Steps 1, 2 and 5 only chain the public functions that stand beside them.
"""

import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, cast

import pandas as pd
from anndata import AnnData

from .. import io
from .._analysis import FitAnalysis, StudyAnalysis
from .._fitting._covariance import normalize_covariance
from .._fitting._fit import fit_data
from .._fitting._options import Selection
from .._fitting._result import Result
from .._fitting._suggest import as_flags
from .._page._page import Page
from .._report._console import Console
from .._report._covariance import write_covariance
from .._report._files import write_fit_files, write_study_files
from .._report._folder import GroupOverview
from .._report._sections import AnalysedFit, add_study_analysis, write_fit_page
from .._stored._anndata import announce_size, load
from .._study._choices import gene_mask
from .._study._sources import in_memory
from .._utils._arguments import refuse_arguments
from .._utils._errors import as_literal, optional
from .._utils._notices import Summary
from .._utils._options import Options
from .._utils._types import FilePath, GeneSets, Store
from ..core.linalg._blocks import Array
from ..evaluate._compare import Comparison, truth_for
from ._1_read import Input, gene_list, input_record, is_covariance, read
from ._2_prepare import Part, Preparation, prepare
from ._3_fit import fit_and_store
from ._4_analyse import analyse_as_far_as_possible, analyse_study
from ._5_network import partners_of, write_edges

KEY = "cshift"
"""The key under which result.h5ad stores the fit."""

Output: TypeAlias = AbstractContextManager[tuple[Path, dict[str, Any]]]
"""It yields a folder to fill and the record for its run.json, and makes the folder appear if all goes well."""


@dataclass(frozen=True)
class Plan:
    """What is wanted of each fit."""

    selection: Selection
    store: Store = "auto"
    exports: Sequence[str] = ()
    """Further formats for the edges."""
    on_dask: bool = False
    partners: str | None = None
    """The genes whose partners are wanted, as a flag names them."""
    analyses: Mapping[type[FitAnalysis], Options] = field(default_factory=dict)
    need_samples: Sequence[str] = ()
    """The options that were given and that a covariance matrix has no use for."""


def run(given: Input, preparation: Preparation, plan: Plan, output: Output, console: Console) -> None:
    """Go from files to an output folder."""
    with output as (folder, record):
        adata = read(given, console)
        if is_covariance(adata):
            record |= correct_covariance(given, preparation, plan, folder, console)
            return
        record["input"] = input_record(given, adata)
        title = f"C-SHIFT: {Path(given.paths[0]).name}"
        parts = prepare(adata, preparation, console)
        if preparation.group_by:
            record["groups"] = _run_groups(
                parts, plan, GroupOverview(folder, preparation.group_by, console), title, console
            )
        else:
            record |= _run_part(next(parts), plan, folder, title, console).record


class _Written(NamedTuple):
    record: dict[str, Any]
    """This is the fit's part of run.json."""
    opening: Summary
    """These are the sentences that its page opens with."""


def _run_part(part: Part, plan: Plan, folder: Path, title: str, console: Console, *, is_first: bool = True) -> _Written:
    """Fit one part, analyse it, and write its edges, its tables and its page."""
    partners = _genes_for_partners(part.adata, plan)
    with _in_chunks(part.adata) if plan.on_dask else nullcontext():
        _fit(part, plan, console, is_first=is_first)
        analysed = analyse(part.adata, _with_grain(plan, part), console, partners)
    analysed.choices = part.choices
    analysed.hints = part.hints
    record = write_files(part.adata, analysed, plan, folder, console)
    return _Written(record, write_fit_page(analysed, folder, title, console))


def _with_grain(plan: Plan, part: Part) -> Plan:
    """Return the plan with the options that were chosen for the analyses of one part."""
    analyses = {}
    for kind, options in plan.analyses.items():
        analyses[kind] = copy.copy(options)
        for choice in part.choices:
            if choice.is_of_modules and choice.name in options.flags():
                setattr(analyses[kind], choice.name, choice.value)
    return replace(plan, analyses=analyses)


def _run_groups(
    parts: Iterable[Part], plan: Plan, overview: GroupOverview, title: str, console: Console
) -> dict[str, Any]:
    """Give each group a subfolder, and all of them one overview. Return their parts of run.json, by group."""
    records: dict[str, Any] = {}
    of_groups = []
    for part in parts:
        group = str(part.group)
        place = overview.folder_for(group)
        n_shared = len(console.warnings)
        written = _run_part(part, plan, place, f"{title}, group {group}", console, is_first=not records)
        records[group] = {"folder": place.name, **written.record}
        overview.add(group, place, written.opening)
        # A group's own warnings must stay off the next group's page.
        of_groups += [warning.about(f"Group {group!r}") for warning in console.warnings[n_shared:]]
        del console.warnings[n_shared:]
    console.warnings.extend(of_groups)
    overview.write()
    return records


def run_fitted(adata: AnnData, plan: Plan, folder: Path, title: str, console: Console) -> dict[str, Any]:
    """Take the steps after the fit, for one that `adata` stores. Return its part of run.json."""
    analysed = analyse(adata, plan, console, _genes_for_partners(adata, plan))
    record = write_files(adata, analysed, plan, folder, console)
    write_fit_page(analysed, folder, title, console)
    return record


def _genes_for_partners(adata: AnnData, plan: Plan) -> Array | None:
    """Return a mask of the genes whose partners are wanted. A wrong name should be found before the work."""
    if plan.partners is None:
        return None
    return gene_mask(gene_list(plan.partners, adata.var, "partners"), adata.var_names, adata.var, "partners")


@contextmanager
def _in_chunks(adata: AnnData) -> Iterator[None]:
    """Within this block, values in memory are a Dask array, so that the work on them goes to the cluster."""
    matrix = adata.X
    if not in_memory(matrix):
        yield
        return
    adata.X = optional("dask.array", "--scheduler").from_array(matrix, chunks=("auto", -1), asarray=False)
    yield
    adata.X = matrix


def _fit(part: Part, plan: Plan, console: Console, *, is_first: bool) -> None:
    """Store the fit of one part in its AnnData, with the choices that were made for it."""

    def announce(result: Result, _: int) -> None:
        if is_first:  # it stands for all groups
            announce_size(result, part.n_parts, on_disk=True)

    store = next((choice.value for choice in part.choices if choice.name == "store"), plan.store)
    fit_and_store(part.adata, part.options, KEY, store, announce=announce)
    if part.choices:
        reasons = [console.spell(choice.sentence()) for choice in part.choices]
        part.adata.uns[KEY]["auto"] = {"flags": as_flags(part.choices), "reasons": reasons}


def analyse(adata: AnnData, plan: Plan, console: Console, partners: Array | None = None) -> AnalysedFit:
    """Work out from the stored fit all that the plan asks for but the edges. `partners` is a mask of genes."""
    result = load(adata, KEY)
    analyses = list(analyse_as_far_as_possible(adata, plan.analyses, KEY, result, console))
    analysed = AnalysedFit(result, analyses, selection=plan.selection.given(), advice=_about_outliers(adata, result))
    if partners is not None:
        analysed.partners = partners_of(result, partners, plan.selection)
    return analysed


def _about_outliers(adata: AnnData, result: Result) -> str:
    """Say how to run again without the outlying samples, where a flag can name them."""
    outliers = result.diagnostics["outliers"]
    if not outliers or not result.estimator.has_log_values or "samples" in adata.uns.get("cshift_collapsed", ()):
        return ""
    names = as_literal([*adata.uns.get("cshift_excluded", ()), *outliers])
    return f"To see whether the results hold without, run again with `exclude_samples={names}`."


def write_files(adata: AnnData, analysed: AnalysedFit, plan: Plan, folder: Path, console: Console) -> dict[str, Any]:
    """Write the edges and the tables of one fit, and sum it up. Return its part of run.json."""
    about_edges = write_edges(adata, KEY, analysed, plan.selection, folder, plan.exports)
    record = write_fit_files(adata, KEY, analysed, folder, console)
    console.sum_up([*analysed.summary(), about_edges])
    return record


# The shorter runs.


def correct_covariance(
    given: Input, preparation: Preparation, plan: Plan, folder: Path, console: Console
) -> dict[str, Any]:
    """Correct a covariance matrix, which has no samples to fit or analyse. Return its part of run.json."""
    refuse_arguments(plan.need_samples, "with a covariance matrix, whose edges cshift_bio.covariance_edges finds")
    how = {name: given.file_options[name] for name in ("decimal", "encoding", "sheet")}
    observed = io.read_covariance(cast("FilePath", given.paths), **how)  # it refuses several
    reference = gene_list(preparation.fit_options.get("reference"), pd.DataFrame(index=observed.columns), "reference")
    corrected = normalize_covariance(observed, reference=reference)
    diagnostics = write_covariance(observed, corrected, folder, Path(given.paths[0]).name, console)
    about_input = {"paths": list(map(str, given.paths)), "format": "covariance", "shape": list(observed.shape)}
    return {"input": about_input, "diagnostics": diagnostics}


def run_study_analysis(
    part: Part,
    kind: type[StudyAnalysis],
    options: Options,
    folder: Path,
    page: Page,
    exports: Sequence[str],
    console: Console,
) -> dict[str, Any]:
    """Make an analysis that has its own fits, and fill the folder with it. Return its part of run.json."""
    analysis = analyse_study(part.adata, kind, part.options, options, kind.default_key()).for_report()
    record = write_study_files(part.adata, analysis, folder, exports, console)
    console.sum_up(analysis.summary())
    add_study_analysis(page, analysis, console.warnings)
    page.write(folder / "report.html")
    return record


def compare_methods(
    parts: Iterable[Part], methods: list[str] | None, truth: Any, gene_sets: GeneSets | None
) -> Iterator[tuple[str | None, Comparison]]:
    """Fit each part, and yield its group with the other methods set beside it."""
    for part in parts:
        result = fit_data(part.adata, part.options)
        yield part.group, Comparison(result, methods, truth_for(result, part.adata, truth), gene_sets=gene_sets)
