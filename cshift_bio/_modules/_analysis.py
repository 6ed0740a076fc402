"""A fit's genes in modules: what the package works with. `Modules` is its public face."""

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from .._analysis import Change, FitAnalysis, derived, stored
from .._figures._views import as_drawn
from .._fitting._options import Selection
from .._fitting._result import Result
from .._page._page import Page
from .._study._data import as_study
from .._study._design import annotation_in
from .._study._record import Study
from .._utils._arguments import drawn_seed, whole_number
from .._utils._errors import InputError, SetupError, counted, inform, optional, some, warn, without_warnings
from .._utils._levels import FDR
from .._utils._progress import stage
from .._utils._types import Background, Covariates, GeneSets, Role, SampleLabels, ScaleName, Traits
from ..core.edges._shortlists import Shortlists
from ..core.linalg._blocks import Array, spans
from ..core.linalg._threads import in_threads
from . import _by_part, _eigengenes, _scoring, _section, _sheet, _signals, _wording
from ._detection import NEIGHBOURS, RESOLUTION, find_modules
from ._expression import Expression
from ._names import best_of_each, best_traits, module_names, set_names, trait_names
from ._options import ModuleOptions
from ._pathways import enrichment_table
from ._space import Space, Spaces, spaces_of
from ._stability import stability
from ._stretches import stretches
from .figures import _closeups, _overviews
from .traits._setting import Setting
from .traits._survival import survival_table
from .traits._table import trait_table

_HUBS = 5
_NOUNS = {
    "traits": "traits",
    "survival": "survival",
    "gene_traits": "tests by gene",
    "enrichment": "pathways",
    "preservation": "scores in the other data",
    "edges": "table of edges",
}
_BEST_COLUMNS = {"traits": ["trait", "trait_correlation"], "enrichment": ["gene_set", "gene_set_q_value"]}


class ModuleAnalysis(FitAnalysis):
    name = "modules"
    noun = "modules"
    help = "find modules, and set them against the --samples"
    options = ModuleOptions

    for_a_page = ("traits", "donors", "adjust", "survival", "gene_traits", "gene_sets", "background", "score")
    newest_format = 2  # in 1, the eigengenes of cells follow their depth

    params: dict[str, Any] = stored("value")
    labels: Array = stored("gene", slot="module")
    """(genes,): 1 is the largest module, and 0 is none."""
    stability: Array | None = stored("array")
    traits: pd.DataFrame | None = stored("table", outdated_by=("samples", "annotations"))
    survival: pd.DataFrame | None = stored("table", outdated_by=("samples", "annotations"))
    gene_traits: pd.DataFrame | None = stored("table", outdated_by=("samples", "genes", "annotations"))
    enrichment: pd.DataFrame | None = stored("table", outdated_by=("genes",))
    preservation: pd.DataFrame | None = stored("table", outdated_by=("genes",))
    new_scores: pd.DataFrame | None = stored("table", outdated_by=("genes",))
    """These two are of other data."""
    edges: pd.DataFrame | None = stored("table", outdated_by=("genes",))
    sheet: pd.DataFrame | None = stored("table", outdated_by=())
    """The traits and the designs, as far as they were given as values."""
    designs: dict[str, dict[str, Any]] | None = stored("value")
    """By table: how it was tested, and the `notes` on its limits."""

    shortlists: Shortlists | None = None
    """Of the fit's own correlations, if finding the modules made them."""

    @derived("sample_table")
    def eigengenes(self) -> Array:
        """(samples, modules)."""
        if not self._expression.is_whole:
            return self._of_many[0]
        return _eigengenes.eigengenes(self._expression.held, self.labels, self._expression.design())

    @derived("gene_table")
    def membership(self) -> Array:
        """(genes, modules)."""
        if not self._expression.is_whole:
            return self._of_many[1]
        return _eigengenes.membership(self._expression.held, self.eigengenes, self._expression.design())

    @cached_property
    def _of_many(self) -> tuple[Array, Array]:
        return _eigengenes.of_many(self._expression, self.labels)

    @derived("gene", since=2)
    def connectivity(self) -> Array:
        """(genes,): the sum of each one's correlations with the others of its module, in the fit."""
        found = np.full(len(self.labels), np.nan)
        for genes in (np.flatnonzero(self.labels == module) for module in self.numbers):
            own = self.result.model.form.take(genes)
            for rows in spans(len(genes)):
                found[genes[rows]] = own.correlation(rows, slice(None)).sum(axis=1) - 1
        return found

    @classmethod
    def detect(cls, result: Result, options: ModuleOptions) -> Self:
        """The labels alone. Unless they are merged, they can do without the expression values."""
        with stage(cls.noun, result.n_values):
            return cls._detected(result, options)[0]

    @classmethod
    def _detected(cls, result: Result, options: ModuleOptions) -> tuple[Self, Spaces]:
        optional("igraph", "Finding modules")
        params: dict[str, Any] = {
            "resolution": options.resolution or RESOLUTION,
            "min_size": options.min_size,
            "seed": drawn_seed(options.rng),
        }
        self = cls(result, params=params | ({} if options.merge is None else {"merge": options.merge}))
        spaces = spaces_of(self._expression)
        held = np.arange(len(self._expression.rows))
        self.labels = self._labels_in(spaces.whole, held, np.arange(len(result.genes)), params["seed"])
        if result.estimator.has_log_values and not result.estimator.is_combined and not result.model.has_ties:
            self.shortlists = spaces.shortlists
        return self, spaces

    def _labels_in(self, space: Space, at: Array, genes: Array, seed: int) -> Array:
        """For a space of these of the samples that are held, and of these genes."""
        options = {name: self.params[name] for name in ("resolution", "min_size")} | {"seed": seed}
        labels = find_modules(space, in_threads if space.is_resample else self.study.runner, **options)
        if "merge" not in self.params:
            return labels
        values = self._expression.held[at][:, genes]
        design = self._expression.design(self._expression.rows[at])
        return _signals.merged(labels, partial(_eigengenes.eigengenes, values, design=design), self.params["merge"])

    @classmethod
    def find(cls, result: Result, options: ModuleOptions) -> Self:
        with stage(cls.noun, result.n_values):
            self, spaces = cls._detected(result, options)
            self.explain(options)
            if options.resamples:
                self.stability = self.resampled(options.resamples, spaces)
        return self

    def for_report(self, **options: Any) -> Self:
        other = copy.copy(self)
        other.explain(ModuleOptions(**options))
        return other

    def explain(self, asked: ModuleOptions) -> None:
        """Add the tables that are asked for, and the traits if there are none yet."""
        _ = self.membership  # without the values, this fails before anything is blamed on the traits
        design: dict[str, Any] = {"donors": asked.donors, "adjust": asked.adjust}
        has_design = asked.donors is not None or asked.adjust is not None
        outcome = [name for name in asked.survival or () if isinstance(name, str)]
        table = asked.traits if isinstance(asked.traits, pd.DataFrame) else None
        if asked.traits is not None or has_design:
            self._keep("traits", partial(self.test_traits, asked.traits, besides=outcome, **design))
        elif "traits" not in self.dropped and self.traits is None and self.study.annotations:
            self._keep("traits", partial(self.test_traits, besides=outcome), was_asked=False)
        if asked.traits is not None or has_design:
            self._keep_values("traits", design, trait=asked.traits)
        if asked.survival is not None:
            time, event = asked.survival
            self._keep("survival", partial(self.test_survival, time, event, table=table, **design))
            self._keep_values("survival", design | {"time": time, "event": event})
        if asked.gene_traits is not None:
            self._keep("gene_traits", partial(self.test_genes, asked.gene_traits, table=table, **design))
        if asked.gene_sets is not None:
            self._keep("enrichment", partial(self.test_gene_sets, asked.gene_sets, asked.background, up_to=FDR))
        if asked.score is not None:
            self._keep("preservation", partial(self._score_for_files, as_study(asked.score)))
        elif self.preservation is None and self.result.estimator.cohorts(self.result.model) and self.labels.any():
            self.preservation = self.preservation_by_cohort()
        if asked.module_edges is not None:
            self._keep("edges", partial(self._edges_for_files, asked.module_edges))
        for name, own in self.values("table").items():  # the pathways may have changed the names
            setattr(self, name, self.named(own) if "module" in own else own)

    def _keep_values(self, table: str, design: dict[str, Any], **others: object) -> None:
        given = {f"{table} {argument}": values for argument, values in design.items()}
        given |= {role: values for role, values in others.items() if values is not None}
        with suppress(InputError), without_warnings():  # the test has said what is wrong with them
            self.sheet = _sheet.keeping(self.sheet, self.study, given, self.rows)

    def _score_for_files(self, study: Study) -> pd.DataFrame:
        scores, table = self.score(study)
        self.new_scores = scores.add_prefix("module_").rename_axis(index="sample", columns=None).reset_index()
        return table

    def _edges_for_files(self, modules: Sequence[int]) -> pd.DataFrame:
        known = [module for module in modules if 1 <= module <= self.count] or modules[:1]
        if unknown := sorted(set(modules) - set(known)):
            warn(f"There are {counted(self.count, 'module')}, so `module_edges=` has nothing for {some(unknown)}.")
        tables = [self.edges_within(module, per_gene=NEIGHBOURS).assign(module=module) for module in known]
        table = pd.concat(tables, ignore_index=True)
        table.attrs = {"notes": []}
        return table

    def _keep(self, name: str, test: Callable[[], pd.DataFrame], *, was_asked: bool = True) -> None:
        """A test that cannot be made costs a warning, and not the modules."""
        try:
            table = test()
            design = table.attrs.get("design", {}) | {"notes": table.attrs["notes"]}
            self.note_annotations(table.attrs.get("annotations", ()))
            table.attrs = {}
        except (InputError, SetupError) as error:
            table = None
            design = {"notes": [f"The modules have no {_NOUNS[name]}. {error}"]}
            if was_asked:
                warn(design["notes"][0])
        setattr(self, name, table)
        self.designs = {**(self.designs or {}), name: {key: value for key, value in design.items() if value}}

    def design_of(self, name: str) -> dict[str, Any]:
        """Of a table that is not outdated."""
        return {} if name in self.dropped and name not in vars(self) else (self.designs or {}).get(name, {})

    @cached_property
    def _expression(self) -> Expression:
        return Expression(self.result)

    @property
    def annotated(self) -> Study:
        """With the traits of a table that was given."""
        return _sheet.with_kept(self.study, self.sheet, self.rows)

    def values_to_draw(self, rows: Array, genes: Array) -> Array:
        """(rows, genes), corrected and on a log scale."""
        return as_drawn(self._expression.read(rows, genes))

    def gene_significance(self, genes: Array, trait: Array) -> Array:
        """(genes,): their correlations with a (samples,) trait, as `test_genes` has them."""
        own = pd.Series(trait)
        for rows in self.result.estimator.cohorts(self.result.model).values():
            own[rows] -= own[rows].mean()
        return np.concatenate([pd.DataFrame(some).corrwith(own) for some in self._expression.as_measured(genes)])

    @property
    def count(self) -> int:
        """A slice may have lost all genes of the last stored modules."""
        return self.eigengenes.shape[1] if "eigengenes" in vars(self) else int(self.labels.max(initial=0))

    @property
    def numbers(self) -> pd.Index:
        return pd.Index(np.arange(1, self.count + 1), name="module")

    @property
    def sizes(self) -> Array:
        return np.bincount(self.labels, minlength=self.count + 1)[1:]

    @property
    def own_membership(self) -> Array:
        """Each gene's membership of its own module; NaN if it has none."""
        found = np.full(len(self.labels), np.nan)
        genes = np.flatnonzero(self.labels)
        found[genes] = self.membership[genes, self.labels[genes] - 1]
        return found

    def hubs(self, top: int) -> list[Array]:
        """For each module, the positions of the genes that follow its eigengene best."""
        order = np.argsort(-self.own_membership, kind="stable")
        order = order[np.argsort(self.labels[order], kind="stable")]
        starts = np.searchsorted(self.labels[order], self.numbers)
        return [order[start : start + min(size, top)] for start, size in zip(starts, self.sizes, strict=True)]

    def resampled(self, resamples: int, spaces: Spaces | None = None) -> Array:
        """(modules,): their stability."""
        resamples = whole_number("resamples", resamples)
        found = np.zeros(self.count)
        if self.labels.any():
            optional("igraph", "Finding modules")
            found[: self.labels.max()] = stability(
                spaces or spaces_of(self._expression),
                self.labels,
                self._labels_in,
                resamples=resamples,
                seed=self.params["seed"],
                rests_on=self.rests_on,
            )
        return found

    @cached_property
    def rests_on(self) -> list[Array]:
        """For each module, the one or two samples that make it, if any do."""
        return _signals.carrying_samples(self.eigengenes)

    @cached_property
    def _by_part(self) -> dict[str, Array]:
        return _by_part.columns_by_part(self.result, self.labels)

    @cached_property
    def signals(self) -> Array:
        """(modules,): a label that twins share."""
        return _signals.signals(self.eigengenes)

    @property
    def names(self) -> pd.Series:
        labels = self.gene_labels
        hubs = pd.Series([list(map(str, labels[genes])) for genes in self.hubs(_HUBS)], self.numbers, dtype=object)
        return module_names(hubs, vars(self).get("enrichment"))

    def named(self, table: pd.DataFrame) -> pd.DataFrame:
        """With the name of each row's `module`."""
        names = self.names.reindex(table["module"], fill_value="").to_numpy(dtype=object)
        return table.assign(module_name=pd.Series(names, table.index, dtype=object))

    def scores(self) -> Array:
        return super().scores() if self.result.estimator.has_log_values else self.in_sd_units(self.eigengenes)

    def in_sd_units(self, scores: Array) -> Array:
        return scores * np.sqrt((self.n_samples or self.result.model.n_samples) - 1)

    def score(self, study: Study, scale: ScaleName | None = None) -> tuple[pd.DataFrame, pd.DataFrame]:
        """(samples, modules) on the eigengenes' scale; and how well the modules hold there, with `notes`."""
        if not self.labels.any():
            raise InputError(f"There is nothing to score. {_wording.describe(self)}")
        if self.follows_depth or (
            len(self.rows) != self.result.model.n_samples and not self.result.estimator.has_log_values
        ):
            raise InputError(
                "Scoring cells needs all the cells that the modules were found in, by this release. Find the modules "
                "again."
            )
        new = _scoring.new_data(self._expression, study, scale, self.labels)
        numbers = self.numbers[: self.labels.max()]
        found = _scoring.scores(new, self.labels, self.own_membership, self.result.model.n_samples)
        if new.rows is not None and len(new.rows) < len(self.rows):  # the covariates' effects came from all samples
            found = np.where(np.isnan(found), np.nan, self.eigengenes[new.rows, : len(numbers)])
        table = self.named(_scoring.preservation_in(new.unit, new.genes, self.labels, self.own_membership))
        table.attrs["notes"] = [
            *_wording.of_missing_genes(table, _scoring.is_scorable(self.labels, new.genes)),
            *new.notes,
        ]
        for note in table.attrs["notes"]:
            inform(note)
        return pd.DataFrame(found, study.samples, numbers), table

    def preservation_by_cohort(self) -> pd.DataFrame:
        return self.named(_by_part.preservation_by_cohort(self.result, self.labels, self.own_membership))

    def score_for_r(self, study: Study, scale: ScaleName | None = None) -> dict[str, object]:
        scores, table = self.score(study, scale)
        return {"scores": scores.to_numpy().T, "sd": 1 / self.in_sd_units(np.ones(1)), "preservation": table}

    def edges_within(self, module: int, **selection: Any) -> pd.DataFrame:
        if whole_number("module", module) > self.count:
            raise InputError(f"There is no module {module:g}. {_wording.describe(self)}")
        edges = self.result.find_among(np.flatnonzero(self.labels == module), Selection(**selection))
        return self.result.edge_table(edges)

    def _setting(self, table: object, donors: SampleLabels | None, adjust: Covariates | None) -> Setting:
        """An annotation that named the donors for a stored test names them for later ones."""
        if donors is None:
            earlier = (design.get("donors") for design in (self.designs or {}).values() if design.get("are_annotated"))
            donors = next((name for name in earlier if name in self.study.obs.columns), None)
        return Setting.of(self.result, table, donors, adjust)

    def test_traits(
        self,
        traits: Traits | None = None,
        donors: SampleLabels | None = None,
        adjust: Covariates | None = None,
        besides: Sequence[str] = (),
    ) -> pd.DataFrame:
        setting = self._setting(traits, donors, adjust)
        test = partial(
            trait_table, given=traits, batches=[self.eigengenes], eigengenes=self.eigengenes, besides=besides
        )
        table = _by_part.with_cohorts(test(setting), self.result, setting, ["at", "trait", "level"], test)
        table.insert(0, "module", table.pop("at") + 1)
        return self._with_age_noted(table)

    def test_genes(
        self,
        trait: Traits,
        donors: SampleLabels | None = None,
        adjust: Covariates | None = None,
        table: pd.DataFrame | None = None,
    ) -> pd.DataFrame:
        """`table` may have the columns that the others name."""
        setting = self._setting(trait if table is None else table, donors, adjust)
        batches = self._expression.as_measured(np.arange(len(self.labels)))
        found = trait_table(setting, trait, batches, self.eigengenes, only_one=True)
        about = self.gene_table().iloc[found.pop("at")].reset_index(drop=True)
        joined = pd.concat([about, found], axis=1)
        joined.attrs = found.attrs
        if self.result.params.get("copy_number"):
            joined.attrs["notes"].append(_wording.GENES_KEEP_COPY_NUMBER)
        return joined

    def test_survival(
        self,
        time: SampleLabels,
        event: SampleLabels,
        donors: SampleLabels | None = None,
        adjust: Covariates | None = None,
        table: pd.DataFrame | None = None,
    ) -> pd.DataFrame:
        setting = self._setting(table, donors, adjust)
        test = partial(survival_table, eigengenes=self.eigengenes, time=time, event=event)
        return self._with_age_noted(_by_part.with_cohorts(test(setting), self.result, setting, ["module"], test))

    def _with_age_noted(self, table: pd.DataFrame) -> pd.DataFrame:
        table = self.named(table)
        if self.follows_depth:
            inform(_wording.FOLLOWS_DEPTH)
            table.attrs["notes"].append(_wording.FOLLOWS_DEPTH)
        return table

    @property
    def follows_depth(self) -> bool:
        return self.format < 2 and not self.result.estimator.has_log_values

    def test_gene_sets(
        self, gene_sets: GeneSets, background: Background | None = None, up_to: float = 1
    ) -> pd.DataFrame:
        table = self.named(enrichment_table(self.result, self.labels, gene_sets, background))
        return table if up_to == 1 else table[table["p_value"] <= up_to]

    def overview(self) -> pd.DataFrame:
        """A row for each module, with its best trait and gene set where those pass the FDR."""
        table = pd.DataFrame({"size": self.sizes}, self.numbers)
        names = self.gene_labels
        if self.stability is not None:
            table["stability"] = self.stability
        table["hubs"] = [", ".join(map(str, names[genes])) for genes in self.hubs(_HUBS)]
        if self.result.places and any(found := stretches(self.result.places, self.labels, self.count)):
            table["stretch"] = pd.Series(found, self.numbers, dtype=object)
        if self.traits is not None:
            best = best_traits(self.traits)
            table["trait"] = pd.Series(trait_names(best), best.index, dtype=object)
            table["trait_correlation"] = best["correlation"]
        if self.survival is not None and len(best := best_of_each(self.survival)):
            table["hazard_ratio"] = best["hazard_ratio"]
        if self.enrichment is not None:
            best = best_of_each(self.enrichment)
            table["gene_set"] = pd.Series(set_names(best), best.index, dtype=object)
            table["gene_set_q_value"] = best["q_value"]
        table["name"] = self.names
        table = table.assign(**self._doubts())
        for name, values in self._by_part.items():
            table[name] = pd.Series(
                values, self.numbers[: len(values)], dtype=values.dtype if values.dtype.kind in "if" else object
            )
        outdated = [column for name in self.dropped for column in _BEST_COLUMNS.get(name, ()) if column not in table]
        table[outdated] = np.nan
        return table

    def _doubts(self) -> dict[str, pd.Series]:
        """The columns that say which modules are twins, and which rest on a sample or two, if any do."""
        are_twins = (_signals.between(self.eigengenes) >= _signals.TWINS) & ~np.eye(self.count, dtype=bool)
        cells = {
            "twins": [self.numbers[own] for own in are_twins],
            "rests_on": [self.samples[own] for own in self.rests_on],
        }
        return {
            name: pd.Series([", ".join(map(str, own)) or None for own in column], self.numbers, dtype=object)
            for name, column in cells.items()
            if any(map(len, column))
        }

    def changes(self) -> list[Change]:
        """Modules of an earlier release did not record their extent. Whole eigengenes have length 1."""
        if self.n_samples is not None:
            return super().changes()
        axes: list[Change] = [] if np.allclose(np.linalg.norm(self.eigengenes, axis=0), 1) else ["samples"]
        if self.enrichment is not None:
            sizes_now = self.sizes[self.enrichment["module"].to_numpy() - 1]
            axes += ["genes"] if (sizes_now != self.enrichment["module_size"]).any() else []
        return axes

    def summary(self) -> list[str]:
        notes = [note for name in _NOUNS for note in self.design_of(name).get("notes", ())]
        return [*_wording.findings(self), *map(_wording.as_doubt, dict.fromkeys(notes))]

    def methods(self) -> str:
        return _wording.methods(self)

    def add_to(self, page: Page, color: SampleLabels | None) -> None:
        _section.add_modules(page, self, color)

    def gene_table(self) -> pd.DataFrame:
        names = {"gene": self.genes.to_flat_index()} | ({} if self.symbols is None else {"symbol": self.symbols})
        return self.named(pd.DataFrame(names | self.gene_columns()))

    def tables(self) -> dict[str, pd.DataFrame]:
        eigengenes = pd.DataFrame(self.eigengenes, self.samples.rename("sample"), self.numbers)
        return {
            "modules": self.overview().reset_index(),
            "module_genes": self.gene_table(),
            "eigengenes": eigengenes.add_prefix("module_").reset_index(),
        } | {
            f"module_{name.removeprefix('new_')}": table
            for name, table in self.values("table").items()
            if name != "sheet"
        }

    def gene_columns(self) -> dict[str, Array]:
        return {"module": self.labels, "membership": self.own_membership, "connectivity": self.connectivity}

    def suggested_colors(self) -> Iterator[SampleLabels]:
        study = self.annotated
        tested = () if self.traits is None else self.traits["trait"].unique()
        return (study.cells(name, "color", self.rows) for name in tested if name in study.annotations)

    def roles(self) -> dict[str, Role]:
        designs = [self.design_of(table) for table in _NOUNS]
        adjusted = (annotation_in(name) for design in designs for name in design.get("adjusted", ()))
        tested = (name for design in designs for name in design.get("under_test", ()))
        return {**dict.fromkeys(adjusted, "adjusted"), **dict.fromkeys(tested, "tested")}

    def scene_for_r(self, which: str, **options: Any) -> dict[str, object]:
        return getattr(_overviews if hasattr(_overviews, which) else _closeups, which)(self, **options).for_r()

    def hub_table(self, top: int) -> pd.DataFrame:
        genes = np.concatenate([np.empty(0, np.intp), *self.hubs(whole_number("top", top))])
        table = {
            "module": self.labels[genes],
            "gene": self.genes.to_flat_index()[genes],
            "membership": self.own_membership[genes],
        }
        return self.named(pd.DataFrame(table))

    def for_r(self) -> dict[str, object]:
        return {"table": self.overview().reset_index()}

    def for_run_record(self) -> dict[str, object]:
        return {"modules": self.params | {"n_modules": self.count}}
