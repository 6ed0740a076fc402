"""The formats of particular tools, small and real."""

import datetime
import gzip
import warnings

import anndata
import h5py
import numpy as np
import openpyxl
import oracles
import pandas as pd
import pytest
from notices import warns
from numpy.testing import assert_array_equal
from scipy import io as matrix_io
from scipy import sparse

import cshift_bio as cs
from cshift_bio.io._reading._sniffer import _3_values as _delimited

COUNTS = (2 ** oracles.frame(3, 25).T).astype(int)
ROWS = COUNTS.to_csv(sep="\t", header=False)
HTSEQ_END = "__no_feature\t5\n__ambiguous\t3\n__too_low_aQual\t0\n__not_aligned\t0\n__alignment_not_unique\t9\n"
STAR_START = "".join(f"N_{name}\t7\t7\t7\n" for name in ("unmapped", "multimapping", "noFeature", "ambiguous"))


def annotated(*cells):
    return "".join(row.replace("\t", "\t" + "\t".join(cells) + "\t", 1) for row in ROWS.splitlines(True))


TEXTS = {
    "series": '!Series_title\t"A, B"\n\n!Sample_title\t"one"\t"two"\t"three"\n'
    '!Sample_characteristics_ch1\t"tissue: liver"\t"age: 5"\t"tissue: gut"\n'
    '!Sample_characteristics_ch1\t"age: 4"\t"tissue: lung"\t""\n'
    f'!series_matrix_table_begin\n"ID_REF"\t"s0"\t"s1"\t"s2"\n{ROWS}!series_matrix_table_end\n',
    "gct 1.2": f"#1.2\t\t\n25\t3\t\nName\tDescription\ts0\ts1\ts2\n{annotated('17')}",
    "gct 1.3": "#1.3\n25\t3\t2\t2\nid\tsym\tscore\ts0\ts1\ts2\n"
    f"dose\tna\tna\t1\t2\t3\ncell\tna\tna\tA\tB\tC\n{annotated('x', '0.5')}",
    "featureCounts": '# Program:featureCounts v2.0.1; Command:"featureCounts" "-a" "x.gtf"\n'
    "Geneid\tChr\tStart\tEnd\tStrand\tLength\t/data/s0.bam\tout/s1Aligned.sortedByCoord.out.bam\tC:\\x\\s2.sorted.bam\n"
    + annotated("1", "100", "900", "+", "801"),
}


def write_workbook(path, sheets=("data",)):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for title in sheets:
        sheet = book.create_sheet(title)
        for row in (["Counts"], [], ["gene", *COUNTS], *COUNTS.reset_index().to_numpy().tolist()):
            sheet.append(row)
    book.save(path)


def write_cell_ranger(folder, prefix="", symbols=COUNTS.index):
    folder.mkdir()
    matrix_io.mmwrite(folder / f"{prefix}matrix.mtx", sparse.coo_matrix(np.vstack([COUNTS, [1, 2, 3]])))
    features = (
        "".join(f"id{i}\t{name}\tGene Expression\n" for i, name in enumerate(symbols)) + "a\tCD3\tAntibody Capture\n"
    )
    (folder / f"{prefix}features.tsv.gz").write_bytes(gzip.compress(features.encode()))
    (folder / f"{prefix}barcodes.tsv").write_text("s0\ns1\ns2\n")


def write_10x_h5(path):
    matrix = sparse.csc_matrix(COUNTS.to_numpy(np.int32))
    with h5py.File(path, "w") as file:
        for name in ("data", "indices", "indptr", "shape"):
            file[f"matrix/{name}"] = getattr(matrix, name)
        file["matrix/barcodes"] = np.array(COUNTS.columns, "S")
        file["matrix/features/id"] = file["matrix/features/name"] = np.array(COUNTS.index, "S")
        file["matrix/features/feature_type"] = np.array(["Gene Expression"] * 25, "S")


WRITERS = {name: lambda path, text=text: path.write_text(text) for name, text in TEXTS.items()} | {
    "csv": COUNTS.to_csv,
    "xlsx": write_workbook,
    "parquet": COUNTS.to_parquet,
    "parquet with a column of ids": lambda path: COUNTS.rename_axis("gene").reset_index().to_parquet(path),
    "h5ad": anndata.AnnData(COUNTS.T).write_h5ad,
    "10x h5": write_10x_h5,
}


def assert_counts(adata):
    assert (list(adata.obs_names), list(adata.var_names)) == (list(COUNTS.columns), list(COUNTS.index))
    assert_array_equal(adata.to_df().T, COUNTS)


@pytest.mark.parametrize("zipped", [False, True], ids=["plain", "gzip"])
@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.slow
def test_each_format_is_known_by_its_content(name, zipped, tmp_path):
    WRITERS[name](path := tmp_path / "data")
    if zipped:
        path.write_bytes(gzip.compress(path.read_bytes()))
    adata = cs.io.read(path)
    assert_counts(adata)
    adata.write_h5ad(tmp_path / "saved.h5ad")


def test_sample_annotations(tmp_path):
    WRITERS["series"](tmp_path / "a")
    obs = cs.io.read(tmp_path / "a").obs
    assert obs.to_dict("list") == {
        "title": ["one", "two", "three"],
        "tissue": ["liver", "lung", "gut"],
        "age": ["4", "5", ""],
    }
    WRITERS["gct 1.3"](tmp_path / "b")
    adata = cs.io.read(tmp_path / "b")
    assert adata.obs.to_dict("list") == {"dose": ["1", "2", "3"], "cell": ["A", "B", "C"]}
    assert list(adata.var) == ["sym", "score"]


@pytest.mark.parametrize(("name", "message"), [("series", "cut short"), ("gct 1.2", "declares 25 genes")])
def test_missing_rows_are_noticed(name, message, tmp_path):
    (tmp_path / "a").write_text("".join(TEXTS[name].splitlines(True)[:-3]))
    with pytest.raises(cs.InputError, match=message):
        cs.io.read(tmp_path / "a")


def test_per_sample_counts_are_joined_by_gene(tmp_path):
    for i, sample in enumerate(COUNTS):
        counts = COUNTS[sample][:: 1 if i < 2 else -1].to_csv(sep="\t", header=False)
        (tmp_path / f"{sample}.htseq.counts.txt").write_text(counts + HTSEQ_END)
    assert_counts(cs.io.read(tmp_path))
    (tmp_path / "s3.txt").write_text(COUNTS["s0"][:20].to_csv(sep="\t", header=False))
    with pytest.raises(cs.InputError, match=r"s3\.txt: Its 20 genes differ"):
        cs.io.read(tmp_path)


def test_star_counts_by_strand(tmp_path):
    for sample in COUNTS:
        (tmp_path / sample).mkdir()
        columns = pd.concat([COUNTS[sample] + 2, COUNTS[sample] * 0 + 2, COUNTS[sample]], axis=1)
        (tmp_path / sample / "ReadsPerGene.out.tab").write_text(STAR_START + columns.to_csv(sep="\t", header=False))
    files = sorted(tmp_path.glob("*/*.tab"))
    assert_counts(cs.io.read(files, strand="reverse"))
    unstranded = cs.io.read(files)
    assert_array_equal(unstranded.X.T, COUNTS + 2)
    assert any('strand="reverse"' in note for note in unstranded.uns["cshift_input"]["notes"])


def test_folders(tmp_path):
    anndata.AnnData(COUNTS.T).write_zarr(tmp_path / "store")
    assert_counts(cs.io.read(tmp_path / "store"))
    write_cell_ranger(tmp_path / "geo", "GSM1_")
    assert_counts(cs.io.read(tmp_path / "geo"))
    write_cell_ranger(tmp_path / "fly", symbols=["nan", "NA", *COUNTS.index[2:]])
    assert list(cs.io.read(tmp_path / "fly").var_names[:2]) == ["nan", "NA"]
    (tmp_path / "fly/barcodes.tsv").write_text("s0\n")
    with pytest.raises(cs.InputError, match="1 barcode"):
        cs.io.read(tmp_path / "fly")


def test_workbooks_with_several_sheets_and_dates(tmp_path):
    write_workbook(path := tmp_path / "book.xlsx", ("raw", "normalised"))
    with pytest.raises(cs.InputError, match=r"'raw', 'normalised'.*sheet="):
        cs.io.read(path)
    book = openpyxl.load_workbook(path)
    book["raw"]["A5"], book["raw"]["D6"] = datetime.datetime(2026, 3, 1), None
    book.save(path)
    with warns("dates_as_genes", naming="2026-03-01"):
        assert np.isnan(cs.io.read(path, sheet="raw").X[2, 2])


@pytest.mark.parametrize("name", [name for name in WRITERS if "h5" not in name])
@pytest.mark.slow
def test_truncated_and_mutated_files_end_in_a_result_or_our_error(name, tmp_path, monkeypatch):
    WRITERS[name](path := tmp_path / "data")
    whole, rng, outcomes = path.read_bytes(), np.random.default_rng(0), set()
    for attempt in range(120):
        content = bytearray(whole if attempt % 3 else whole[: rng.integers(1, len(whole))])
        for at in rng.integers(min(len(content), 300 if attempt % 2 else 10**6), size=attempt % 4):
            content[at : at + rng.integers(3)] = rng.choice([b"\t", b"\n", b'"', b",", b"#", b"\0", b"\xff", b"9", b""])
        path.write_bytes(content)
        monkeypatch.setattr(_delimited, "_EXACT_SIZE", 10**6 * (attempt % 5 == 0))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cs.CShiftWarning)
            try:
                outcomes.add(type(cs.io.read(path)))
            except cs.CShiftError as error:
                # Only another library's reader may fail in a way that we merely pass on.
                assert name not in (*TEXTS, "csv") or "could not be read (" not in str(error)
                outcomes.add(type(error))
    assert cs.InputError in outcomes


@pytest.mark.parametrize("name", ["h5ad", "10x h5"])
def test_truncated_hdf5(name, tmp_path):
    WRITERS[name](path := tmp_path / "data")
    whole = path.read_bytes()
    for size in np.linspace(10, len(whole) - 10, 12, dtype=int):
        path.write_bytes(whole[:size])
        with pytest.raises(cs.InputError, match="truncated or damaged"):
            cs.io.read(path)


@pytest.mark.parametrize(
    ("path", "shape"),
    [
        ("tables/GSE18290-GPL339_series_matrix.txt.gz", (18, 22690)),
        ("tables/RNAmix_celseq2.count.csv.gz", (340, 14804)),
        ("htseq", (8, 7126)),
    ],
)
def test_real_tables(shared_data, path, shape):
    assert cs.io.read(shared_data / path).shape == shape


def test_real_linear_gct_with_negative_values(shared_data):
    adata = cs.io.read(shared_data / "tables/Leukemia_hgu95av2.gct")
    assert adata.shape == (48, 12564)
    with pytest.raises(cs.InputError, match='scale="linear"'):
        cs.fit(adata)
    with warns("genes_left_out", naming="not positive"):
        assert len(cs.fit(adata, scale="linear").genes) == 3101


def test_real_empty_series_matrix(shared_data):
    with pytest.raises(cs.InputError, match="supplementary files"):
        cs.io.read(shared_data / "tables/GSE52778_series_matrix.txt")


def test_real_cell_ranger(shared_data):
    folder, h5 = (cs.io.read(shared_data / f"tables/10x-chr21/filtered_feature_bc_matrix{end}") for end in ("", ".h5"))
    assert folder.shape == (1107, 507)
    assert_array_equal(folder.to_df(), h5.to_df())
    assert folder.var_names.equals(h5.var_names)
    with warns("repeated_names", naming=["24 ", "gene names"]):
        pbmc = cs.io.read(shared_data / "tables/pbmc_1k_v2_filtered_feature_bc_matrix.h5")
    assert pbmc.shape == (996, 33538)
    with pytest.raises(cs.InputError, match=r'Only 2 of.*scale="umi"'):
        cs.fit(pbmc, scale="counts")


def test_salmon_folders(tmp_path):
    for sample in COUNTS:
        (tmp_path / sample).mkdir()
        quant = pd.DataFrame({"Length": 900, "EffectiveLength": 750.5, "TPM": 1.5, "NumReads": COUNTS[sample]})
        quant.rename_axis("Name").to_csv(tmp_path / sample / "quant.sf", sep="\t")
    assert_counts(cs.io.read(tmp_path))
    assert (cs.io.read(tmp_path, columns="TPM").X == 1.5).all()
