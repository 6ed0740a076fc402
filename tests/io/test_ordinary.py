"""General rules of reading: the sheet as evidence, bookkeeping, rows of annotations, and long reports."""

import numpy as np
import pandas as pd
import pytest
from notices import warns
from numpy.testing import assert_allclose

import cshift_bio as cs
from cshift_bio.cli._main import main

RNG = np.random.default_rng(0)


def words(count, start):
    """Names that say nothing of genes or samples."""
    return [f"{start}{at * 7919 % 10007:X}q" for at in range(1, count + 1)]


def table(n_samples, n_genes):
    values = np.random.default_rng(0).normal(8, 0.5, (n_samples, n_genes)) + np.linspace(-3, 3, n_genes)
    return pd.DataFrame(values.round(2), words(n_samples, "K"), words(n_genes, "w"))


def sheet_of(names, heading="id"):
    return pd.DataFrame({heading: list(names), "arm": np.resize(["x", "y"], len(names))})


@pytest.fixture
def read(tmp_path):
    def read_text(text, **options):
        (tmp_path / "table.txt").write_text(text)
        return cs.io.read(tmp_path / "table.txt", **options)

    return read_text


def assert_read(adata, expected):
    assert (list(adata.obs_names), list(adata.var_names)) == (list(expected.index), list(expected.columns))
    assert_allclose(adata.X, expected)


@pytest.mark.parametrize("shape", [(600, 40), (40, 600), (60, 70), (8, 5)])
@pytest.mark.parametrize("is_turned", [False, True])
def test_the_sheet_settles_the_direction(read, shape, is_turned):
    values = table(*shape)
    adata = read((values.T if is_turned else values).to_csv(), samples=sheet_of(values.index[::-1]))
    assert_read(adata, values)
    assert adata.obs["arm"].iloc[-1] == "x"


def test_the_command_takes_the_sheet_as_evidence(tmp_path):
    values = table(600, 40)
    values.to_csv(tmp_path / "table.csv")
    sheet_of(values.index).to_csv(tmp_path / "sheet.csv", index=False)
    files = [str(tmp_path / name) for name in ("table.csv", "sheet.csv", "out")]
    assert not main(["run", files[0], "--samples", files[1], "-o", files[2]])
    assert cs.io.read(tmp_path / "out/result.h5ad").shape == (600, 40)


def test_a_sheet_that_names_the_genes_says_how_to_turn_the_table(read):
    values = table(600, 40)
    with pytest.raises(cs.InputError, match=r"wrong way round.*`genes_in=`"):
        cs.io.add_samples(read(values.to_csv()), sheet_of(values.index))


def test_numbers_in_the_sheet_do_not_turn_a_table_of_numbered_genes(read):
    values = table(12, 100).set_axis(range(1, 101), axis=1).rename(columns=str)
    adata = read(values.T.to_csv(index_label="gene"), samples=sheet_of(values.index).assign(age=range(20, 32)))
    assert_read(adata, values)


def test_the_sheet_chooses_between_two_headers(read):
    values = table(8, 100)
    lines = ",".join(["file", *words(8, "R")]) + "\n" + values.T.to_csv(index_label="label")
    with pytest.raises(cs.InputError, match="header_row"):
        read(lines)
    assert_read(read(lines, samples=sheet_of(values.index)), values)


@pytest.mark.parametrize("label", ["#CLASS", "mouse"])
@pytest.mark.parametrize("is_turned", [False, True])
def test_the_sheet_may_list_the_samples_by_a_row_or_column_of_numbers(read, label, is_turned):
    values = table(8, 100)
    numbers = [31, 47, 52, 68, 73, 85, 96, 99]
    numbered = pd.concat([pd.Series(numbers, values.index, name=label, dtype=object), values], axis=1)
    adata = read((numbered.T if is_turned else numbered).to_csv(), samples=sheet_of(numbers[::-1]))
    assert_read(adata, values)
    assert adata.obs["arm"].iloc[-1] == "x"


def test_the_sheet_says_that_an_odd_column_is_no_sample(read):
    values = table(8, 100)
    text = values.T.assign(zork=RNG.integers(1000, 9000, 100)).to_csv()
    with pytest.raises(cs.InputError, match="zork"):
        read(text)
    adata = read(text, samples=sheet_of(values.index))
    assert_read(adata, values)
    assert "zork" in adata.var


def test_the_sheet_says_which_key_of_a_long_table_has_the_samples(read):
    values = table(12, 10)
    text = values.rename_axis("a").reset_index().melt("a", var_name="b").to_csv(index=False)
    assert_read(read(text, samples=sheet_of(values.index)), values)


@pytest.mark.parametrize("label", [0.03, 1, "unique"])
@pytest.mark.parametrize("groups", [words(40, "P"), range(201, 241), words(4, "P")])
def test_mothur(read, label, groups):
    counts = pd.DataFrame(RNG.poisson(20, (len(groups), 60)), map(str, groups), [f"Otu{at:03}" for at in range(1, 61)])
    head = pd.DataFrame({"label": label, "Group": counts.index, "numOtus": 60}, counts.index)
    assert_read(read(head.join(counts).to_csv(sep="\t", index=False)), counts)


def test_a_column_that_counts_the_others_is_no_gene_but_an_unseen_gene_is(read):
    counts = pd.DataFrame(RNG.poisson(1, (10, 200)), words(10, "K"), words(200, "w"))
    counts.insert(0, "never", 0)
    adata = read(counts.assign(richness=(counts > 0).sum(axis=1)).to_csv())
    assert_read(adata, counts)
    assert list(adata.obs) == ["richness"]


def shares():
    values = pd.DataFrame(RNG.dirichlet([30] + [1] * 99, 6) * 100, [f"tank{at}" for at in range(6)])
    return values.set_axis(["unmapped", *(f"bin.{at}" for at in range(99))], axis=1)


def test_coverm(read):
    values = shares()
    wide = values.T.rename(columns="{}.1.fq.gz Relative Abundance (%)".format).rename_axis("Genome")
    adata = read(wide.to_csv(sep="\t"), samples=sheet_of(values.index + ".1"))
    assert_allclose(adata.X, values.iloc[:, 1:])
    assert adata.uns["cshift_input"]["scale"] == "linear" and adata.obs["arm"].notna().all()

    long = values.rename_axis("Sample").reset_index().melt("Sample", None, "Genome", "Relative Abundance (%)")
    for text in (long.to_csv(sep="\t", index=False), values.to_csv(index_label="sample")):
        adata = read(text)
        assert_read(adata, values.iloc[:, 1:])
        assert adata.uns["cshift_input"]["scale"] == "linear"


@pytest.mark.parametrize(("level", "spread"), [(-8, 1), (-8, 2), (-4, 2)])
def test_small_abundances_are_linear_and_their_logarithms_are_not(level, spread):
    abundances = np.exp(RNG.normal(level, spread, 1500) + RNG.normal(0, 0.5, (25, 1500)))
    assert cs.suggest(abundances)["scale"] == "linear"
    with pytest.raises(cs.InputError, match='scale="linear"'):
        cs.fit(abundances)
    per_million = np.exp(RNG.normal(-1, 3, 1500) + RNG.normal(0, 0.5, (25, 1500)))
    assert cs.suggest(np.log2(1 + per_million))["scale"] == cs.suggest(RNG.beta(0.3, 0.3, (25, 500)))["scale"] == "log"


@pytest.mark.parametrize("options", [{}, {"genes_in": "columns"}])
@pytest.mark.parametrize("is_on_top", [True, False])
def test_rows_of_annotations_go_to_var(read, options, is_on_top):
    values = table(12, 300)
    about = {
        "probe": range(5000, 5300),
        "chromosome": np.resize(["3", "11", "7", "X", "1"], 300),
        "family": np.resize(["kinase", "channel", "kinase"], 300),
    }
    rows = pd.DataFrame(about, values.columns).T
    adata = read(pd.concat([rows, values] if is_on_top else [values, rows]).to_csv(), **options)
    assert_read(adata, values)
    assert (adata.var["chromosome"].iloc[3], adata.var["family"].iloc[1]) == ("X", "channel")


def test_a_row_of_text_among_the_values_is_refused_as_a_row(read):
    values = table(12, 300).astype(object)
    values.iloc[5] = "failed"
    with pytest.raises(cs.InputError, match=f"the row '{values.index[5]}'"):
        read(values.to_csv())


def long_table():
    values = table(6, 12)
    return values, values.rename_axis("sample").reset_index().melt("sample", None, "gene", "expression")


def test_totals_are_dropped_from_a_long_table(read):
    values, long = long_table()
    assert_read(read(long.to_csv(index=False) + "Total,,1234.5\n"), values)
    of_genes = long.groupby("gene", as_index=False)["expression"].sum().assign(sample="Total")
    of_samples = long.groupby("sample", as_index=False)["expression"].sum().assign(gene="Total")
    for totals in (of_genes, of_samples):
        assert_read(read(pd.concat([long, totals]).to_csv(index=False)), values)


def test_text_in_the_first_value_of_a_long_table_is_named(read):
    long = long_table()[1].astype(object)
    long.iloc[0, 2] = "roughly 8"
    with pytest.raises(cs.InputError, match="Line 2 has 'roughly 8'"):
        read(long.to_csv(index=False))


def skyline():
    lines = [
        (f"PC {30 + at}:1", "PC", f"run{run}", 600.5 + 14 * at, 184.1 + 100 * part, RNG.normal(5, 0.1))
        for at in range(30)
        for run in range(8)
        for part in range(1 + at % 3)
    ]
    report = pd.DataFrame(lines, columns=["Peptide", "Protein", "Replicate", "Precursor Mz", "Product Mz", "RT"])
    return report.assign(Area=RNG.integers(1000, 90000, len(lines)), Background=RNG.integers(0, 900, len(lines)))


def test_the_transitions_of_a_molecule_are_added_up(read):
    report = skyline()
    adata = read(report.to_csv(index=False))
    assert_read(adata, report.pivot_table("Area", "Replicate", "Peptide", "sum", sort=False))
    assert "'Product Mz'" in " ".join(adata.uns["cshift_input"]["notes"])


@pytest.mark.parametrize("column", ["Isotope Label Type", "visit"])
def test_labels_and_visits_are_not_added_up(read, column):
    first = skyline().assign(**{column: "first"})
    second = skyline().assign(**{column: "second", "Product Mz": first["Product Mz"] + 0.05})[:-50]
    with pytest.raises(cs.InputError, match=f"long table with several values.*differ in '{column}'"):
        read(pd.concat([first, second]).to_csv(index=False))


@pytest.mark.parametrize(
    ("usual", "odd"),
    [("low dose", "low\u00a0dose"), ("trait\u00e9", "traite\u0301"), ("fed", "fed."), ("a", "a\u200b")],
)
def test_levels_that_look_alike_draw_a_warning_that_tells_them_apart(usual, odd):
    arm = pd.Series([odd] + [usual] * 5 + ["other"] * 6)
    with warns("lookalike_levels", naming=ascii(odd)):
        cs.fit(table(12, 50).to_numpy(), covariates=arm)


def test_lists_within_the_cells_of_a_csv_do_not_part_it(read, tmp_path):
    values = table(6, 60)
    about = pd.DataFrame({"symbol": words(60, "S"), "starts": "11;22;33;44;55;66;77;88;99"}, values.columns)
    adata = read(about[["starts"]].join(values.T).to_csv(index_label="gene"))
    assert_read(adata, values)
    about.to_csv(tmp_path / "about.csv", index_label="id")
    cs.io.add_symbols(adata, tmp_path / "about.csv")
    assert list(adata.var["symbol"]) == list(about["symbol"])


def test_logarithms_of_pooled_cells_are_not_linear(shared_data):
    counts = cs.io.read(shared_data / "studies/pbmc3k.h5ad").X[:, ::4].toarray().astype(float)
    shares = 2500 * counts / counts.sum(axis=1, keepdims=True)
    pools = shares.reshape(30, 90, -1)
    for logs in (np.log1p(pools.mean(axis=1)), np.log1p(pools).mean(axis=1)):
        assert cs.suggest(logs)["scale"] == "log"


def test_a_sheet_of_numbered_samples_does_not_turn_a_table_of_numbered_probes(read):
    text = table(40, 300).set_axis(range(1, 301), axis=1).T.to_csv(index_label="ID_REF")
    with pytest.raises(cs.InputError, match="No name in the sample sheet"):
        read(text, samples=sheet_of(range(1, 41)))


def test_mothurs_tables_of_several_distances_are_refused(read):
    lines = [[label, name, 60, *RNG.poisson(20, 60)] for label in (0.03, 0.05) for name in words(12, "P")]
    stacked = pd.DataFrame(lines, columns=["label", "Group", "numOtus", *(f"Otu{at}" for at in range(60))])
    with pytest.raises(cs.InputError, match="once for each 'label'"):
        read(stacked.to_csv(sep="\t", index=False))


def test_a_sample_may_be_called_like_an_annotation(read):
    values = table(12, 300)
    values.index = ["Target", *values.index[1:-1], "Max"]
    assert_read(read(values.to_csv(), samples=sheet_of(values.index)), values)


@pytest.mark.parametrize("measure", ["Mean", "Trimmed Mean", "Read Count"])
def test_a_sheet_names_coverms_samples_without_their_measure(read, measure):
    values = table(6, 100)
    adata = read(values.T.add_suffix(f" {measure}").to_csv(index_label="Genome"), samples=sheet_of(values.index))
    assert adata.obs["arm"].notna().all()
