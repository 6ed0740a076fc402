"""The descriptions that several public docstrings share. `described` puts them in place."""

from ._docstrings import descriptions

# The data and the options of a fit.
FIT = descriptions("""
data
    The expression values, as samples x genes: an ndarray, a DataFrame, a SciPy sparse matrix, a Dask array or
    an AnnData (in memory, backed or lazy). They are never changed.
scale
    What the values are. "log" values are used as they are, and log2 is taken of "linear" intensities. For bulk
    "counts", log2 is taken of the genes that were seen in every sample. "umi" is for raw counts of single cells
    (an extension). None takes the values for logarithms, and refuses values that plainly are not.
reference
    The genes whose mean defines the bias. By default they are the fitted genes, as in the paper; but the mean
    of a selection of genes is partly biology. "all" takes every usable gene of the data, whichever genes are
    fitted. "none" removes no bias, for data that are normalised already. You can also give genes that should
    not change (an extension), as names, a mask, weights or a column of `var`; or "stable", to find such genes
    in the data.
pseudocount
    A number that is added before log2 is taken, for "counts" and "linear" only. It keeps genes with zeros, but
    `present` does that better.
genes
    Fit only these genes: names, a mask or a boolean column of `var`. They also define the bias, unless you pass
    `reference`. By default every usable gene is fitted.
condition
    A label for each sample, or a column of `obs`. The fit checks whether the bias differs between these groups.
    No result changes.
layer
    The layer of an AnnData to read in place of `X`.
covariates
    What else to take out of each gene by least squares, such as batch, sex or age (an extension): names of
    columns of `obs`, a Series or a DataFrame. Text is a factor, and numbers are a slope. The names
    "factor(batch)" and "number(age)" say otherwise. The tests lose a degree of freedom for each coefficient.
    See docs/designs.md.
present
    Keep the genes that have a usable value in at least this share of the samples (an extension). Each pair is
    then correlated and tested over the samples that have both genes. For "linear", a value that is not positive
    is missing. For "counts", zeros stay, and take their gene's expected level.
method
    The measure of correlation. "pearson" is the paper's. "spearman" and WGCNA's biweight midcorrelation "bicor"
    are computed from the corrected values, and resist outlying samples (an extension). The covariance is then
    that correlation times the two standard deviations.
whiten
    Cap the few principal components that thousands of genes share, which brings out specific edges and hides
    those components (an extension). True chooses their number from the data, and a number from 0 to 1 is the
    share of the components to cap. Whitening changes the correlations and their p-values, but not
    `Fit.corrected`. See docs/whitening.md.
copy_number
    For tumours, take out what each gene shares with its neighbours on the chromosome (an extension). True takes
    the positions from the columns "chromosome" and "start" of `var`, or else from the built-in human table. You
    can also give a table with such columns and the genes' ids, or a GTF or BED file. Genes without a position
    stay as they are. See docs/tumours.md.
""")

# The arguments of the functions that start from a covariance matrix.
COVARIANCE = descriptions("""
cov
    The covariance of log values, as genes x genes: a symmetric, positive semidefinite array or DataFrame. It is
    never changed.
reference
    The genes whose mean defines the bias. By default, and with "all", these are all genes. "none" removes no
    bias. You can also give genes that should not change (an extension), as names, a mask or weights; or
    "stable", to find such genes in the matrix.
""")

# The arguments that choose pairs of genes.
EDGES = descriptions("""
top
    Keep only this many of the strongest pairs. This cut comes after all the others.
min_abs
    Keep the pairs whose correlation has at least this absolute value, from 0 to 1.
per_gene
    Keep a pair if it is among this many strongest pairs of either of its genes.
fdr
    Keep the pairs that the Benjamini-Hochberg procedure accepts at this false discovery rate, over the
    two-sided tests of all pairs.
sign
    Keep only "positive" or only "negative" correlations. By default both are kept.
between
    For a fit from `cs.join`, keep only pairs of genes from different assays. True takes any two assays, and two
    names take those two. A false discovery rate is then over these pairs alone.
agree
    For a fit from `cs.consensus`, True keeps only the pairs that have one sign in all cohorts and a
    heterogeneity p-value above 0.05.
""")

# The arguments that mean the same in many places.
COMMON = descriptions("""
adata
    An AnnData in which `cs.tl.cshift` has stored a fit.
key
    The key of the stored fit, as `key_added` of `cs.tl.cshift` named it.
copy
    Return a copy that has the result, and leave `adata` as it is. A backed AnnData cannot be copied.
dtype
    The type of the result: "float64", or "float32" for half the memory. The arithmetic is in float64 either
    way.
rng
    The seed of the random numbers, or a `numpy.random.Generator`. None gives other numbers in each call.
gene_symbols
    The column of `var` to label the genes with. By default it is the column that has their symbols.
names
    The new name of each module to rename, by the module's number or its present name. An empty name restores
    the automatic one.
truth
    The log values without bias, as samples x genes, or the name of the layer that holds them. The simulations
    of `cs.datasets` have them in the layer "truth".
overwrite
    Replace the file if it exists. Otherwise an existing file is an error.
encoding
    The code page of a text file that is not Unicode, such as "cp1252".
decimal
    The decimal mark of a text file, "." or ",". By default it is detected.
sheet
    The name of the sheet to read from a workbook.
""")

# The arguments that find modules.
SEARCH = descriptions("""
resolution
    The resolution of Leiden's clustering. A higher one gives more and smaller modules. By default it is chosen
    to suit the study: 4 to 8 for a cohort with 700 genes or more, and 1 for a small experiment in replicate.
min_size
    The fewest genes that a module may have, which is at least 3. `cs.suggest` advises fewer than the default
    for many samples, and for cells.
merge
    Join the modules whose eigengenes correlate at least this much. WGCNA's usual cut is 0.75 to 0.85, which is
    one minus its `mergeCutHeight`.
labels
    Your own modules, in place of a search. Give a label for each gene, such as WGCNA's colours, as a Series or
    a column of `var`; or names with lists of genes; or other `Modules`; or a table or a file. The modules keep
    their names, and have no q-value or stability. "grey" and 0 mean no module. A gene of several lists stays in
    the smallest. `resolution`, `min_size` and `merge` cannot be given as well. See docs/own-lists.md.
""")

# The arguments that test modules.
TESTS = descriptions("""
traits
    The traits to test each module against: names of columns of `obs`, or a table with a row for each sample,
    which is matched by name. By default every usable column of `obs` is a trait, and `[]` tests none.
    `Modules.traits` describes the test.
donors
    The person, animal, pair or family that each sample or cell came from, where some share one: the name of a
    column, or a label for each sample. Cells are then tested over their donors. Without `donors`, repeated
    samples count as independent, and p-values can be far too small. See docs/donors.md.
adjust
    Covariates to adjust the tests for, besides those of the fit: names of columns of `obs`, a Series or a
    DataFrame. Text is a factor, and numbers are a slope. Samples that lack a value are left out.
survival
    The follow-up time and the event, as in `["days", "status"]`, to test each module against survival. Each is
    a column of `obs`, or a value for each sample. `Modules.survival` describes the test.
gene_traits
    One trait to test each gene against: a column of `obs`, or a Series. `Modules.gene_traits` describes the
    test.
design
    A formula of the samples' annotations, such as `"~ genotype * treatment + batch"`. Numbers are slopes, and
    `factor(time)` gives each value its own mean. `ns(time, 3)`, `bs(time, 4)` and `poly(time, 2)` are curves,
    as in R. Put a heading that is not a plain word in backticks. A formula is never run as code. See
    docs/experiments.md.
contrast
    The column whose levels are compared with a reference level, as `Modules.contrasts` does. Without `design`,
    the model has only this column and that of `by`, and both are factors even if they hold numbers.
versus
    The reference level of the contrast. By default it is the first level: the first category, or else the
    lowest number or the first word in the alphabet.
by
    Make the contrast within each level of this column, such as a time or a cell type. If the formula lacks the
    interaction of this column with the compared factor, the interaction is added.
test_genes
    Also test each gene for the design and the contrast.
table
    A table with a row for each sample, which is matched by name. Its columns are added to those of `obs` for
    this test.
genes
    Test the genes in place of the modules. The genes borrow information on their variances from each other, as
    in limma with a trend.
time
    Each sample's follow-up time: a column of `obs`, or a value for each sample. Samples that lack it are left
    out.
event
    Whether each time ended in the event: a column of `obs`, or a value for each sample. An event is 1, True or
    a word such as "dead". A censored time is 0, False or a word such as "alive". Of 1 and 2, the event is 2, as
    in R. Samples that lack it are left out.
gene_sets
    The gene sets to test the modules for: "go" for the built-in human GO biological processes; a file that
    `cs.io.read_gene_sets` reads; each set's name with its genes; one list of genes; a table of sets and genes;
    or other modules, as `Modules` or as a label for each gene. The genes are matched to the data's names or to
    a column of `var`, and human symbols, Ensembl ids and Entrez ids are matched to each other. For other
    species, see docs/organisms.md.
background
    The genes that a module is set against in the test of gene sets: "annotated", the fitted genes that are in
    some set; "fitted", all fitted genes; or a list of genes. The default is "fitted" for under ten sets, or if
    one set holds nearly all annotated genes, and otherwise "annotated". The genes that other modules leave in
    grey or 0 are in no set, and are in the background.
parents
    For gene sets that are GO ids, of any organism, count each term's genes for its ancestors too, and leave out
    terms of over 500 genes. Such sets get their names from the built-in ontology either way.
""")

# The arguments that give other data to modules.
NEW_DATA = descriptions("""
scale
    What the new values are: "log", "linear" intensities, bulk "counts" or the "umi" counts of cells. By default
    the scale is told from the values. Modules of cells need raw counts, or CPM or TPM with `scale="linear"`.
layer
    The layer of the new AnnData to read in place of `X`.
""")

# The arguments that compare the correlations of two groups.
GROUPS = descriptions("""
groups
    The group of each sample: a column of `obs`, or a label for each sample.
permutations
    The number of times that the groups are permuted. A false discovery rate of 0.05 needs at least 20. With 0,
    the changes are only ranked, and nothing is tested.
between
    The two groups to compare, in order. By default there must be exactly two, which are taken in sorted order,
    or in that of a categorical column.
within
    Swap labels only among samples that share this annotation, such as a batch or the donor of paired samples: a
    column of `obs`, or a label for each sample. The factors among the `covariates` are respected in any case.
donors
    Each sample's or cell's donor, animal, twin pair or family: a column of `obs`, or a label for each. Whole
    donors are then permuted, and a donor that is in both groups is permuted within itself. For cells, the
    donors' means are taken out too. Without `donors`, the test speaks only of these cells. See docs/donors.md.
""")

# The arguments of the simulations.
SIMULATION = descriptions("""
n_samples
    The number of samples.
n_genes
    The number of genes.
""")

# The arguments of the plots of a fit.
PLOT = descriptions("""
data
    A `Fit`, or an AnnData in which `cs.tl.cshift` has stored one.
key
    The key of the stored fit, if `data` is an AnnData.
ax
    The matplotlib axes to draw in. By default a new figure is made.
""")

# The arguments of the plots of modules.
MODULE_PLOT = descriptions("""
data
    `Modules`, or an AnnData in which `cs.tl.modules` has stored some.
key
    The key of the stored modules, if `data` is an AnnData.
trait
    A column of `obs`, or a value for each sample. By default it is the module's best stored trait.
donors
    The person, animal, pair or family that each sample or cell came from: a column of `obs`, or a label for
    each sample. By default the stored donors are used. See docs/donors.md.
adjust
    Covariates to adjust for, besides those of the fit: names of columns of `obs`, a Series or a DataFrame. By
    default the stored ones are used, and `[]` is none.
""")

# The arguments of the plots of two groups.
CHANGE_PLOT = descriptions("""
data
    A `Differential`, or an AnnData in which `cs.tl.differential` has stored one.
key
    The key of the stored comparison, if `data` is an AnnData.
ax
    A pair of matplotlib axes to draw in, one for each group. By default a new figure is made.
""")

# The columns of a table of edges.
EDGE_COLUMNS = descriptions("""
`gene_a`, `gene_b`
    The names of the two genes.
`gene`, `partner`
    The gene that you asked for, and its partner.
`correlation`
    The corrected correlation of the two genes.
`p_value`
    The two-sided p-value for a correlation of zero. It is not adjusted for the number of pairs.
`n_samples`
    Only with missing values: the number of samples that have both genes.
`neighbours`
    Only with `copy_number`: 1 if the genes are neighbours on a chromosome, and otherwise 0.
`correlation_<cohort>`, `heterogeneity_p_value`
    Only for a consensus: each cohort's own correlation, and the p-value of the test that these are equal.
`gene_symbol`, `partner_symbol`
    Only if the genes have symbols besides their names: the two symbols.
""")

# The columns of the tables of tests.
TEST_COLUMNS = descriptions("""
`module`, `module_name`
    The module's number and its name.
`gene`, `membership`, `connectivity`
    Only in a table of genes: the gene, its correlation with its own module's eigengene, and the sum of its
    correlations with that module's other genes. `module` is then the gene's module, or 0.
`symbol`
    Only for genes that have symbols besides their names: the gene's symbol.
`trait`, `level`, `versus`
    The trait. For a factor, also the level that is tested, and what that level is set against.
`effect_low`, `effect_high`
    The ends of the effect's 95% confidence interval.
`test`
    The kind of model that the design called for. docs/traits.md lists them.
`degrees`
    The residual degrees of freedom of the test.
`n_samples`, `n_donors`
    The numbers of samples and of donors in the test. `n_donors` is NaN without `donors`.
`n_in_level`
    The number of samples that have the level.
`p_value`, `q_value`, `trait_q_value`
    The effect's p-value, and its Benjamini-Hochberg q-values over all rows and over the rows of its own trait.
`overall_p_value`, `overall_q_value`
    The p-value and the q-value of the test of all levels of the trait at once.
`finding_q_value`
    The q-value to go by, as the summary, the figures and the report do. It is the larger of `q_value` and
    `trait_q_value`. For a factor of more than two levels, it comes from the test of all levels.
`attrs["notes"]`, `attrs["codes"]`
    The messages and the codes of the notices that came up, such as doubtful annotations and the limits of the
    tests. docs/codes.md lists the codes.
""")

# The columns of a table of notices.
NOTICE_COLUMNS = descriptions("""
`code`
    The notice's code, which `cs.silence` takes. docs/codes.md lists the codes.
`severity`
    A "warning" was raised at once, and a "note" was printed at once. A "doubt" waits for the summary. A
    "detail" is no reason for doubt.
`message`
    The text of the notice.
""")

# The publications that docstrings cite.
PAPERS = descriptions("""
Anders and Huber (2010)
    Differential expression analysis for sequence count data. Genome Biology 11, R106.
Ballman et al. (2004)
    Faster cyclic loess: normalizing RNA arrays via linear models. Bioinformatics 20, 2778-2786.
Benjamini and Hochberg (1995)
    Controlling the false discovery rate: a practical and powerful approach to multiple testing. Journal of the
    Royal Statistical Society B 57, 289-300.
Bolstad et al. (2003)
    A comparison of normalization methods for high density oligonucleotide array data based on bias and
    variance. Bioinformatics 19, 185-193.
Chunikhina et al. (2023)
    The C-SHIFT algorithm for normalizing covariances. IEEE/ACM Transactions on Computational Biology and
    Bioinformatics 20(1), 720-730. doi:10.1109/TCBB.2022.3151840.
Cox (1972)
    Regression models and life-tables. Journal of the Royal Statistical Society B 34(2), 187-220.
Fox and Weisberg (2019)
    An R Companion to Applied Regression, third edition. Sage.
Gautier et al. (2004)
    affy: analysis of Affymetrix GeneChip data at the probe level. Bioinformatics 20(3), 307-315.
Irizarry et al. (2003)
    Summaries of Affymetrix GeneChip probe level data. Nucleic Acids Research 31(4), e15.
Kaplan and Meier (1958)
    Nonparametric estimation from incomplete observations. Journal of the American Statistical Association
    53(282), 457-481.
Langfelder and Horvath (2008)
    WGCNA: an R package for weighted correlation network analysis. BMC Bioinformatics 9, 559.
Langfelder and Horvath (2012)
    Fast R functions for robust correlations and hierarchical clustering. Journal of Statistical Software
    46(11), 1-17.
Langfelder et al. (2011)
    Is my network module preserved and reproducible? PLoS Computational Biology 7(1), e1001057.
Lenth (2023)
    emmeans: Estimated Marginal Means, aka Least-Squares Means. R package.
Liu et al. (2002)
    Analysis of high density expression microarrays with signed-rank call algorithms. Bioinformatics 18(12),
    1593-1599.
Parsana et al. (2019)
    Addressing confounding artifacts in reconstruction of gene co-expression networks. Genome Biology 20, 94.
Ritchie et al. (2015)
    limma powers differential expression analyses for RNA-sequencing and microarray studies. Nucleic Acids
    Research 43(7), e47.
Robinson and Oshlack (2010)
    A scaling normalization method for differential expression analysis of RNA-seq data. Genome Biology 11, R25.
Traag et al. (2019)
    From Louvain to Leiden: guaranteeing well-connected communities. Scientific Reports 9, 5233.
""")
