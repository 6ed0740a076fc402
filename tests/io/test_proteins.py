"""The protein tables of MaxQuant, FragPipe and DIA-NN, with invented values."""

import numpy as np
import oracles
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cshift_bio as cs
from cshift_bio.cli._main import main
from cshift_bio.io._reading._sniffer import _3_values as _delimited

WRITTEN = (2 ** (oracles.frame(6, 40).T + 10)).round()
WRITTEN.iloc[5, 1] = WRITTEN.iloc[7, 3] = 0
RIGHT = WRITTEN.replace(0, np.nan).iloc[3:]
IDS = list(WRITTEN.index)


def flag(row):
    return ["+" if i == row else "" for i in range(40)]


def table(about, measures, after=None):
    parts = [values.rename(columns=name.format) for name, values in measures.items()]
    return pd.concat([pd.DataFrame(about, IDS), *parts, pd.DataFrame(after, IDS)], axis=1)


def maxquant(measures):
    about = {"Protein IDs": IDS, "Peptide counts (all)": ["4;2", *range(39)], "Gene names": "A;B", "Intensity": 9}
    after = {"Only identified by site": flag(0), "Reverse": flag(1), "Potential contaminant": flag(2), "id": range(40)}
    after |= {"iBAQ peptides": 5, "Evidence IDs": ";".join(map(str, range(60)))}
    return table(about, {"Peptides {}": WRITTEN % 7, **measures}, after)


def fragpipe(measures):
    ids = ["rev_sp|P1", "contam_sp|P2", "contam_sp|P3", *IDS[3:]]
    about = {"Protein": ids, "Gene": "", "Protein Length": range(300, 340), "Protein Probability": 0.99}
    return table(about, {"{} Spectral Count": WRITTEN % 7, **measures}, {"Indistinguishable Proteins": ""})


def diann(name):
    about = {"Protein.Group": ["cRAP-P1", "Cont_P2", "contam_P3", *IDS[3:]], "Genes": "A", "N.Sequences": range(40)}
    return table(about, {name: WRITTEN})


LABEL_FREE = maxquant({"Intensity {}": WRITTEN * 2, "iBAQ {}": WRITTEN / 4, "LFQ intensity {}": WRITTEN})
TABLES = {
    "MaxQuant": LABEL_FREE,
    "MaxQuant through R": LABEL_FREE.rename(columns=lambda name: name.replace(" ", ".")),
    "MaxQuant without LFQ": maxquant({"Intensity {}": WRITTEN}),
    "MaxQuant with tags": maxquant(
        {"Reporter intensity corrected {}": WRITTEN, "Reporter intensity {}": WRITTEN + 1}
    ).assign(**{"Reporter intensity corrected 1": 5, "Reporter intensity count s0": 2}),
    "FragPipe": fragpipe({"{} Intensity": WRITTEN * 2, "{} MaxLFQ Intensity": WRITTEN}),
    "FragPipe of old": fragpipe({"{} Total Intensity": WRITTEN * 2, "{} Razor Intensity": WRITTEN}),
    "FragPipe respelled": fragpipe({"{}_intensity": WRITTEN * 2, "{}_max_lfq_intensity": WRITTEN}),
    "DIA-NN": diann("D:\\runs\\{}.raw"),
    "DIA-NN renamed": diann("{}"),
}


@pytest.fixture(params=[0, 1 << 20], ids=["large", "small"])
def read(tmp_path, monkeypatch, request):
    monkeypatch.setattr(_delimited, "_EXACT_SIZE", request.param)

    def write_and_read(frame, **options):
        frame.to_csv(tmp_path / "proteins.txt", sep="\t", index=False)
        return cs.io.read(tmp_path / "proteins.txt", **options)

    return write_and_read


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.slow
def test_intensities_without_zeros_decoys_or_contaminants(read, name, tmp_path):
    adata = read(TABLES[name])
    pd.testing.assert_frame_equal(adata.to_df().T, RIGHT, check_index_type=False, check_column_type=False)
    record = adata.uns["cshift_input"]
    assert (record["format"], record["scale"]) == (name.split()[0], "linear")
    assert "read 2 zeros as missing" in record["notes"]
    assert any(note.startswith("dropped") and "contaminant" in note for note in record["notes"])
    adata.write_h5ad(tmp_path / "saved.h5ad")


def test_another_measure_is_offered_and_can_be_picked(read):
    assert any("'Intensity *', 'iBAQ s*'" in note for note in read(LABEL_FREE).uns["cshift_input"]["notes"])
    adata = read(LABEL_FREE, columns="Intensity *")
    assert_allclose(adata.X.T, RIGHT * 2)
    cs.io.add_samples(adata, pd.DataFrame({"sample": WRITTEN.columns[::-1], "group": list("bbbaaa")}))
    assert adata.obs["group"].tolist() == list("aaabbb")
    peptides = read(LABEL_FREE, columns="Peptides *")
    assert_allclose(peptides.X.T, WRITTEN.iloc[3:] % 7)
    assert "scale" not in peptides.uns["cshift_input"]


def test_a_table_that_was_logged_is_not_called_linear(read):
    assert "scale" not in read(maxquant({"LFQ intensity {}": np.log2(WRITTEN + 1)})).uns["cshift_input"]


def test_what_needs_a_choice_or_another_file(read):
    silac = maxquant({"Intensity L {}": WRITTEN + 1, "Intensity H {}": WRITTEN})
    silac[["Intensity L", "Intensity H"]] = 7
    with pytest.raises(cs.InputError, match=r'columns="Intensity H \*"'):
        read(silac)
    assert_allclose(read(silac, columns="Intensity H *").X.T, RIGHT)
    with pytest.raises(cs.InputError, match="pg_matrix"):
        read(TABLES["DIA-NN"].assign(**{"Run": "a", "Precursor.Quantity": 5}))


def test_a_table_of_raw_genes_is_not_dia_nns(read):
    assert read(table({"Genes": IDS}, {"{}.raw": WRITTEN})).uns["cshift_input"]["format"] == "table"


@pytest.mark.slow
def test_the_command_takes_the_scale_from_the_format(tmp_path, capsys):
    LABEL_FREE.to_csv(tmp_path / "proteinGroups.txt", sep="\t", index=False)
    assert main(["run", str(tmp_path / "proteinGroups.txt"), "-o", str(tmp_path / "out")]) == 0
    assert "Scale: linear (by the format" in capsys.readouterr().out


def test_no_run_is_lost_to_its_name(read):
    names = {"s0": "Reference", "s1": "Total"}
    assert list(read(maxquant({"LFQ intensity {}": WRITTEN.rename(columns=names)})).obs_names[:2]) == [*names.values()]
    renamed = TABLES["DIA-NN"].rename(columns={"D:\\runs\\s5.raw": "again"})
    assert list(read(renamed).obs_names) == ["s0", "s1", "s2", "s3", "s4", "again"]


def test_a_sheet_may_have_the_tables_own_headings(read):
    adata = read(LABEL_FREE)
    cs.io.add_samples(adata, pd.DataFrame({"Column": adata.obs["column"].to_numpy()[::-1], "group": list("bbbaaa")}))
    assert adata.obs["group"].tolist() == list("aaabbb")
    tags = read(maxquant({"Reporter intensity corrected {} plexA": WRITTEN}))
    cs.io.add_samples(tags, pd.DataFrame({"Column": tags.obs["column"].to_numpy()[::-1], "group": list("bbbaaa")}))
    assert tags.obs["group"].tolist() == list("aaabbb")
