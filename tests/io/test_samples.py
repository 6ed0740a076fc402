import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from notices import warns

import cshift_bio as cs


@pytest.fixture
def add(tmp_path):
    def add_sheet(content, names=("a1", "b2", "c3")):
        adata = anndata.AnnData(np.zeros((3, 1)), obs=pd.DataFrame(index=list(names)))
        (tmp_path / "sheet").write_bytes(content.encode() if isinstance(content, str) else content)
        cs.io.add_samples(adata, tmp_path / "sheet")
        adata.write_h5ad(tmp_path / "saved.h5ad")
        return adata.obs["tissue"].tolist()

    return add_sheet


@pytest.mark.parametrize(
    "content",
    [
        "sample,tissue\nc3,z\na1,x\nb2,y\n",
        "tissue;file\nz;c3.CEL.gz\nx;raw/a1.cel\ny;B2.CEL\n",
        "tissue\nc3\tz\na1\tx\nb2\ty\n",
        "sample,tissue,\nc3,z,ok\na1,x,fine\nb2,y,late\n",
        "sample,tissue\nc3.RCC,z\na1.RCC,x\n[2] b2.raw.PG.Quantity,y\n",
        "\ttissue\nc3\tz\na1\tx\nb2\ty\n",
        "Keys,Values,\nsample,tissue,dose\nc3,z,1\na1,x,NA\nb2,y,2\n",
        "Our samples\n\nsample,tissue\nc3,z\n,\na1,x\nb2,y\n",
        "# made today\n#sample,tissue,dose\nc3,z,1\na1,x,\nb2,y,2\n",
        "#Donor code,Specimen,Site\n#STRING,STRING,STRING\n#1,1,1\nDONOR,SAMPLE_ID,tissue\nd,c3,z\nd,a1,x\ne,b2,y\n",
        "#by me, today, here\nsample,tissue,dose\nc3,z,1\na1,x,1\nb2,y,2\n",
        "#code,tissue,kind\nc3,z,patient\na1,x,patient\nb2,y,donor\n",
        "sample,fastq_1,tissue\nc3,c_L1.fq,z\na1,a_L1.fq,x\nb2,b_L1.fq,y\na1,a_L2.fq,x\n",
        "run,tissue\nD:\\ms\\c3.raw,z\na1.d,x\nb2.mzML,y\n",
        "sample\ttissue\r\nc3\tz\r\n a1 \tx\r\nb2\ty".encode("utf-16"),
    ],
)
def test_sheets_are_matched_by_name(add, content):
    assert add(content) == ["x", "y", "z"]


def test_geo_accessions_match_the_files_of_an_archive(add):
    assert add("gsm,tissue\nGSM10,z\nGSM1,x\nGSM2,y\n", ["GSM1_liver", "GSM2_gut", "GSM10_lung"]) == ["x", "y", "z"]


def test_a_workbook(add, tmp_path):
    pd.DataFrame({"sample": [3, 1, 2], "tissue": list("zxy")}).to_excel(tmp_path / "s.xlsx", index=False)
    assert add((tmp_path / "s.xlsx").read_bytes(), "123") == ["x", "y", "z"]


def test_unmatched_names_are_listed(add):
    with (
        warns("not_in_sheet", naming="('b2')"),
        warns("only_in_sheet", naming="('b9')"),
    ):
        assert [pd.isna(v) for v in add("sample,tissue\nc3,z\na1,x\nb9,y\n")] == [False, True, False]
    with pytest.raises(cs.InputError, match=r"No name.*'a1'.*'q'"):
        add("sample,tissue\nq,x\nr,y\n")
    with pytest.raises(cs.InputError, match="several rows for 'a1'"):
        add("sample,tissue\na1,x\na1,y\nb2,y\n")


def test_rows_of_one_sample_that_disagree_cost_that_column(add):
    with warns("sheet_rows_differ", naming=["'a1'", "'dose'"]):
        assert add("dose,sample,tissue\n1,c3,z\n1,a1,x\n2,a1,x\n1,b2,y\n") == ["x", "y", "z"]


def test_row_numbers_and_paired_controls_do_not_pass_for_the_names(add):
    assert add('"","sample","tissue"\n1,3,z\n2,1,x\n3,2,y\n', "123") == ["x", "y", "z"]
    assert add("control,sample,tissue\na1,c3,z\nb2,a1,x\nc3,b2,y\n") == ["x", "y", "z"]
    with pytest.raises(cs.InputError, match="different orders"):
        add("left,right,tissue\na1,c3,z\nb2,a1,x\nc3,b2,y\n")


def test_names_that_r_has_mended_and_illuminas_sections(add):
    content = "[Header]\nDate,2026\n[Data]\nSample_ID,tissue\n2-c,z\n0-a,x\n1 b,y\n"
    assert add(content, ["X0.a", "X1.b", "X2.c"]) == ["x", "y", "z"]


@pytest.mark.silence("only_in_sheet")
@pytest.mark.parametrize("first", ["", "d4\tx\n", "a1\tx\n"])
def test_a_sheet_without_a_header_loses_no_sample(tmp_path, first):
    adata = anndata.AnnData(np.zeros((3, 1)), obs=pd.DataFrame(index=["a1", "b2", "c3"]))
    (tmp_path / "sheet").write_text(first + "c3\tz\na1\tx\nb2\tz\n")
    with warns("sheet_without_header"):
        cs.io.add_samples(adata, tmp_path / "sheet")
    assert adata.obs.to_dict("list") == {"column2": ["x", "z", "z"]}


PIECES = st.sampled_from([*"\t\t\n\n\n,,,;\"'#/ ", "a1", "b2", "c3", "sample", "1", "1,5", "NA", "[Data]", "sep=;"])


@pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")
@settings(max_examples=200)
@given(st.sampled_from(["", "sample,x\na1,", "a1\t"]), st.lists(PIECES, max_size=30).map("".join))
@pytest.mark.slow
def test_any_text_gives_annotations_or_an_input_error(tmp_path_factory, start, text):
    adata = anndata.AnnData(np.zeros((3, 1)), obs=pd.DataFrame(index=["a1", "b2", "c3"]))
    (path := tmp_path_factory.getbasetemp() / "sheet").write_text(start + text)
    try:
        cs.io.add_samples(adata, path)
    except cs.InputError as error:
        assert error.__cause__ is None  # which would be a fault of ours, reworded
        assert not adata.obs.shape[1]
    assert list(adata.obs_names) == ["a1", "b2", "c3"]


@pytest.mark.parametrize("header", ["tissue,", "sample,tissue"])
def test_a_header_that_may_be_shifted_draws_a_warning(add, header):
    rows = "c3,z\na1,x\nb2,y\n" if header == "tissue," else "c3,s,z\na1,t,x\nb2,u,y\n"
    with warns("short_header"):
        assert add(f"{header}\n{rows}") == ["x", "y", "z"]


def test_most_samples_may_lack_annotations(add):
    assert add("sample,tissue\na1,x\nb2,\nc3,\n")[0] == "x"


def test_a_stray_quotation_mark_swallows_no_row(add):
    with pytest.raises(cs.InputError, match="Line 2 opens a quotation mark"):
        add('sample\ttissue\tnote\na1\tx\t"big\nb2\ty\tok\nc3\tz\t5" long\n')
    assert add('sample\ttissue\tnote\na1\tx\t"two\nlines"\nb2\ty\tok\nc3\tz\tok\n') == ["x", "y", "z"]


def test_numbered_samples_are_not_matched_to_any_numbers():
    adata = anndata.AnnData(np.zeros((3, 1)), obs=pd.DataFrame({"original": ["a", "b", "c"]}, ["1", "2", "3"]))
    sheet = pd.DataFrame({"Run": ["a", "b", "c"], "tissue": ["x", "y", "z"], "replicate": [3, 2, 1]})
    cs.io.add_samples(adata, sheet)
    assert adata.obs["tissue"].tolist() == ["x", "y", "z"]
    with warns("matched_by_number", naming="'replicate'"):
        cs.io.add_samples(anndata.AnnData(adata.to_df()), sheet)
