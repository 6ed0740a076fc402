"""Copy number: against a plain loop, on planted segments, and with the other options."""

import anndata
import numpy as np
import pandas as pd
import pytest
import studies
from notices import codes_of, in_summary, warns
from numpy.testing import assert_allclose
from scipy.optimize import nnls

import cshift_bio as cs


@pytest.fixture(scope="module")
def adata():
    return studies.with_copy_number("own", 60, seed=0, n_genes=1000)


@pytest.fixture(scope="module")
def fit(adata):
    return cs.fit(adata, copy_number=True)


def plain_correction(values):
    """Of one chromosome's genes in order, with mean zero, where no component is large enough to be whitened."""
    unit, left_over = values / values.std(axis=0), values.copy()
    further = [unit[:, [k for k in range(150) if 4 < abs(k - at) <= 25]].sum(axis=1) for at in range(150)]
    follows = np.array([np.corrcoef(gene, own)[0, 1] for gene, own in zip(unit.T, further, strict=True)]).clip(0, 0.7)
    weighted = unit * (0.2 + 60 / 200 + follows / (1 - follows**2))
    for at, gene in enumerate(unit.T):
        left, right = weighted[:, :at][:, ::-1], weighted[:, at + 1 :]
        sides = np.column_stack([sum(side[:, :k].sum(axis=1) / k for k in (6, 12, 25, 50)) for side in (left, right)])
        both = sides.sum(axis=1, keepdims=True)
        as_one, apart = (x @ nnls(x, gene)[0] for x in (both, sides))

        def shrunk(step, model, chance, gene=gene):
            noise = ((gene - model) ** 2).sum() / (len(gene) - 1)
            return step * max(1 - chance * noise / max(step @ step, 1e-12), 0)

        predicted = sides @ np.linalg.lstsq(sides, shrunk(as_one, as_one, 1) + shrunk(apart - as_one, apart, 8))[
            0
        ].clip(0)
        further = left[:, 4:25].sum(axis=1) + right[:, 4:25].sum(axis=1)
        borne_out = np.clip(1.5 * (gene @ further) / max(predicted @ further, 1e-12), 0, 1)
        left_over[:, at] -= values[:, at].std() * borne_out * predicted
    return left_over


def test_it_is_the_plain_regression_on_the_neighbours():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(200, 1200))
    values[:, :90] += 0.35 * np.repeat(rng.normal(size=(200, 3)), 30, axis=1)
    var = pd.DataFrame({"chromosome": ["1"] * 150 + [None] * 1050, "start": np.arange(1200)}).rename(index=str)
    adata = anndata.AnnData(values, var=var)
    assert cs.fit(adata, whiten=True).diagnostics["whitening"]["components"] == 0
    before = cs.fit(adata).corrected().to_numpy()
    with warns("few_positions", naming="150 of 1,200 genes"):
        fit = cs.fit(adata[:, ::-1], copy_number=True)
    expected = before.copy()
    expected[:, :150] = plain_correction(before[:, :150] - before[:, :150].mean(axis=0)) + before[:, :150].mean(axis=0)
    assert abs(expected - before).max() > 0.3
    assert_allclose(fit.corrected().to_numpy()[:, ::-1], expected, atol=1e-9)
    assert_allclose(fit.covariance().to_numpy()[::-1, ::-1], np.cov(expected.T), atol=1e-9)
    assert "1,050 with no position" in fit.summary()


@pytest.mark.parametrize("kind", ["own", "shared", "few", "none"])
@pytest.mark.parametrize("options", [{}, {"whiten": True}, {"present": 0.5}], ids=str)
@pytest.mark.slow
def test_the_fdr_holds_among_planted_segments(kind, options):
    adata = studies.with_copy_number(kind, 150, seed=1, n_genes=2000, length=50)
    if "present" in options:
        adata.X[np.random.default_rng(0).random(adata.shape) < 0.1] = np.nan
    edges = cs.fit(adata, copy_number=True, **options).edges(fdr=0.05)
    assert studies.false_share(adata, edges) <= 0.07 and len(edges) > (100 if "whiten" in options else 3000)


@pytest.mark.slow
@pytest.mark.figures
def test_a_fit_without_it_says_so_and_labels_its_stretches(adata, fit, tmp_path):
    plain = cs.fit(adata)
    assert "`copy_number=True`" in in_summary(plain, "copy_number") and "copy_number" not in codes_of(fit)
    modules = plain.modules()
    for module, stretch in modules.table["stretch"].dropna().items():
        assert stretch.startswith(f"chr{adata.var['chromosome'][modules.labels == module].mode()[0]}:")
    assert modules.table["stretch"].count() >= 5 and fit.modules().table["stretch"].isna().all()
    page = cs.report(fit.modules(), tmp_path / "a.html").read_text()
    assert "along the diagonal" in page and "GRACE" in page
    before, after = (int(cs.pl.genome(each)[1].get_title().split()[1][:-1]) for each in (plain, fit))
    assert before > 40 and after < 12


def test_few_chromosomes_draw_no_note():
    adata = studies.with_copy_number("none", 60, seed=0, n_genes=1000)
    adata.var["start"] += adata.var["chromosome"].astype(int) * 10**8
    adata.var["chromosome"] = np.where(adata.var["chromosome"] == "1", "1", "2")
    fit = cs.fit(adata)
    assert fit.diagnostics["chromosomes"]["within"] > 0.7 and "copy_number" not in codes_of(fit)
    assert fit.modules().table["stretch"].isna().all()


def test_a_family_of_neighbours_and_the_probes_of_a_gene_keep_their_edges():
    adata = studies.with_copy_number("none", 100, seed=0, n_genes=1000)
    rng, family, probes = (
        np.random.default_rng(0),
        [f"g{at}" for at in range(40, 45)],
        [f"g{at}" for at in range(140, 170)],
    )
    adata.var.loc[probes, "start"] = 7
    for genes in (family, probes):
        adata.X[:, adata.var_names.isin(genes)] += 2 * rng.normal(size=(100, 1))
    fits = [cs.fit(adata, copy_number=copy_number) for copy_number in (False, True)]
    for genes in (family, probes):
        before, after = (np.median(fit.correlation(genes)) for fit in fits)
        assert after > before - 0.1


@pytest.mark.silence("cohorts")
def test_what_all_genes_share_is_not_taken_for_copy_number(adata):
    adata, trait = adata.copy(), np.resize([1.0, -1.0], 60)
    effects = np.random.default_rng(0).normal(0, 2, 1000)
    adata.X += np.outer(trait, effects)
    kept = trait @ cs.fit(adata, copy_number=True).corrected().to_numpy() / 60
    assert kept @ effects / (effects @ effects) > 0.97


def test_eigengenes_follow_the_corrected_values_and_slices_keep_them(adata, fit, tmp_path):
    modules = fit.modules()
    own = fit.corrected().loc[:, modules.labels == 1]
    first = np.linalg.svd((own - own.mean()) / own.std(), full_matrices=False)[0][:, 0]
    assert abs(first @ modules.eigengenes[1]) == pytest.approx(1)
    assert modules.stability(resamples=1).min() > 0.5
    cs.tl.cshift(adata, copy_number=True, copy=True).write_h5ad(tmp_path / "a.h5ad")
    stored = anndata.read_h5ad(tmp_path / "a.h5ad")
    assert stored.uns["cshift"]["format_version"] == 3
    assert_allclose(cs.get.fit(stored[::-2, 5:300]).corrected(), fit.corrected().iloc[::-2, 5:300])
    cs.tl.cshift(stored)
    assert not [name for name in [*stored.var, *stored.varm, *stored.obsm] if "copy" in name or "cshift_chrom" in name]


def gtf(var, feature="gene"):
    lines = (
        f'chr{row.chromosome}\tx\t{feature}\t{row.start}\t99999999\t.\t+\t.\tgene_id "E{name}"; gene_name "{name}";'
        for name, row in var.iterrows()
    )
    return "#!genome-build x\n" + "\n".join(lines)


FILES = {
    "a.gtf": gtf,
    "exons.gtf": lambda var: gtf(var, "exon") + "\n" + gtf(var.assign(start=var["start"] + 10**9), "exon"),
    "a.gff3": lambda var: (
        "##gff-version 3\n"
        + gtf(var).replace('gene_id "', "ID=gene:").replace('"; gene_name "', ";Name=").replace('";', "")
    ),
    "a.bed": lambda var: (
        "track name=x\n"
        + var.assign(end=var["start"] + 9, name=var.index)
        .drop(columns="module")
        .to_csv(sep="\t", header=False, index=False)
    ),
    "biomart.csv": lambda var: var.rename(
        columns={"chromosome": "Chromosome/scaffold name", "start": "Gene start (bp)"}
    ).to_csv(),
    "from_r.txt": lambda var: var.to_csv(sep=" ", index_label=False),
    "grouped.tsv": lambda var: var.assign(start=var["start"].map("{:,}".format)).to_csv(sep="\t"),
}


@pytest.mark.parametrize("name", FILES)
def test_positions_come_from_a_file(adata, fit, tmp_path, name):
    (tmp_path / name).write_text(FILES[name](adata.var.sort_index()))
    assert_allclose(cs.fit(adata.to_df(), copy_number=tmp_path / name).corrected(), fit.corrected())


def test_positions_come_from_a_table_or_from_featurecounts(adata, fit, tmp_path):
    assert_allclose(cs.fit(adata.to_df(), copy_number=adata.var[::-1]).corrected(), fit.corrected())
    counts = (2 ** (adata.to_df().T + 4)).round().astype(int) + 1
    chromosome, start = "chr" + adata.var["chromosome"], adata.var["start"].astype(str)
    about = {
        "Chr": chromosome + ";" + chromosome,
        "Start": start + ";99999999",
        "End": "5;9",
        "Strand": "+;+",
        "Length": 7,
    }
    pd.DataFrame(about).join(counts).rename_axis("Geneid").to_csv(tmp_path / "counts.txt", sep="\t")
    read = cs.fit(cs.io.read(tmp_path / "counts.txt"), scale="counts", copy_number=True)
    assert_allclose(read.corrected(), cs.fit(counts.T, scale="counts", copy_number=adata.var).corrected())


def test_what_cannot_be_done_is_refused(adata, tmp_path):
    (tmp_path / "cut.gtf").write_text(gtf(adata.var)[:-50])
    for data, options, message in (
        (adata.to_df(), {"copy_number": True}, "needs the genes' positions"),
        (adata, {"copy_number": adata.var[["start"]]}, "a column of chromosomes"),
        (adata, {"copy_number": adata.var.rename(index="x{}".format)}, "name none of the genes"),
        (adata, {"copy_number": tmp_path / "cut.gtf"}, "Line 1001"),
        (adata, {"copy_number": 0.5}, "takes a table"),
        (adata[:6], {"copy_number": True}, "needs 8 samples"),
        (adata[:, :60], {"copy_number": True}, "21 genes with different positions"),
        (adata, {"copy_number": True, "scale": "umi"}, "cannot be used"),
    ):
        with pytest.raises(cs.InputError, match=message):
            cs.fit(data, **options)


@pytest.mark.slow
def test_a_comparison_finds_no_change_in_copy_number_alone(adata):
    mixed = anndata.concat(
        [adata, studies.with_copy_number("none", 60, seed=0, n_genes=1000)],
        merge="first",
        label="kind",
        index_unique="-",
    )
    mixed = mixed[:, (mixed.var["module"] == 0)].copy()
    found = [cs.differential(mixed, "kind", permutations=39, copy_number=asked) for asked in (False, True)]
    n_before, n_after = (len(each.edges(top=300).query("difference < -0.5")) for each in found)
    assert "copy_number=True" in in_summary(found[0], "copy_number") and n_before > 3 * n_after


@pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")
def test_made_up_groups_of_real_tumours_do_not_differ(shared_data):
    values = studies.scored_genes(shared_data, "ovary_bentink", 800)[0]
    splits = (np.random.default_rng(seed).random(len(values)) < 0.5 for seed in range(20))
    assert (
        sum(cs.differential(values, split, permutations=19, copy_number=True).p_value <= 0.05 for split in splits) <= 3
    )


@pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")
def test_real_tumours_gain_known_biology(shared_data):
    values, sets = studies.scored_genes(shared_data, "uterus_mrna")[0], studies.gene_sets(shared_data, "reactome_human")
    plain, corrected = (cs.fit(values, whiten=True, copy_number=asked) for asked in (False, True))
    assert studies.enrichment(corrected.correlation(), sets) > 1.3 * studies.enrichment(plain.correlation(), sets)
    assert (
        "`copy_number=True`" in in_summary(plain, "copy_number")
        and corrected.diagnostics["chromosomes"]["within"] < 0.08
    )


@pytest.mark.slow
def test_a_gene_does_not_take_on_its_neighbours_effects():
    adata, rng = studies.with_copy_number("shared", 200, seed=0, n_genes=2000, length=200), np.random.default_rng(0)
    adata.obs["group"], effects = np.resize([0, 1], 200), rng.choice([-2, 0, 0, 0, 0, 0, 0, 2], 2000)
    adata.X += np.outer(adata.obs["group"], effects)
    fit = cs.fit(adata, copy_number=True)
    found = fit.modules().gene_traits("group").set_index("gene").loc[adata.var_names]
    assert (effects[found["q_value"] <= 0.05] == 0).mean() < 0.15
    assert fit.corrected().loc[:, effects == 0].corrwith(adata.obs["group"]).std() < 0.1  # by chance, 0.07


def test_edges_of_neighbours_are_marked(adata, fit):
    edges, place = fit.edges(top=20_000), adata.var["start"] // 50_000 + 1000 * adata.var["chromosome"].astype(int)
    apart = abs(place[edges["gene_a"]].to_numpy() - place[edges["gene_b"]].to_numpy())
    assert (edges["neighbours"] == (apart <= 50)).all() and edges["neighbours"].any()


def test_wrong_positions_are_doubted(adata):
    assert in_summary(cs.fit(adata, copy_number=adata.var.set_axis(adata.var_names[::-1])), "little_copy_number")


@pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")
def test_a_module_on_the_y_chromosome_points_to_sex():
    adata = studies.with_copy_number("none", 40, seed=0, n_genes=1000)
    adata.var["chromosome"] = adata.var["chromosome"].mask(adata.var["module"] == 1, "Y")
    modules = cs.fit(adata).modules()
    advice = in_summary(modules, "stretch")
    assert "sex" in advice and "`copy_number=" not in advice and "copy_number" not in codes_of(modules)
