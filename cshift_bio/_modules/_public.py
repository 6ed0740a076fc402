"""Offer the modules of a fit to users."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from .._analysis import PublicAnalysis
from .._study._data import as_study
from .._utils import _shared_text as shared
from .._utils._docstrings import described
from .._utils._notices import as_record, notice_table, recorded
from .._utils._types import Background, Covariates, Data, GeneChoice, GeneSets, SampleLabels, ScaleName, Sign, Traits
from . import _finding, _hubs, _signals, _tables, _testing
from ._analysis import ModuleAnalysis
from ._options import RESAMPLES
from ._table_of_tests import TableOfTests


class Modules(PublicAnalysis[ModuleAnalysis]):
    """Modules are groups of genes that rise and fall together.

    `Fit.modules` finds them, and `cs.get.modules` reads them from an AnnData. They are numbered from 1, and `len` gives
    their number. Each is summarised by its eigengene, which is the first principal component of its genes. The methods
    below return their tables and store nothing; `cs.tl.modules` stores the same tests. See docs/modules.md.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> modules = cs.fit(cs.datasets.kidney()[:, :500]).modules()
    >>> modules.membership.shape == (500, len(modules))
    True
    """

    def __len__(self) -> int:
        return self._analysis.count

    def __repr__(self) -> str:
        labels = self._analysis.labels
        return f"<C-SHIFT modules: {len(self):,}, with {np.count_nonzero(labels):,} of {len(labels):,} genes>"

    @property
    def labels(self) -> pd.Series:
        """Return the number of each gene's module, or 0 for a gene that is in none.

        Of the modules that a search found, number 1 is the largest.
        """
        return pd.Series(self._analysis.labels, self._analysis.genes, name="module", copy=True)

    @property
    def eigengenes(self) -> pd.DataFrame:
        """Return the eigengenes, as samples x modules.

        Each is the first principal component of a module's standardised, corrected genes. It has length 1, and rises
        with the mean of those genes.
        """
        found = self._analysis
        return pd.DataFrame(found.eigengenes, found.samples, found.numbers, copy=True)

    @property
    def membership(self) -> pd.DataFrame:
        """Return each gene's correlation with each eigengene, as genes x modules.

        WGCNA calls this correlation kME.
        """
        found = self._analysis
        return pd.DataFrame(found.membership, found.genes, found.numbers, copy=True)

    @property
    def table(self) -> pd.DataFrame:
        """Return an overview of the modules, with a row for each, by its number.

        `size`
            The number of genes.
        `q_value`
            The q-value of the module itself, against the modules that data without correlation give. It is NaN for
            modules that you gave.
        `hubs`
            The genes with the highest membership.
        `name`
            What tables and figures call the module, as in `Modules.names`.
        `opposite`, `opposite_correlation`
            The module whose eigengene correlates most negatively with this one's, and that correlation. They are 0 and
            NaN if no module correlates negatively with it.
        `stretch`
            Where the module lies, if most of its genes are on one chromosome. Otherwise it is empty.
        `twins`
            The modules whose eigengenes correlate with this one's by 0.9 or more, if there are any.
        `rests_on`
            The one or two samples, or the one donor, that make the module. For most modules it is empty.
        `mean_correlation`
            Only for modules that you gave: the mean correlation among the module's genes.
        `correlation_<cohort>`, `only_in`
            Only for a consensus: that mean correlation in each cohort, and the cohorts that have the module if some
            lack it.
        `size_<assay>`
            Only for joined assays: the number of the module's genes in each assay.

        The other columns are there if `cs.tl.modules` stored their tests. A finding is shown if it passes a false
        discovery rate of 0.05.

        `stability`
            How well the module comes back in resamples, as in `Modules.stability`.
        `trait`, `trait_correlation`
            The module's best trait, and its correlation with the eigengene.
        `terms`
            The terms of the design that the module follows.
        `hazard_ratio`
            The hazard ratio for one standard deviation of the eigengene.
        `gene_set`, `gene_set_q_value`
            The module's best gene set, and the q-value of its enrichment.
        """
        return _tables.overview(self._analysis)

    @property
    def names(self) -> pd.Series:
        """Return what tables and figures call each module, by its number.

        A module has the name that you gave it. Otherwise it is named after a stored gene set with a q-value under 0.001
        and one hub, or else after two hubs.
        """
        return self._analysis.names

    @property
    def connectivity(self) -> pd.Series:
        """Return the sum of each gene's correlations with the other genes of its module, or NaN if it has none."""
        return pd.Series(self._analysis.connectivity, self._analysis.genes, name="connectivity", copy=True)

    def summary(self) -> str:
        """Describe the findings, and what to doubt about them, in plain words.

        Returns
        -------
        Text to print. It gives the number and the sizes of the modules, the findings of any stored tests, and the
        doubts.

        Examples
        --------
        >>> import cshift_bio as cs
        >>> modules = cs.fit(cs.datasets.kidney()[:, :500]).modules()
        >>> print(modules.summary())  # doctest: +ELLIPSIS
        Found ... modules of ...
        """
        return "\n".join(map(str, self._analysis.summary()))

    @property
    @described(shared.NOTICE_COLUMNS)
    def notices(self) -> pd.DataFrame:
        """Return every warning, doubt and detail about the modules and their stored tests, with a row for each.

        `code`
        `severity`
        `message`
        """
        return notice_table(self._analysis.notices())

    def tree(self) -> np.ndarray:
        """Cluster the eigengenes by average linkage, with one minus their correlation as the distance.

        Returns
        -------
        SciPy's linkage matrix, with a row for each merge: the two clusters, their distance, and the number of modules
        in them. Leaf 0 is module 1. `cs.pl.tree` draws it.

        Examples
        --------
        >>> import cshift_bio as cs
        >>> modules = cs.fit(cs.datasets.kidney()[:, :500]).modules()
        >>> modules.tree().shape == (len(modules) - 1, 4)
        True
        """
        return _signals.tree(1 - _signals.eigengene_correlations(self._analysis.eigengenes))

    @described(shared.EDGES, shared.EDGE_COLUMNS)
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
        """List the pairs of genes within one module, chosen as by `Fit.edges`.

        `cs.io.write_edges` saves them for Cytoscape.

        Parameters
        ----------
        module
            The module's number or name.
        top
        min_abs
        per_gene
        fdr
            Keep the pairs that the Benjamini-Hochberg procedure accepts at this false discovery rate. The rate is that
            of the whole network, not of this module's pairs alone.
        sign

        Returns
        -------
        A table with a row for each pair, strongest first.

        `gene_a`, `gene_b`
        `correlation`
        `p_value`
        `n_samples`
        `neighbours`
        `correlation_<cohort>`, `heterogeneity_p_value`

        Examples
        --------
        >>> import cshift_bio as cs
        >>> modules = cs.fit(cs.datasets.kidney()[:, :500]).modules()
        >>> modules.edges(1, top=10).shape
        (10, 4)
        """
        return _tables.edges_within(
            self._analysis, module, top=top, min_abs=min_abs, per_gene=per_gene, fdr=fdr, sign=sign
        )

    @described(shared.NEW_DATA, shared.TEST_COLUMNS)
    def score(self, new_data: Data, *, scale: ScaleName | None = None, layer: str | None = None) -> pd.DataFrame:
        """Score other samples or cells for each module.

        A score is the value that the eigengene would have in the new sample. The samples that were fitted get their
        eigengenes back exactly, if there were up to 20,000. A score depends on its own sample alone, unless the fit is
        a consensus or took out copy number.

        Each sample loses its own bias, and the effects that its covariates had in the fit. After a fit with
        `reference="none"` no bias is removed, so the new data must be normalised as the fitted ones were. Genes are
        standardised as in the fitted samples. On another platform, therefore, compare scores only among the new
        samples.

        Parameters
        ----------
        new_data
            The new values, as samples x genes. The genes are matched by any of their ids.
        scale
        layer

        Returns
        -------
        A table of samples x modules, on the scale of the eigengenes. A module gets NaN if the new data have under a
        third of its genes.

        `attrs["preservation"]`
            How well each module holds in the new data, as a dict with the columns of `Modules.preservation`.
        `attrs["notes"]`, `attrs["codes"]`

        Examples
        --------
        >>> import cshift_bio as cs
        >>> adata = cs.datasets.bladder()[:, :500]
        >>> modules = cs.fit(adata[::2]).modules()
        >>> modules.score(adata[1::2]).shape == (28, len(modules))
        True
        """
        with recorded() as notices:
            scores, preservation = _testing.score(self._analysis, as_study(new_data, layer=layer), scale)
        scores.attrs = {"preservation": preservation.to_dict("list"), **as_record(notices)}
        return scores

    @described(shared.NEW_DATA, shared.PAPERS)
    def preservation(
        self, new_data: Data | None = None, *, scale: ScaleName | None = None, layer: str | None = None
    ) -> pd.DataFrame:
        """Test how well each module holds in other samples or cells.

        Parameters
        ----------
        new_data
            The new values, as samples x genes. The genes are matched by any of their ids. Without new data, the modules
            must be those of a consensus, and they are tested in each of its cohorts.
        scale
        layer

        Returns
        -------
        A table with a row for each module, by its number.

        `cohort`
            Only without `new_data`: the cohort. Each module then has a row for each cohort.
        `module_name`
            The module's name.
        `size`, `n_found`
            The number of the module's genes, and how many of them the new data have.
        `correlation`
            The mean correlation among those genes in the new data.
        `z_density`
            The number of standard deviations by which that correlation exceeds the one among random genes.
        `z_hubs`
            The Z score of how well the module's hubs agree between the two data sets.
        `z_summary`
            The mean of the two Z scores. Below 2 a module is not preserved, and above 15 it is well preserved. WGCNA's
            Zsummary is about two thirds of this one.

        References
        ----------
        Langfelder et al. (2011)

        Examples
        --------
        >>> import cshift_bio as cs
        >>> adata = cs.datasets.bladder()[:, :500]
        >>> modules = cs.fit(adata[::2]).modules()
        >>> bool(modules.preservation(adata[1::2])["z_summary"].max() > 2)
        True
        """
        if new_data is None:
            return _testing.preservation_by_cohort(self._analysis).set_index("module")
        with recorded() as notices:
            table = _testing.score_and_test(self._analysis, as_study(new_data, layer=layer), scale).preservation
        table.attrs = as_record(notices)
        return table.set_index("module")

    @described(shared.TEST_COLUMNS, shared.PAPERS)
    def hubs(self, *, top: int = 10, among: GeneChoice | None = None, sign: Sign | None = None) -> pd.DataFrame:
        """List the genes that follow each module best: its own hubs, or candidates such as regulators.

        A regulator that follows a module is a lead, and no proof. A regulator that is controlled as a protein does not
        show.

        Parameters
        ----------
        top
            The number of genes for each module.
        among
            Rank these genes for each module by the absolute value of their membership, whichever module they are in:
            names, symbols, a mask, a boolean column of `var` or a file. Of a collection of regulons, the sets' names
            are taken. By default each module's own genes are ranked.
        sign
            Keep only the genes of "positive" or of "negative" membership. Without `among`, all genes are ranked, so
            "negative" gives those that run against each module.

        Returns
        -------
        A table with a row for each module and gene, with each module's strongest gene first.

        `module`, `module_name`
        `gene`
            The gene's name.
        `membership`
            The gene's correlation with that module's eigengene.
        `symbol`
        `own_module`
            Only with `among` or `sign`: the module that the gene itself is in, or 0.

        References
        ----------
        Langfelder and Horvath (2008)

        Examples
        --------
        >>> import cshift_bio as cs
        >>> modules = cs.fit(cs.datasets.kidney()[:, :500]).modules()
        >>> len(modules.hubs(top=3)) == 3 * len(modules)
        True
        >>> bool(modules.hubs(sign="negative")["membership"].max() < 0)
        True
        """
        return _hubs.hub_table(self._analysis, top, among, sign)

    @described(shared.COMMON)
    def rename(self, names: Mapping[int | str, str]) -> "Modules":
        """Return these modules with other names, which tables, figures and the report then use.

        To rename the modules that an AnnData stores, use `cs.tl.rename_modules`.

        Parameters
        ----------
        names

        Returns
        -------
        New `Modules` with the same genes and numbers. The present ones keep their names.

        Examples
        --------
        >>> import cshift_bio as cs
        >>> modules = cs.fit(cs.datasets.kidney()[:, :500]).modules()
        >>> modules.rename({1: "largest"}).names[1]
        'largest'
        """
        return Modules(self._analysis.renamed(names))

    def stability(self, *, resamples: int = RESAMPLES) -> pd.Series:
        """Measure how well each module comes back from a random 80% of the samples.

        In each resample, modules are sought again, and each module is matched to the one with which it has the highest
        Jaccard index. That index is the number of shared genes over the number of genes in either module.

        Parameters
        ----------
        resamples
            The number of resamples. Each costs one search for modules.

        Returns
        -------
        Each module's mean Jaccard index, from 0 to 1, by its number. Modules that you gave have no stability, and get
        NaN.

        Examples
        --------
        >>> import cshift_bio as cs
        >>> modules = cs.fit(cs.datasets.kidney()[:, :500]).modules()
        >>> bool(modules.stability(resamples=2).between(0, 1).all())
        True
        """
        return pd.Series(_finding.stability_of(self._analysis, resamples), self._analysis.numbers, name="stability")

    @described(shared.TESTS, shared.TEST_COLUMNS, shared.PAPERS)
    def traits(
        self, table: Traits | None = None, *, donors: SampleLabels | None = None, adjust: Covariates | None = None
    ) -> pd.DataFrame:
        """Test each eigengene against each trait of the samples, by a linear model with the fit's covariates.

        Each trait is tested by itself. A number gets a slope, and each level of a factor is set against the other
        levels. To test the factors of an experiment together, use `Modules.anova`. See docs/traits.md.

        Parameters
        ----------
        table
            The traits: names of columns of `obs`, or a table with a row for each sample, which is matched by name. By
            default every usable column of `obs` is tested.
        donors
            The person, animal, pair or family that each sample or cell came from, where some share one: a column of
            `table` or `obs`, or a label for each sample. Without `donors`, repeated samples count as independent, and
            p-values can be far too small. Stored modules keep the column that they were given. See docs/donors.md.
        adjust

        Returns
        -------
        A table with a row for each module, trait and level, with the smallest p-value first. For a consensus, it also
        has each cohort's own correlation, effect and p-value.

        `module`, `module_name`
        `trait`, `level`, `versus`
        `correlation`
            Pearson's correlation of the eigengene with the trait, without any adjustment, as in WGCNA's heat map.
        `effect`
            The trait's coefficient in the model. An eigengene has length 1, so the effect has no unit.
        `effect_low`, `effect_high`
        `p_value`, `q_value`, `trait_q_value`
        `overall_p_value`, `overall_q_value`
        `finding_q_value`
        `test`
        `degrees`
        `n_samples`, `n_donors`
        `n_in_level`
        `attrs["notes"]`, `attrs["codes"]`

        References
        ----------
        Langfelder and Horvath (2008)
        Benjamini and Hochberg (1995)

        Examples
        --------
        >>> import cshift_bio as cs
        >>> modules = cs.fit(cs.datasets.kidney()[:, :500]).modules()
        >>> best = modules.traits("tissue").iloc[0]
        >>> best["trait"], bool(best["finding_q_value"] < 0.05)
        ('tissue', True)
        """
        return self._tested(_testing.test_traits, table, donors, adjust)

    @described(shared.TESTS, shared.TEST_COLUMNS, shared.PAPERS)
    def gene_traits(
        self, trait: Traits, *, donors: SampleLabels | None = None, adjust: Covariates | None = None
    ) -> pd.DataFrame:
        """Test each gene against one trait, as `Modules.traits` tests each eigengene.

        Parameters
        ----------
        trait
            The trait: a column of `obs`, or a Series.
        donors
        adjust

        Returns
        -------
        A table with a row for each gene and level, with the smallest p-value first.

        `gene`, `module`, `module_name`
            The gene, and the number and the name of its module. The number is 0 for a gene that is in none.
        `symbol`
        `membership`, `connectivity`
            The gene's correlation with its module's eigengene, and the sum of its correlations with the module's other
            genes.
        `trait`, `level`, `versus`
        `correlation`
            Pearson's correlation of the gene with the trait, which WGCNA calls gene significance.
        `effect`
            The trait's coefficient in the model, in the corrected log values. For cells it is in counts at a typical
            depth.
        `effect_low`, `effect_high`
        `p_value`, `q_value`, `trait_q_value`
        `overall_p_value`, `overall_q_value`
        `finding_q_value`
        `test`
        `degrees`
        `n_samples`, `n_donors`
        `n_in_level`
        `attrs["notes"]`, `attrs["codes"]`

        References
        ----------
        Langfelder and Horvath (2008)
        Benjamini and Hochberg (1995)

        Examples
        --------
        >>> import cshift_bio as cs
        >>> modules = cs.fit(cs.datasets.kidney()[:, :500]).modules()
        >>> modules.gene_traits("tissue")["gene"].nunique()
        500
        """
        return self._tested(_testing.test_genes, trait, donors, adjust)

    @described(shared.TESTS, shared.TEST_COLUMNS, shared.PAPERS)
    def anova(
        self, design: str, *, table: pd.DataFrame | None = None, donors: SampleLabels | None = None, genes: bool = False
    ) -> pd.DataFrame:
        """Test each term of an experiment's design, for each module or each gene.

        Each term is tested beside all terms that do not contain it, as by R's `car::Anova` (type II). The fit's
        covariates are in the model too. The groups may differ in variance. Effects are measured from those of the
        typical gene, unless the fit had a `reference`.

        Parameters
        ----------
        design
        table
        donors
        genes

        Returns
        -------
        A table with a row for each module, or each gene, and each term, with the smallest p-value first. A term that
        the data cannot estimate has no rows, and a warning names it. For the modules of a consensus, it also has each
        cohort's own p-value.

        `module`, `module_name`
        `gene`, `membership`, `connectivity`
        `symbol`
        `term`
            The term of the formula, such as "treatment" or the interaction "genotype:treatment".
        `statistic`
            The F statistic.
        `term_degrees`, `degrees`
            The degrees of freedom of its numerator and of its denominator.
        `p_value`, `q_value`
            The p-value, and its Benjamini-Hochberg q-value among the tests of the same term.
        `test`
        `n_samples`, `n_donors`
        `attrs["notes"]`, `attrs["codes"]`

        References
        ----------
        Fox and Weisberg (2019)
        Ritchie et al. (2015)
        Benjamini and Hochberg (1995)

        Examples
        --------
        >>> import cshift_bio as cs
        >>> modules = cs.fit(cs.datasets.bladder()[:, :500]).modules()
        >>> sorted(modules.anova("~ tissue + batch")["term"].unique())
        ['batch', 'tissue']
        """
        return self._tested(_testing.test_terms, design, table, donors, genes)

    @described(shared.TESTS, shared.TEST_COLUMNS, shared.PAPERS)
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
        """Compare each level of a factor with a reference level, for each module or each gene.

        The model is that of `Modules.anova`, and the contrasts are differences of its estimated marginal means. As in
        emmeans, the levels of the other factors have equal weights, and other numbers are taken at their means.

        Parameters
        ----------
        design
        factor
            The column whose levels are compared. A column of plain numbers gets its slope instead.
        versus
        by
        table
        donors
        genes

        Returns
        -------
        A table with a row for each module, or each gene, and each comparison, with the smallest p-value first. A
        comparison that the data cannot estimate has no rows, and a warning names it. For the modules of a consensus, it
        also has each cohort's own effect and p-value.

        `module`, `module_name`
        `gene`, `membership`, `connectivity`
        `symbol`
        `level`, `versus`
            The level that is compared, and the reference level.
        `by`
            The level of the column `by` within which they are compared. Without `by`, it is empty.
        `effect`
            The mean of `level` minus that of `versus`. For a module it is in the unit of the eigengene, which has
            length 1. For a gene it is a log2 fold change, or for cells without donors a difference in counts at a
            typical depth.
        `effect_low`, `effect_high`
        `p_value`, `q_value`
            The p-value, and its Benjamini-Hochberg q-value among the tests of the same comparison.
        `test`
        `degrees`
        `n_samples`, `n_donors`
        `attrs["notes"]`, `attrs["codes"]`

        References
        ----------
        Lenth (2023)
        Ritchie et al. (2015)
        Benjamini and Hochberg (1995)

        Examples
        --------
        >>> import cshift_bio as cs
        >>> modules = cs.fit(cs.datasets.kidney()[:, :500]).modules()
        >>> table = modules.contrasts("~ tissue", "tissue", versus="normal", genes=True)
        >>> len(table), table["level"].iloc[0], table["versus"].iloc[0]
        (500, 'carcinoma', 'normal')
        """
        return self._tested(_testing.test_contrasts, design, factor, versus, by, table, donors, genes)

    @described(shared.TESTS, shared.TEST_COLUMNS, shared.PAPERS)
    def survival(
        self,
        time: SampleLabels,
        event: SampleLabels,
        *,
        adjust: Covariates | None = None,
        donors: SampleLabels | None = None,
    ) -> pd.DataFrame:
        """Test each eigengene against survival, by Cox's proportional hazards model with the fit's covariates.

        The test needs statsmodels. Tied times are handled by Efron's method.

        Parameters
        ----------
        time
        event
        adjust
        donors
            The person or animal that each sample or cell came from: a column of `obs`, or a label for each sample. A
            donor's samples or cells are averaged, and count once. See docs/donors.md.

        Returns
        -------
        A table with a row for each module, with the smallest p-value first. For a consensus, it also has each cohort's
        own hazard ratio and p-value.

        `module`, `module_name`
        `hazard_ratio`
            The hazard ratio for one standard deviation of the eigengene. Above 1, high values go with earlier events.
        `hazard_ratio_low`, `hazard_ratio_high`
            The ends of its 95% confidence interval.
        `n_samples`, `n_events`
            The numbers of samples and of events in the test.
        `p_value`, `q_value`
            The p-value of Wald's test, and its Benjamini-Hochberg q-value over the modules.
        `attrs["notes"]`, `attrs["codes"]`

        References
        ----------
        Cox (1972)
        Benjamini and Hochberg (1995)

        Examples
        --------
        The times here are simulated, so that module 1 raises the hazard.

        >>> import numpy as np
        >>> import cshift_bio as cs
        >>> modules = cs.fit(cs.datasets.bladder()[:, :500]).modules()
        >>> days = np.random.default_rng(0).exponential(500 * np.exp(-10 * modules.eigengenes[1]))
        >>> table = modules.survival(days.clip(max=1000), days < 1000)
        >>> bool(table.set_index("module").loc[1, "hazard_ratio"] > 1)
        True
        """
        return self._tested(_testing.test_survival, time, event, donors, adjust)

    @described(shared.TESTS, shared.TEST_COLUMNS, shared.PAPERS)
    def enrich(
        self, gene_sets: "GeneSets | Modules", *, background: Background | None = None, parents: bool = True
    ) -> pd.DataFrame:
        """Test each module for an excess of each gene set's genes, by the hypergeometric test.

        The probes of one gene count once. See docs/traits.md.

        Parameters
        ----------
        gene_sets
        background
        parents

        Returns
        -------
        A table with a row for each module and each set that has a gene in the background, with the smallest p-value
        first.

        `module`, `module_name`
        `gene_set`, `description`
            The set's name, and its description if it has one.
        `overlap`, `genes`
            The number of genes that the module and the set share, and those genes.
        `module_size`, `set_size`, `background_size`
            The numbers of background genes in the module, in the set, and in all.
        `fold`
            The overlap divided by its expectation, which is `module_size * set_size / background_size`.
        `p_value`, `q_value`
            The one-sided p-value, and its Benjamini-Hochberg q-value over all rows.
        `repeats`
            The better set of the same module that this finding only repeats, if there is one.
        `attrs["notes"]`, `attrs["codes"]`

        References
        ----------
        Benjamini and Hochberg (1995)

        Examples
        --------
        >>> import cshift_bio as cs
        >>> modules = cs.fit(cs.datasets.bladder()[:, :500]).modules()
        >>> best = modules.enrich({"smooth muscle": ["ACTA2", "ACTG2"]}).iloc[0]
        >>> best["gene_set"], int(best["overlap"])
        ('smooth muscle', 2)
        """
        return self._tested(_testing.test_gene_sets, gene_sets, background, parents)

    def _tested(self, test: Callable[..., TableOfTests], *arguments: object) -> pd.DataFrame:
        """Return the table of a test, with its notices, its design and its annotations in `attrs`."""
        with recorded() as notices:
            table, design, annotations = test(self._analysis, *arguments)
        table.attrs = {**as_record(notices), "design": design, "annotations": list(annotations)}
        return table
