"""Offer the modules of a fit to users."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from .._analysis import PublicAnalysis
from .._study._data import as_study
from .._utils._notices import as_record, notice_table, recorded
from .._utils._types import Background, Covariates, Data, GeneChoice, GeneSets, SampleLabels, ScaleName, Sign, Traits
from . import _finding, _hubs, _signals, _tables, _testing
from ._analysis import ModuleAnalysis
from ._options import RESAMPLES
from ._table_of_tests import TableOfTests


class Modules(PublicAnalysis[ModuleAnalysis]):
    """Modules are groups of genes that rise and fall together. `Fit.modules` finds them."""

    def __len__(self) -> int:
        return self._analysis.count

    def __repr__(self) -> str:
        labels = self._analysis.labels
        return f"<C-SHIFT modules: {len(self):,}, with {np.count_nonzero(labels):,} of {len(labels):,} genes>"

    @property
    def labels(self) -> pd.Series:
        """Return each gene's module: 0 is none, and of those that were found 1 is the largest."""
        return pd.Series(self._analysis.labels, self._analysis.genes, name="module", copy=True)

    @property
    def eigengenes(self) -> pd.DataFrame:
        """Return the eigengenes, as samples x modules.

        Each is the first principal component of a module's corrected genes, and rises with their mean.
        """
        found = self._analysis
        return pd.DataFrame(found.eigengenes, found.samples, found.numbers, copy=True)

    @property
    def membership(self) -> pd.DataFrame:
        """Return each gene's correlation with each eigengene, as genes x modules. WGCNA calls it kME."""
        found = self._analysis
        return pd.DataFrame(found.membership, found.genes, found.numbers, copy=True)

    @property
    def table(self) -> pd.DataFrame:
        """Return each module's size, q-value, hubs and name; if stored, also its stability, best trait and gene set.

        `q_value` is that of the module itself, against the modules that data without correlation give. Given modules
        have none, and get their genes' `mean_correlation`. `opposite` is the module whose eigengene correlates most
        negatively with its own, by `opposite_correlation`, or 0 if none does.

        Three columns are empty for most modules. `stretch` says where a module lies that is mostly genes of one
        chromosome, `twins` lists the modules whose eigengenes correlate with its own by 0.9, and `rests_on` names the
        one or two samples, or the one donor, that make it.
        """
        return _tables.overview(self._analysis)

    @property
    def names(self) -> pd.Series:
        """Return what tables and figures call each module.

        A name is the one that you gave; or a stored pathway with q under 0.001 and a hub; or else two hubs.
        """
        return self._analysis.names

    @property
    def connectivity(self) -> pd.Series:
        """Return the sum of each gene's correlations with the other genes of its module, or NaN if it has none."""
        return pd.Series(self._analysis.connectivity, self._analysis.genes, name="connectivity", copy=True)

    def summary(self) -> str:
        """Return the findings, and what to doubt about them, in sentences."""
        return "\n".join(map(str, self._analysis.summary()))

    @property
    def notices(self) -> pd.DataFrame:
        """Return every warning, doubt and detail about the modules and their stored tests, as in `Fit.notices`."""
        return notice_table(self._analysis.notices())

    def tree(self) -> np.ndarray:
        """Cluster the eigengenes by average linkage on 1 - r, and return SciPy's linkage matrix.

        Module 1 is its leaf 0.
        """
        return _signals.tree(1 - _signals.eigengene_correlations(self._analysis.eigengenes))

    def edges(
        self,
        module: int | str,
        *,
        top: int | None = None,
        min_abs: float | None = None,
        per_gene: int | None = None,
        fdr: float | None = None,
        sign: Sign | None = None,
    ) -> pd.DataFrame:
        """Return the pairs within one module, chosen as by `Fit.edges`. `io.write_edges` saves them for Cytoscape.

        An FDR is that of the whole network.
        """
        return _tables.edges_within(
            self._analysis, module, top=top, min_abs=min_abs, per_gene=per_gene, fdr=fdr, sign=sign
        )

    def score(self, new_data: Data, *, scale: ScaleName | None = None, layer: str | None = None) -> pd.DataFrame:
        """Score other samples or cells for each module. Up to 20,000 fitted ones get their eigengenes back exactly.

        A score depends on its sample alone, unless the fit is a consensus or took out copy number. Each sample loses
        its own bias, and the effects that its covariates had in the fit. After a fit with `reference="none"` no bias
        is removed, so the new data must be normalised as the fitted ones were. Genes are standardised as in the
        fitted samples, so on another platform compare scores only among the new ones.

        Parameters
        ----------
        new_data
            Samples x genes, matched by any of their ids. A module with under a third of its genes there gets NaN.
        scale, layer
            These are as for `fit`. By default the scale is told from the values. Modules of cells need raw counts,
            or with `scale="linear"` CPM or TPM.

        Returns
        -------
        Samples x modules, on the eigengenes' scale. `attrs["preservation"]` has the columns of `Modules.preservation`.
        """
        with recorded() as notices:
            scores, preservation = _testing.score(self._analysis, as_study(new_data, layer=layer), scale)
        scores.attrs = {"preservation": preservation.to_dict("list"), **as_record(notices)}
        return scores

    def preservation(
        self, new_data: Data | None = None, *, scale: ScaleName | None = None, layer: str | None = None
    ) -> pd.DataFrame:
        """Test how well each module holds in other samples or cells, which are given as for `Modules.score`.

        Without them, the modules must be of a consensus, and it tests how well each holds in each `cohort`.

        Returns
        -------
        By module: its `size`, and `n_found` of its genes; their mean `correlation` there, and by how many standard
        deviations that beats random genes (`z_density`); how well the hubs agree (`z_hubs`); and `z_summary`, the mean
        of the two. Below 2 a module is not preserved, and above 15 well. WGCNA's is about two thirds of it.
        """
        if new_data is None:
            return _testing.preservation_by_cohort(self._analysis).set_index("module")
        with recorded() as notices:
            table = _testing.score_and_test(self._analysis, as_study(new_data, layer=layer), scale).preservation
        table.attrs = as_record(notices)
        return table.set_index("module")

    def hubs(self, *, top: int = 10, among: GeneChoice | None = None, sign: Sign | None = None) -> pd.DataFrame:
        """Return the genes that follow each module best: its own, or candidates from anywhere, such as regulators.

        A regulator that follows a module is a lead and no proof, and one that is controlled as a protein does not show.

        Parameters
        ----------
        top
            The number of genes for each module.
        among
            Rank these genes for each module by the size of their membership, whichever module they are in: names,
            symbols, a mask, a boolean column of `var` or a file. Of regulons, the sets' names are taken.
        sign
            Keep only the genes of "positive" or of "negative" membership. Without `among`, all genes are ranked, so
            "negative" gives those that run against each module.

        Returns
        -------
        By module, strongest first: `module`, `gene`, `membership`, `module_name`, and `symbol` where it is known. With
        `among` or `sign`, also the gene's `own_module`.

        Examples
        --------
        >>> import cshift_bio as cs
        >>> modules = cs.fit(cs.datasets.kidney()[:, :2000]).modules()
        >>> bool(modules.hubs(sign="negative")["membership"].max() < 0)
        True
        """
        return _hubs.hub_table(self._analysis, top, among, sign)

    def rename(self, names: Mapping[int | str, str]) -> "Modules":
        """Return these modules with other names, which tables, figures and the report then use.

        To rename those in an AnnData, use `tl.rename_modules`.

        Parameters
        ----------
        names
            The new name of each module to rename, by its number or its present name. An empty name restores the
            automatic one.

        Examples
        --------
        >>> import cshift_bio as cs
        >>> cs.fit(cs.datasets.kidney()[:, :2000]).modules().rename({1: "tubule"}).names[1]
        'tubule'
        """
        return Modules(self._analysis.renamed(names))

    def stability(self, *, resamples: int = RESAMPLES) -> pd.Series:
        """Measure how well each module comes back from a random 80% of the samples, from 0 to 1.

        It is the module's best Jaccard index with a module of the resample, averaged. Each resample costs a
        search for modules. Given modules have no stability, and get NaN.
        """
        return pd.Series(_finding.stability_of(self._analysis, resamples), self._analysis.numbers, name="stability")

    def traits(
        self, table: Traits | None = None, *, donors: SampleLabels | None = None, adjust: Covariates | None = None
    ) -> pd.DataFrame:
        """Test each eigengene against each trait of the samples, by a linear model with the fit's covariates.

        Parameters
        ----------
        table
            A table with a row for each sample, matched by name, or names of columns of `obs`. By default all of
            `obs`. Numbers count as they are, and each level of a factor is set against the others.
        donors
            Who each sample or cell came from, where some share a donor, a pair or a family: a column of `table` or
            `obs`, or a label for each. Without it, repeats count as independent, and p-values can be far too small.
            Stored modules keep the column that they were given.
        adjust
            Further covariates, given as for `cshift_bio.fit`. Samples that lack one are left out.

        Returns
        -------
        Best first: `module`, `trait`, `level`, Pearson's plain `correlation`, `n_samples`, `p_value` and
        Benjamini-Hochberg's `q_value`; the model's `effect`, with its 95% interval from `effect_low` to
        `effect_high`; what a level is set against (`versus`); which `test` it was, its `degrees` of freedom and
        `n_donors`; and `overall_p_value` and `overall_q_value`, for all levels of a trait at once.
        `q_value` is over all rows, and `trait_q_value` over one trait's; `n_in_level` counts a level's samples.
        Go by `finding_q_value`, as the summary, the figures and the report do: it is the larger of those two, and for
        a factor of more than two levels that of the test of all.
        Its `attrs["notes"]` name doubtful cells, the columns that are no traits, and the tests' limits, and
        `attrs["codes"]` has the codes of those notices.
        """
        return self._tested(_testing.test_traits, table, donors, adjust)

    def gene_traits(
        self, trait: Traits, *, donors: SampleLabels | None = None, adjust: Covariates | None = None
    ) -> pd.DataFrame:
        """Test each gene against one trait, as `Modules.traits` tests each eigengene.

        Parameters
        ----------
        trait
            A column of `obs`, or a Series.

        Returns
        -------
        Best first: `gene`, its `module` and `membership`, and the columns of `Modules.traits`. `correlation` is what
        WGCNA calls gene significance. `effect` is in the corrected log values; for cells, in counts at a typical depth.
        """
        return self._tested(_testing.test_genes, trait, donors, adjust)

    def anova(
        self, design: str, *, table: pd.DataFrame | None = None, donors: SampleLabels | None = None, genes: bool = False
    ) -> pd.DataFrame:
        """Test each term of an experiment's design, for each module or each gene.

        Each term is tested beside all that do not contain it, as by R's `car::Anova` (type II). The fit's covariates
        are in the model too. Groups may differ in variance, and effects are measured from those of the typical gene,
        unless the fit had a `reference`.

        Parameters
        ----------
        design
            A formula of columns of `obs` or `table`, such as `"~ genotype * treatment + batch"`. Numbers are slopes,
            and `factor(time)` gives each value its own mean. `ns(time, 3)`, `bs(time, 4)` and `poly(time, 2)` are
            curves, as in R. Put other headings than plain words in backticks. A formula is never run as code.
        table
            A table with a row for each sample, matched by name, whose columns are added to those of `obs`.
        donors
            Who each sample or cell came from, where some share a donor, a pair or a family: a column, or a label for
            each. Cells are then tested over their donors.
        genes
            Test the genes in place of the modules. They borrow variance from each other, as in limma with a trend.

        Returns
        -------
        Best first, a row for each `module` (or `gene`) and `term`: the F `statistic` with its `term_degrees` and
        residual `degrees` of freedom, the `p_value`, Benjamini-Hochberg's `q_value` within the term, which `test` it
        was, `n_samples` and `n_donors`. A term that the data cannot estimate has no rows, and a warning names it.
        `attrs["notes"]` and `attrs["codes"]` have the notices.

        Examples
        --------
        >>> import cshift_bio as cs
        >>> modules = cs.fit(cs.datasets.kidney()[:, :2000]).modules()
        >>> modules.anova("~ tissue")["term"].unique().tolist()
        ['tissue']
        """
        return self._tested(_testing.test_terms, design, table, donors, genes)

    def contrasts(
        self,
        design: str,
        factor: str,
        *,
        versus: str | float | None = None,
        by: str | None = None,
        table: pd.DataFrame | None = None,
        donors: SampleLabels | None = None,
        genes: bool = False,
    ) -> pd.DataFrame:
        """Compare each level of a factor with a reference, for each module or each gene.

        The model is that of `Modules.anova`. As in emmeans, the levels of the other factors weigh alike, and other
        numbers are taken at their means.

        Parameters
        ----------
        design, table, donors, genes
            These are as for `Modules.anova`.
        factor
            The column whose levels are compared. A column of plain numbers gets its slope instead.
        versus
            The reference. By default it is the first level: the first category, or else the lowest number or the first
            word in the alphabet.
        by
            Compare within each level of this column, such as a time or a cell type. If the formula lacks its
            interaction with the factor, that is added.

        Returns
        -------
        Best first, a row for each `module` (or `gene`), `level` and level of `by`: what it is set against (`versus`),
        the `effect` with its 95% interval from `effect_low` to `effect_high`, the `p_value`, Benjamini-Hochberg's
        `q_value` within that comparison, which `test` it was, its `degrees` of freedom, `n_samples` and `n_donors`.
        A gene's effect is a log2 fold change, or for cells without donors a difference in counts at a typical depth.
        A comparison that the data cannot estimate has no rows, and a warning names it.

        Examples
        --------
        >>> import cshift_bio as cs
        >>> modules = cs.fit(cs.datasets.kidney()[:, :2000]).modules()
        >>> modules.contrasts("~ tissue", "tissue", versus="normal", genes=True)["versus"].iloc[0]
        'normal'
        """
        return self._tested(_testing.test_contrasts, design, factor, versus, by, table, donors, genes)

    def survival(
        self,
        time: SampleLabels,
        event: SampleLabels,
        *,
        adjust: Covariates | None = None,
        donors: SampleLabels | None = None,
    ) -> pd.DataFrame:
        """Test each eigengene against survival, by Cox's model with the fit's covariates. It needs statsmodels.

        Parameters
        ----------
        time, event
            Columns of `obs`, or a value for each sample. An event is 1, True or a word such as "dead"; a censored time
            is 0, False or a word such as "alive". Of 1 and 2, the event is 2, as in R.
            Samples that lack either are left out.
        adjust
            Further covariates are given as for `Modules.traits`.
        donors
            They are given as for `Modules.traits`. A donor's samples or cells are averaged, and count once.

        Returns
        -------
        Best first: `module`, the `hazard_ratio` for one standard deviation of the eigengene, with its 95% interval from
        `hazard_ratio_low` to `hazard_ratio_high`, `n_samples`, `n_events`, Wald's `p_value`, and `q_value`.
        """
        return self._tested(_testing.test_survival, time, event, donors, adjust)

    def enrich(
        self, gene_sets: "GeneSets | Modules", *, background: Background | None = None, parents: bool = True
    ) -> pd.DataFrame:
        """Test each module for each gene set, by the hypergeometric test. The probes of one gene count once.

        Parameters
        ----------
        gene_sets
            "go" for the built-in human GO biological processes; a file; each set's name with its genes; one list; a
            table of sets and genes; or other modules, as `Modules` or as a label for each gene. They are matched to the
            genes' names or to a column of `var`, and human symbols, Ensembl ids and Entrez ids to each other.
        background
            "annotated", the fitted genes that are in some set; "fitted"; or a list of genes. The default is "fitted"
            for under ten sets, or if one holds nearly all annotated genes, and otherwise "annotated". The genes that
            other modules leave in grey or 0 are in no set, and in the background.
        parents
            Sets that are GO ids, of any organism, get their names from the built-in ontology. With `parents`, each
            term's genes also count for its ancestors, and terms of over 500 genes are left out.

        Returns
        -------
        Every module with every set that has a gene in the background, best first: `module`, `gene_set`, `overlap`,
        `module_size` and `set_size` within the background, `fold`, `p_value`, Benjamini-Hochberg's `q_value`, the set's
        `description`, the shared `genes`, `background_size`, and the better set that a finding only `repeats`.
        """
        return self._tested(_testing.test_gene_sets, gene_sets, background, parents)

    def _tested(self, test: Callable[..., TableOfTests], *arguments: object) -> pd.DataFrame:
        """Return the table of a test, with its notices, its design and its annotations in `attrs`."""
        with recorded() as notices:
            table, design, annotations = test(self._analysis, *arguments)
        table.attrs = {**as_record(notices), "design": design, "annotations": list(annotations)}
        return table
