"""Long tables, with invented values."""

import numpy as np
import oracles
import pandas as pd
import pytest
from notices import warns
from numpy.testing import assert_allclose

import cshift_bio as cs

WIDE = (2 ** (oracles.frame(6, 24).T + 4)).round(1).set_axis([f"Zq{i}x" for i in range(24)])
LONG = WIDE.rename_axis("gene").reset_index().melt("gene", var_name="sample")
DOSE = dict(zip(WIDE.columns, [1.5, 2, 3, 1.5, 2, 3], strict=True))


def named(*names):
    return LONG.set_axis(names, axis=1)


def by_precursor(frame, **more):
    return pd.concat([frame.assign(**dict.fromkeys(more, at + frame.index / 7), Peptide=f"AK{at}") for at in (1, 2)])


DIANN = by_precursor(named("Protein.Group", "File.Name", "PG.MaxLFQ"), **{"Precursor.Quantity": 0, "RT": 0})
DIANN = DIANN.assign(
    **{"File.Name": "D:\\runs\\" + DIANN["File.Name"] + ".raw", "Genes": "A", "Global.PG.Q.Value": 0.001}
)
UNSURE = DIANN[DIANN["Protein.Group"] == "Zq0x"].assign(**{"Protein.Group": "Zq99x", "Global.PG.Q.Value": 0.3})
OLINK = named("OlinkID", "SampleID", "NPX").assign(SampleType="SAMPLE", LOD=LONG.index % 24 / 9, ExtNPX=LONG.value / 3)
TABLES = {
    "tidy": LONG,
    "sorted by gene": LONG.sort_values("gene", key=lambda genes: genes.str[2:-1].astype(int), kind="stable"),
    "samples first": LONG[["sample", "value", "gene"]],
    "pivot_longer": named("gene", "name", "value"),
    "melt": named("Var1", "Var2", "value"),
    "unnamed measure": named("protein", "tube", "level"),
    "with annotations": LONG.assign(dose=LONG["sample"].map(DOSE), length=LONG.index % 24 + 500, kind="x"),
    "with a name for each line": LONG.assign(well=[f"w{at}" for at in LONG.index])[["well", *LONG]],
    "MSstats": named("Protein", "RUN", "LogIntensities").assign(**{f"n{k}": LONG.index % k for k in (5, 7, 9, 11)}),
    "DIA-NN": pd.concat([DIANN, UNSURE]),
    "Spectronaut": by_precursor(named("PG.ProteinGroups", "R.FileName", "PG.Quantity"), **{"FG.Quantity": 0}),
    "Olink": pd.concat([OLINK, OLINK.head(24).assign(SampleID="blank", SampleType="NEGATIVE_CONTROL")]),
}
WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "R": lambda frame, path: frame.set_axis(range(1, len(frame) + 1)).to_csv(path, sep=";", decimal=",", quoting=2),
    "parquet": lambda frame, path: frame.to_parquet(path, index=False),
}


@pytest.fixture
def read(tmp_path):
    def write_and_read(frame, writer="csv", **options):
        WRITERS[writer](frame, tmp_path / "long")
        return cs.io.read(tmp_path / "long", **options)

    return write_and_read


def assert_table(adata, expected=WIDE):
    assert (list(adata.obs_names), list(adata.var_names)) == (list(expected.columns), list(expected.index))
    assert_allclose(adata.X.T, expected)


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("name", TABLES)
@pytest.mark.slow
def test_a_long_table_reads_as_the_wide_one(read, name, writer, tmp_path):
    assert_table(adata := read(TABLES[name], writer))
    assert adata.uns["cshift_input"].get("scale") == {"DIA-NN": "linear", "Spectronaut": "linear", "Olink": "log"}.get(
        name
    )
    adata.write_h5ad(tmp_path / "saved.h5ad")


def test_annotations_go_to_the_samples_or_the_genes(read):
    adata = read(TABLES["with annotations"])
    assert adata.obs["dose"].to_dict() == DOSE
    assert adata.var["length"].tolist() == list(range(500, 524))


@pytest.mark.parametrize("heading", ["mouse", "cage"])
def test_samples_that_are_numbered_under_any_heading(read, heading):
    numbers = LONG.index // 24 + 1
    frame = pd.DataFrame({"gene": LONG["gene"], heading: numbers, "mass": numbers / 3, "value": LONG["value"]})
    assert_table(read(frame), WIDE.set_axis(list("123456"), axis=1))


def test_rs_reshape_names_each_line(tmp_path):
    LONG.set_axis(LONG["gene"] + "." + LONG["sample"]).to_csv(tmp_path / "a.tsv", sep="\t", index_label=False)
    assert_table(cs.io.read(tmp_path / "a.tsv"))


def test_numbered_samples(read):
    numbers = dict(zip(WIDE.columns, range(1, 7), strict=True))
    frame = LONG.assign(sample=LONG["sample"].map(numbers))
    assert_table(read(frame), WIDE.set_axis(list("123456"), axis=1))
    assert_table(read(frame.assign(tpm=frame.value / 3), columns="value"), WIDE.set_axis(list("123456"), axis=1))


def test_what_is_open_draws_one_question(read):
    both = LONG.rename(columns={"value": "count"}).assign(tpm=LONG.value / 4)
    with pytest.raises(cs.InputError, match='`columns="count"` or `columns="tpm"`'):
        read(both)
    assert_table(read(both, columns="tpm"), WIDE / 4)
    square = named("left", "right", "value")[LONG.index % 24 < 8]
    with pytest.raises(cs.InputError, match='Which column has the genes: `id_column="left"`'):
        read(square)
    assert_table(read(square, id_column="left"), WIDE[:8])


def test_absent_lines_are_missing_values_or_counts_of_zero(read):
    expected = WIDE.copy()
    expected.iloc[1, 1] = np.nan
    assert_table(read(LONG.drop(25)), expected)
    assert_table(read(named("gene", "sample", "count").drop(25).round()), expected.round().fillna(0))


def test_two_values_for_one_pair_are_never_chosen_between(read):
    controls = pd.concat([LONG.head(24).assign(sample="control", value=value) for value in (1.5, 2.5)])
    with warns("repeated_values", naming="'control'"):
        assert_table(read(pd.concat([LONG, controls])))
    with pytest.raises(cs.InputError, match="several values for 'Zq0x' in 's0'"):
        read(pd.concat([LONG, LONG.assign(value=LONG.value + 1)]))


@pytest.mark.silence("repeated_names")
def test_visits_of_donors_in_rows_are_no_long_table(read):
    frame = WIDE.T.reset_index(drop=True)
    frame.insert(0, "donor", list("aabbcc"))
    frame.insert(1, "when", ["early", "late"] * 3)
    assert_allclose(read(frame, genes_in="columns").X.T, WIDE)
    assert_allclose(read(frame.rename(columns={"donor": "sample", "when": "Assay"})).X.T, WIDE)


@pytest.mark.parametrize(
    "frame",
    [
        named("protein", "sample", "LFQ").assign(count=LONG.index % 7 + 1),
        named("Gene", "Tissue", "TPM").assign(pTPM=LONG["value"] * 1.1, nTPM=LONG["value"] * 1.2),
        named("gene", "sample", "vst").assign(**{name: LONG["value"] + len(name) for name in ("rlog", "voom", "tmm")}),
    ],
)
def test_several_measures_draw_one_question(frame, tmp_path):
    frame.to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(cs.InputError, match=f'Which one column has the values.*`columns="{frame.columns[2]}"`'):
        cs.io.read(tmp_path / "a.csv")
    assert_allclose(cs.io.read(tmp_path / "a.csv", columns=frame.columns[2]).X, WIDE.T)


def test_other_values_of_a_report_keep_its_filter(tmp_path):
    TABLES["DIA-NN"].assign(Other=lambda frame: frame["PG.MaxLFQ"]).to_csv(tmp_path / "a.csv", index=False)
    assert list(cs.io.read(tmp_path / "a.csv", columns="Other").var_names) == list(WIDE.index)
