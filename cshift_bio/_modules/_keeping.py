"""Make the tests that the options ask for, and keep their tables, designs and notices with the modules."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import pandas as pd

from .._study._columns import read_column
from .._study._data import as_study
from .._study._record import Study
from .._utils._errors import InputError, SetupError, counted, some
from .._utils._notices import as_record, muted, notify, recorded, silence
from .._utils._options import FDR
from . import _sheet, _testing
from ._options import ModuleOptions
from ._record import ModuleRecord
from ._space import NEIGHBOURS
from ._table_of_tests import TableOfTests
from ._tables import edges_within
from .designs._formula import quoted

KEPT_TABLES = {
    "traits": "traits",
    "survival": "survival",
    "gene_traits": "tests by gene",
    "anova": "tests of the design",
    "contrasts": "contrasts",
    "gene_anova": "tests of the design by gene",
    "gene_contrasts": "contrasts by gene",
    "enrichment": "pathways",
    "preservation": "scores in the other data",
    "edges": "table of edges",
}
"""These are the fields of a `ModuleRecord` that a test fills, each with what a message calls it."""


def add_tests(found: ModuleRecord, asked: ModuleOptions) -> None:
    """Add the tables that are asked for, and the traits if there are none yet."""
    _ = found.membership  # without the values, this fails before anything is blamed on the traits
    design: dict[str, Any] = {"donors": asked.donors, "adjust": asked.adjust}
    table = asked.traits if isinstance(asked.traits, pd.DataFrame) else None
    _add_traits(found, asked, design)
    if asked.donors is not None and found.traits is None:  # a module can rest on a donor, traits or not
        name = asked.donors if isinstance(asked.donors, str) else "donors"
        found.designs = {**(found.designs or {}), "traits": found.design_of("traits") | {"donors": name}}
        _keep_values(found, "traits", design)
    if asked.survival is not None:
        time, event = asked.survival
        _keep(found, "survival", partial(_testing.test_survival, found, time, event, table=table, **design))
        _keep_values(found, "survival", design | {"time": time, "event": event})
    if asked.gene_traits is not None:
        _keep(found, "gene_traits", partial(_testing.test_genes, found, asked.gene_traits, table=table, **design))
    if asked.design is not None or asked.contrast is not None:
        _add_design(found, asked, design, table)
    if asked.gene_sets is not None:
        sets = asked.gene_sets, asked.background, asked.parents
        _keep(found, "enrichment", partial(_testing.test_gene_sets, found, *sets, up_to=FDR))
    if asked.score is not None:
        _keep(found, "preservation", partial(_score_for_files, found, as_study(asked.score)))
    elif found.preservation is None and found.result.estimator.cohorts(found.result.model) and found.labels.any():
        found.preservation = _testing.preservation_by_cohort(found)
    if asked.module_edges is not None:
        _keep(found, "edges", partial(_edges_for_files, found, asked.module_edges))
    name_tables(found)  # the pathways may have changed the names


def name_tables(found: ModuleRecord) -> None:
    """Put the modules' present names into the stored tables."""
    for name, table in vars(found).copy().items():
        if isinstance(table, pd.DataFrame) and "module" in table:
            setattr(found, name, found.named(table))


def _add_traits(found: ModuleRecord, asked: ModuleOptions, design: dict[str, Any]) -> None:
    """Test the traits that are asked for, or else all annotations. An empty list asks for none."""
    outcome = [name for name in asked.survival or () if isinstance(name, str)]
    test = partial(_testing.test_traits, found, asked.traits, besides=outcome, **design)
    if isinstance(asked.traits, list | tuple) and not asked.traits:
        _forget(found, "traits")
    elif any(given is not None for given in (asked.traits, asked.donors, asked.adjust)):
        _keep(found, "traits", test)
        _keep_values(found, "traits", design, trait=asked.traits)
    elif "traits" not in found.dropped and found.traits is None and found.study.annotations:
        _keep(found, "traits", test, code_of_failure="no_traits")


def _add_design(found: ModuleRecord, asked: ModuleOptions, design: dict[str, Any], table: pd.DataFrame | None) -> None:
    """Test the terms of the formula, and any contrasts, in place of those of an earlier formula."""
    for name in ("anova", "contrasts", "gene_anova", "gene_contrasts"):
        _forget(found, name)
    shared: dict[str, Any] = design | {"design": asked.design or _formula_of_contrast(found, asked), "table": table}
    tests = {"anova": partial(_testing.test_terms, found, **shared)}
    if asked.contrast is not None:
        levels: dict[str, Any] = {"factor": asked.contrast, "versus": asked.versus, "by": asked.by}
        tests["contrasts"] = partial(_testing.test_contrasts, found, **levels, **shared)
    for name, test in tests.items():
        _keep(found, name, test)
        if asked.test_genes:
            with silence(found.design_of(name).get("codes", ())):  # they have just been given for the modules
                _keep(found, f"gene_{name}", partial(test, genes=True))
    _keep_values(found, "anova", design)


def _formula_of_contrast(found: ModuleRecord, asked: ModuleOptions) -> str:
    """Return the formula of a contrast that came without one. Its columns are factors, whatever they hold."""
    study = found.annotated

    def as_factor(name: str) -> str:
        is_known = name in study.obs.columns
        is_number = is_known and read_column(name, study.annotation(name, "contrast", found.rows)).kind == "number"
        return f"factor({quoted(name)})" if is_number else quoted(name)

    return "~ " + " * ".join(as_factor(str(name)) for name in (asked.contrast, asked.by) if name is not None)


def _forget(found: ModuleRecord, name: str) -> None:
    """Remove a table of tests, with the record of how it was made."""
    setattr(found, name, None)
    found.designs = {other: each for other, each in (found.designs or {}).items() if other != name} or None


def _keep(
    found: ModuleRecord, name: str, test: Callable[[], TableOfTests], code_of_failure: str = "test_failed"
) -> None:
    """Set a field to the table of a test. One that cannot be made costs a notice, and not the modules."""
    table = None
    design: dict[str, Any] = {}
    with recorded() as notices:
        try:
            table, design, annotations = test()
            found.note_annotations(annotations)
        except (InputError, SetupError) as error:
            notify(code_of_failure, f"The modules have no {KEPT_TABLES[name]}. {error}")
    setattr(found, name, table)
    filled = {key: value for key, value in (design | as_record(notices)).items() if value}
    found.designs = {**(found.designs or {}), name: filled}


def _keep_values(found: ModuleRecord, table: str, design: dict[str, Any], **others: object) -> None:
    """Keep what a test was given as values and not by name, so that figures can use it again."""
    given = {f"{table} {argument}": values for argument, values in design.items()}
    given |= {role: values for role, values in others.items() if values is not None}
    with suppress(InputError), muted():  # the test has said what is wrong with them
        found.sheet = _sheet.keeping(found.sheet, found.study, given, found.rows)
    vars(found).pop("rests_on", None)  # it depends on the samples' annotations


def _score_for_files(found: ModuleRecord, study: Study) -> TableOfTests:
    """Keep the scores in other data, and return the preservation there."""
    scores, preservation = _testing.score_and_test(found, study)
    found.new_scores = scores.add_prefix("module_").rename_axis(index="sample", columns=None).reset_index()
    return TableOfTests(preservation, {})


def _edges_for_files(found: ModuleRecord, modules: Sequence[int]) -> TableOfTests:
    """Return the edges within each of some modules, in one table."""
    known = [module for module in modules if 1 <= module <= found.count] or modules[:1]
    if unknown := sorted(set(modules) - set(known)):
        notify(
            "unknown_module",
            f"There are {counted(found.count, 'module')}, so `module_edges=` has nothing for {some(unknown)}.",
        )
    tables = [edges_within(found, module, per_gene=NEIGHBOURS).assign(module=module) for module in known]
    table = pd.concat(tables, ignore_index=True)
    table.attrs.clear()  # h5ad has no place for the released note on repeated names
    return TableOfTests(table, {})
