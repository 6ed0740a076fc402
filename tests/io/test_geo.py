"""GEO's DataSets, and the annotations of its series matrices."""

import oracles
import pytest
from numpy.testing import assert_array_equal

import cshift_bio as cs

TABLE = oracles.frame(4, 12).T.round(3).set_axis(["GSM1", "GSM2", "GSM3", "GSM4"], axis=1).rename_axis("ID_REF")
FULL = TABLE.assign(IDENTIFIER="Qx", GI=range(12))[["IDENTIFIER", *TABLE, "GI"]].to_csv(sep="\t")
DATASET = (
    "^DATABASE = Geo\n^DATASET = GDS0\n"
    + "".join(
        f"^SUBSET = GDS0_1\n!subset_description = {value}\n!subset_sample_id = {samples}\n!subset_type = agent\n"
        for value, samples in (("control", "GSM1,GSM3"), ("drug", "GSM2,GSM4"))
    )
    + f"#GSM2 = Value for GSM2: liver 2\n!dataset_table_begin\n{FULL}!dataset_table_end\n"
)


@pytest.fixture
def read(tmp_path):
    def write_and_read(content):
        (tmp_path / "geo").write_text(content)
        return cs.io.read(tmp_path / "geo")

    return write_and_read


def test_a_dataset_with_its_subsets(read):
    adata = read(DATASET)
    assert_array_equal(adata.X.T, TABLE)
    assert adata.obs.to_dict("list") == {"title": ["", "liver 2", "", ""], "agent": ["control", "drug"] * 2}
    assert list(adata.var) == ["IDENTIFIER", "GI"]


def test_a_dataset_that_is_cut_short_and_other_soft_files(read):
    with pytest.raises(cs.InputError, match="cut short"):
        read(DATASET.removesuffix("!dataset_table_end\n"))
    with pytest.raises(cs.InputError, match="series matrix instead"):
        read("^DATABASE = GeoMiame\n^SERIES = GSE1\n!Series_title = x\n")


def test_characteristics_stay_apart_from_geos_fields_and_the_other_channel(read):
    fields = [
        ("status", "Public"),
        ("characteristics_ch1", "status: case"),
        ("characteristics_ch1", "tissue: liver"),
        ("characteristics_ch2", "tissue: pool"),
    ]
    about = "".join(f"!Sample_{name}" + f'\t"{value}"' * 4 + "\n" for name, value in fields)
    table = TABLE.to_csv(sep="\t")
    obs = read(f"{about}!series_matrix_table_begin\n{table}!series_matrix_table_end\n").obs
    expected = {"geo_status": "Public", "status": "case", "tissue_ch1": "liver", "tissue_ch2": "pool"}
    assert obs.iloc[0].to_dict() == expected
