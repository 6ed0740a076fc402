import anndata
import numpy as np
import pandas as pd
import pytest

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
        "\ttissue\nc3\tz\na1\tx\nb2\ty\n",
        "Our samples\n\nsample,tissue\nc3,z\n,\na1,x\nb2,y\n",
        "# made today\n#sample,tissue,dose\nc3,z,1\na1,x,\nb2,y,2\n",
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
    with pytest.warns(cs.CShiftWarning, match=r"not in the sheet \('b2'\).*only in the sheet \('b9'\)"):
        assert [pd.isna(v) for v in add("sample,tissue\nc3,z\na1,x\nb9,y\n")] == [False, True, False]
    with pytest.raises(cs.InputError, match=r"No name.*'a1'.*'q'"):
        add("sample,tissue\nq,x\nr,y\n")
    with pytest.raises(cs.InputError, match="'a1' more than once"):
        add("sample,tissue\na1,x\na1,y\nb2,y\n")
