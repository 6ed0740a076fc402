"""What an analysis declares, once. AnnData, R's list, the output folder, the page and the command follow from it.

CONTRIBUTING.md has the recipe, and tests/analyses/test_toy.py a whole analysis in one file.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Generic, Literal, Self, TypeVar

import numpy as np
import pandas as pd

from ._fitting._options import FitOptions
from ._fitting._result import Result
from ._page._page import Page
from ._study._checksum import annotation_sum
from ._study._choices import Values, positions
from ._study._columns import read_column
from ._study._record import Study
from ._utils._errors import InputError
from ._utils._notices import Notice, Summary, notices_in, notify
from ._utils._options import Options
from ._utils._types import Role, SampleLabels
from .core.linalg._blocks import Array

Change = Literal["samples", "genes", "annotations"]
"""What can outdate a result: some samples or genes are removed, or an annotation that it rests on is edited."""
Holds = Literal["sample", "gene", "sample_table", "gene_table", "array", "table", "value"]
"""An array with a number or a row for each sample or gene; another array; a DataFrame; or what JSON can hold."""

ANALYSES: dict[str, type["Analysis"]] = {}
"""Every analysis that has been defined, by name."""

T = TypeVar("T")


@dataclass(frozen=True)
class Field:
    holds: Holds
    slot: str
    """Its name in a container, after the key."""
    outdated_by: tuple[Change, ...]
    since: int = 1
    """The first format that stores it."""


class _Attribute(cached_property[T]):
    def __init__(
        self, make: Callable[[Any], T], holds: Holds, slot: str | None, axes: tuple[Change, ...] | None, since: int = 1
    ) -> None:
        super().__init__(make)
        self.holds = holds
        self.slot = slot
        self.since = since
        self.outdated_by = (("samples", "genes") if holds == "table" else ()) if axes is None else axes

    def __get__(self, analysis: Any, owner: Any = None) -> Any:
        """It is reached only while the attribute is not set."""
        if analysis is not None and self.attrname in analysis.dropped:
            notify("outdated_table", analysis.dropped[self.attrname])
        return super().__get__(analysis, owner)


def stored(holds: Holds, *, slot: str | None = None, outdated_by: tuple[Change, ...] | None = None) -> Any:
    """Declare an attribute to keep. It is None until it is set. By default any slice outdates a table, and no other."""
    return _Attribute(lambda _: None, holds, slot, outdated_by)


def derived(
    holds: Holds, *, slot: str | None = None, since: int = 1
) -> Callable[[Callable[[Any], T]], cached_property[T]]:
    """The same, as the decorator of a method that works the value out when it is first needed."""
    return lambda make: _Attribute(make, holds, slot, None, since)


class Analysis(ABC):
    """Subclass `FitAnalysis` or `StudyAnalysis`."""

    name: ClassVar[str]
    """Of its flag, of its function in `tl`, and in what is stored."""
    noun: ClassVar[str]
    """What messages call its result."""
    help: ClassVar[str]
    options: ClassVar[type[Options]] = Options
    for_a_page: ClassVar[tuple[str, ...]] = ()
    """The options that `for_report` takes."""
    newest_format: ClassVar[int] = 1

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            ANALYSES[cls.name] = cls

    def __init__(self, study: Study, rows: Array, columns: Array, **values: object) -> None:
        """`rows` and `columns` are the samples and genes of the study that it is about."""
        self.study = study
        self.rows = rows
        self.columns = columns
        self.format = self.newest_format
        self.since_stored: list[Notice] = []
        """What has happened to the data since it was stored."""
        self.dropped: dict[str, str] = {}
        """The fields that were outdated, each with the warning for whoever asks for it."""
        vars(self).update(values)

    @abstractmethod
    def summary(self) -> Summary:
        """Return the findings in sentences, and the notices about them."""

    @abstractmethod
    def methods(self) -> str:
        """Its paragraph for a paper."""

    def tables(self) -> dict[str, pd.DataFrame]:
        """The files of an output folder, by name."""
        return {f"{self.name}_{name}": table for name, table in self.values("table").items()}

    def add_to(self, page: Page, color: SampleLabels | None) -> None:
        """Its section of a page, which has opened with the summary."""
        page.heading(self.noun.capitalize())
        for name, table in self.tables().items():
            page.table(table.head(page.ROWS), f"The first rows of {name}.")

    def add_picture(self, page: Page) -> bool:
        """Add the picture that stands beside the findings at the top of a page. Return whether it has one."""
        return False

    def for_report(self, **options: Any) -> Self:
        """Itself, or a copy with what only a page and its files show."""
        return self

    def for_r(self) -> dict[str, object]:
        """What R's list has beside the stored fields."""
        return {}

    def answer(self, question: str, **arguments: Any) -> object:
        """Answer a question of the R package. By default the question is the name of a method."""
        return getattr(self, question)(**arguments)

    def for_run_record(self) -> dict[str, object]:
        """What run.json says of it."""
        return {self.name: self.record()}

    def gene_columns(self) -> dict[str, Array]:
        """(genes,) each, for a container that has no place for tables."""
        return {self.fields()[name].slot: values for name, values in self.values("gene").items()}

    def sample_columns(self) -> dict[str, Array]:
        """(samples,) each, likewise. A table of `scores` gives `score_1` and so on."""
        columns = {self.fields()[name].slot: values for name, values in self.values("sample").items()}
        for name, table in self.values("sample_table").items():
            stem = self.fields()[name].slot.removesuffix("s")
            columns |= {f"{stem}_{at}": values for at, values in enumerate(table.T, 1)}
        return columns | {f"score_{at}": values for at, values in enumerate(self.scores().T, 1)}

    def scores(self) -> Array:
        """(samples, any): what to colour a map of the samples by. Each becomes an annotation, `score_1` and so on."""
        return np.empty((len(self.rows), 0))

    # The rest follows from the above.

    def notices(self) -> list[Notice]:
        """Return every notice about it."""
        return notices_in([*self.since_stored, *self.summary()])

    @property
    def samples(self) -> pd.Index:
        return self.study.samples[self.rows]

    @property
    def genes(self) -> pd.Index:
        return self.study.genes.take(self.columns)

    @property
    def gene_labels(self) -> pd.Index:
        return self.study.gene_labels(self.columns)

    @property
    def symbols(self) -> Array | None:
        return self.study.symbols(self.columns)

    def positions(self, genes: Values, argument: str = "genes") -> Array:
        """Return where some genes are among its own. They are given by name, by symbol or as a mask."""
        return positions(genes, self.genes, argument, symbols=lambda: self.symbols)

    def with_study(self, **changes: Any) -> Self:
        """The same analysis, with more or less known about its study."""
        other = copy.copy(self)
        other.study = replace(self.study, **changes)
        return other

    @classmethod
    def fields(cls) -> dict[str, Field]:
        attributes = {name: value for base in reversed(cls.__mro__) for name, value in vars(base).items()}
        return {
            name: Field(value.holds, value.slot or name, value.outdated_by, value.since)
            for name, value in attributes.items()
            if isinstance(value, _Attribute)
        }

    def values(self, *holds: Holds) -> dict[str, Any]:
        """Of the stored fields of these kinds, where it has any."""
        found = {name: getattr(self, name) for name, field in self.fields().items() if field.holds in holds}
        return {name: value for name, value in found.items() if value is not None}

    @classmethod
    def format_key(cls) -> str:
        return f"{cls.name}_format"

    @classmethod
    def record_names(cls) -> list[str]:
        return [cls.format_key(), *(name for name, field in cls.fields().items() if field.holds == "value")]

    def record(self) -> dict[str, Any]:
        """Its plain values."""
        return {self.format_key(): self.format, **self.values("value")}

    @classmethod
    def values_in(cls, record: Mapping[str, Any]) -> dict[str, Any]:
        """The reverse of `record`."""
        if record[cls.format_key()] > cls.newest_format:
            raise InputError(f"A newer release stored the {cls.noun}. Upgrade cshift_bio.")
        values = {name: record[name] for name in cls.record_names() if name in record}
        return {"format": values.pop(cls.format_key()), **values}


class FitAnalysis(Analysis):
    """It is worked out from a fit, is stored under that fit's key, and goes when that is replaced."""

    n_samples: int | None = stored("value")
    n_genes: int | None = stored("value")
    """As analysed. The data may have been sliced since."""
    annotation_sums: dict[str, list[Any]] | None = stored("value")
    """The `names` of the annotations that it rests on, and their `sums` then."""

    def __init__(self, result: Result, **values: object) -> None:
        self.result = result
        extent = {"n_samples": len(result.samples), "n_genes": len(result.genes)}
        super().__init__(result.study, result.model.rows, result.model.columns, **extent | values)

    @classmethod
    @abstractmethod
    def find(cls, result: Result, options: Any) -> Self:
        """Work out all that is stored. `options` are of its own class."""

    def suggested_colors(self) -> Iterator[SampleLabels]:
        """What to colour the samples by, best first."""
        yield from ()

    def roles(self) -> dict[str, Role]:
        """Of the annotations in its tests, so that advice about the fit respects them."""
        return {}

    def with_study(self, **changes: Any) -> Self:
        other = super().with_study(**changes)
        other.result = self.result.with_study(**changes)
        return other

    def note_annotations(self, names: Iterable[str]) -> None:
        """Record that it rests on these."""
        sums = self._sums_then() | {name: self._sum_of(name) for name in names}
        self.annotation_sums = {"names": list(sums), "sums": list(sums.values())} if sums else None

    def _sums_then(self) -> dict[str, int]:
        then = self.annotation_sums
        return dict(zip(then["names"], then["sums"], strict=True)) if then else {}

    def _sum_of(self, name: str) -> int:
        """Return an annotation's checksum. Each sample is known by its bias, so order and names do not count.

        Where no bias was removed, it is known by its number in the fit.
        """
        identities = self.result.model.bias
        if not self.result.has_bias and self.study.checksum is not None:
            identities = self.study.checksum.samples[self.rows, 1]
        return annotation_sum(read_column(name, self.study.annotation(name, "traits", self.rows)), identities)

    def check_stored(self) -> None:
        """Refuse stored values that the user has edited beyond use."""
        return

    def changes(self) -> list[Change]:
        """What has been done to the data since."""
        is_sliced = self.n_samples != len(self.rows)
        sums = {} if is_sliced else self._sums_then()
        found: dict[Change, bool] = {
            "samples": is_sliced,
            "genes": self.n_genes != len(self.columns),
            "annotations": any(name in self.study.obs.columns and self._sum_of(name) != sums[name] for name in sums),
        }
        return [change for change, has_happened in found.items() if has_happened]

    def drop_outdated(self, changes: list[Change], remedy: str) -> None:
        """Forget what these changes have outdated, with a note for the page."""
        if not changes:
            return
        done = " and ".join(f"{what} have been {'edited' if what == 'annotations' else 'removed'}" for what in changes)
        note = f"Some {done} since the {self.noun} came from the data."
        self.since_stored.append(Notice("data_changed", note))
        for name, field in self.fields().items():
            is_outdated = set(field.outdated_by) & set(changes) and vars(self).pop(name, None) is not None
            if is_outdated:
                self.dropped[name] = f"{note} What was stored as {name!r} no longer holds, and is left out. {remedy}"


class StudyAnalysis(Analysis):
    """It makes its own fits, and has its own key and command. Slicing leaves it whole.

    It is rebuilt from its plain values and its `state` alone, so its other fields are derived from those.
    """

    command: ClassVar[str]
    """Also its default key, after "cshift_". By default its name."""
    examples: ClassVar[tuple[str, ...]] = ()
    state: dict[str, Array]
    """Private arrays."""
    n_unused: int | None = stored("value")
    """The samples of the study that it is not about, if there are any."""

    def __init__(self, study: Study, rows: Array, columns: Array, **values: object) -> None:
        defaults: dict[str, object] = {"n_unused": len(study.samples) - len(rows) or None, "state": {}}
        super().__init__(study, rows, columns, **defaults | values)

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" in vars(cls):
            cls.command = vars(cls).get("command", cls.name)

    @classmethod
    @abstractmethod
    def find(cls, study: Study, fit_options: FitOptions, options: Any) -> Self:
        """`options` are of its own class."""

    @classmethod
    def default_key(cls) -> str:
        return f"cshift_{cls.command}"

    def network(self) -> tuple[pd.DataFrame, pd.DataFrame | None] | None:
        """Its edges and the annotations of their genes, if it has any to export."""
        return None


A = TypeVar("A", bound=Analysis)


def fit_analyses() -> list[type[FitAnalysis]]:
    return [kind for kind in ANALYSES.values() if issubclass(kind, FitAnalysis)]


def study_analyses() -> list[type[StudyAnalysis]]:
    return [kind for kind in ANALYSES.values() if issubclass(kind, StudyAnalysis)]


class PublicAnalysis(Generic[A]):
    """The base of the classes that users get, which show only what is public of an analysis."""

    def __init__(self, analysis: A) -> None:
        self._analysis = analysis


def analysis_of(public: PublicAnalysis[A]) -> A:
    return public._analysis  # noqa: SLF001
