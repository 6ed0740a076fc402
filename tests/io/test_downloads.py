"""Folders and archives, as tools leave them and repositories hand them out."""

import gzip
import io
import tarfile
import tempfile
import zipfile

import numpy as np
import oracles
import pandas as pd
import pytest
from notices import warns
from scipy import io as matrix_io
from scipy import sparse

import cshift_bio as cs
from cshift_bio._text import _stream
from cshift_bio.cli._main import main
from cshift_bio.io._reading import _archives

COUNTS = (2 ** oracles.frame(4, 25).T).astype(int).rename_axis("gene")


def tsv(sample, *names):
    """The counts under the last name, and other numbers under the rest."""
    return pd.DataFrame(dict.fromkeys(names[:-1], 1.5) | {names[-1]: COUNTS[sample]}).to_csv(sep="\t")


def htseq(sample):
    return COUNTS[sample].to_csv(sep="\t", header=False) + "__no_feature\t900\n"


def agilent(sample):
    probes = "".join(f"DATA\t{at}\t0\t{gene}\t{count}\n" for at, (gene, count) in enumerate(COUNTS[sample].items()))
    return (
        "TYPE\tfloat\tfloat\tfloat\tfloat\nSTATS\ta\tb\tc\td\nDATA\t1.5\t2\t3\t4\n*\nTYPE\tinteger\tinteger\ttext\tfloat\n"
        f"FEATURES\tFeatureNum\tControlType\tProbeName\tgProcessedSignal\nDATA\t99\t1\tDarkCorner\t2\n{probes}"
    )


def packed(name, content):
    content = content.encode() if isinstance(content, str) else content
    return gzip.compress(content) if name.endswith(".gz") else content


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(packed(name, content))
    return folder


def write_zip(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, packed(name, content))
    return path


def write_tar(path, files):
    with tarfile.open(path, "w:gz" if path.suffix == ".gz" else "w") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data := packed(name, content))
            archive.addfile(member, io.BytesIO(data))
    return path


def each(files):
    return {name.format(sample): content(sample) for sample in COUNTS for name, content in files.items()}


def assert_counts(adata):
    assert (list(adata.obs_names), list(adata.var_names)) == (list(COUNTS.columns), list(COUNTS.index))
    np.testing.assert_array_equal(adata.to_df().T, COUNTS)


MANIFEST = "id\tfilename\tmd5\n" + "".join(f"{sample}\t{sample}/x.tsv\tab\n" for sample in COUNTS)
LAYOUTS = {
    "salmon": each({"{}/quant.sf.gz": lambda s: tsv(s, "TPM", "NumReads"), "{}/cmd_info.json": str, "{}/logs/x": str}),
    "kallisto": each({"{}/out/abundance.tsv": lambda s: tsv(s, "tpm", "est_counts"), "{}/out/abundance.h5": str}),
    "RSEM": each({"{}.genes.results": lambda s: tsv(s, "TPM", "expected_count"), "{}.isoforms.results": str}),
    "GDC": each(
        {"{}/star_gene_counts.tsv": lambda s: tsv(s, "stranded_first", "unstranded"), "{}/annotations.txt": str}
    )
    | {"MANIFEST.txt": MANIFEST},
    "htseq in folders": each({"f-{0}/{0}.htseq.counts.gz": htseq}),
    "any name in folders": each({"{}/tally.txt": htseq}),
    "GEO's RAW.tar": each({"{}.txt.gz": htseq}),
    "Agilent": each({"{}.txt": agilent}),
    "one table": {"data/table.csv": COUNTS.to_csv(), "README.txt": "Ours", "__MACOSX/data/._table.csv": "x"},
}
CONTAINERS = {"folder": write, "a.zip": write_zip, "GSE1_RAW.tar": write_tar, "a.tar.gz": write_tar}


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.slow
def test_a_download_reads_as_it_is(tmp_path, layout, container):
    adata = cs.io.read(CONTAINERS[container](tmp_path / container, LAYOUTS[layout]))
    assert_counts(adata)
    assert adata.uns["cshift_input"].get("scale") == (
        dict.fromkeys(list(LAYOUTS)[:4], "counts") | {"Agilent": "linear"}
    ).get(layout)


def test_the_folders_of_the_samples_may_be_named_and_another_measure_taken(tmp_path):
    folders = sorted(write(tmp_path, LAYOUTS["salmon"]).iterdir())
    assert_counts(cs.io.read(folders))
    assert "scale" not in cs.io.read(folders, columns="TPM").uns["cshift_input"]


def test_samples_that_are_missing_or_unclear_are_named(tmp_path):
    with warns("folders_without_file", naming="1 folder ('failed')"):
        assert_counts(cs.io.read(write(tmp_path / "a", LAYOUTS["salmon"] | {"failed/cmd_info.json": "{}"})))
    for name in ("MANIFEST.txt", "gdc_manifest.2025-01-01.txt"):
        with warns("folders_without_file", naming="1 folder ('s9')"):
            assert_counts(cs.io.read(write(tmp_path / name, LAYOUTS["GDC"] | {name: MANIFEST + "s9\tx\tab\n"})))
    with pytest.raises(cs.InputError, match=r"several files \('other.txt', 'tally.txt'\).*\*"):
        cs.io.read(write(tmp_path / "c", LAYOUTS["any name in folders"] | {"s0/other.txt": "x"}))


@pytest.mark.slow
def test_the_command_reads_a_tar_of_counts_and_a_folder_with_its_sheet(tmp_path, capsys):
    sheet = "sample,kind\n" + "".join(f"{sample},a\n" for sample in COUNTS)
    folder = write(tmp_path / "in", LAYOUTS["any name in folders"] | {"sheet.csv": sheet})
    for i, source in enumerate((folder, write_tar(tmp_path / "GSE1_RAW.tar", LAYOUTS["GEO's RAW.tar"]))):
        assert main(["run", str(source), "--samples", str(folder / "sheet.csv"), "-o", str(tmp_path / f"o{i}")]) == 0
        assert "Read 4 samples x 25 genes" in capsys.readouterr().out


@pytest.mark.parametrize("container", ["a.zip", "GSE1_RAW.tar"])
def test_archives_stay_in_their_scratch_folder_and_within_limits(tmp_path, monkeypatch, container):
    def read(files):
        return cs.io.read(CONTAINERS[container](tmp_path / container, files))

    (scratch := tmp_path / "deep/scratch").mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    assert_counts(read({"../../table.csv": COUNTS.to_csv()}))
    with pytest.raises(cs.InputError, match=rf"^{tmp_path}.{container}.s3.txt: "):
        read(each({"{}.txt": htseq}) | {"s3.txt": "nothing"})
    with pytest.raises(cs.InputError, match="read_cel"):
        read({"a.CEL.gz": "x"})
    monkeypatch.setattr(_archives, "MAX_FILES", 3)
    with monkeypatch.context() as patch, pytest.raises(cs.InputError, match="limit of 3 files"):
        patch.delattr(_archives, "_unpack")  # it is refused before that
        read(LAYOUTS["GEO's RAW.tar"])
    monkeypatch.setattr(_stream, "MAX_BYTES", 50_000)
    with pytest.raises(cs.InputError, match="more than the limit"):
        read({"a.txt": "x" * 60_000})
    assert list((tmp_path / "deep").rglob("*")) == [scratch]


def test_a_tar_that_is_cut_short_or_holds_a_link(tmp_path):
    whole = write_tar(path := tmp_path / "a.tar", LAYOUTS["GEO's RAW.tar"]).read_bytes()
    for size in (3072, 3700):  # between two files, and within one
        path.write_bytes(whole[:size])
        with pytest.raises(cs.InputError, match="truncated"):
            cs.io.read(path)
    with tarfile.open(path, "w") as archive:
        link = tarfile.TarInfo("s0.txt")
        link.type, link.linkname = tarfile.SYMTYPE, "s1.txt"
        archive.addfile(link)
    with pytest.raises(cs.InputError, match="link"):
        cs.io.read(path)


def mtx(values):
    matrix_io.mmwrite(content := io.BytesIO(), sparse.coo_matrix(values))
    return content.getvalue()


GENES, CELLS, MATRIX = "\n".join(COUNTS.index), "\n".join(COUNTS.columns), mtx(COUNTS)
TRIPLETS = {
    "GEO, named last": {
        "GSM1_matrix_gut.mtx.gz": MATRIX,
        "GSM1_genes_gut.tsv.gz": GENES,
        "GSM1_barcodes_gut.tsv": CELLS,
    },
    "GEO, headed": {"GSE1_counts.mtx": MATRIX, "GSE1_genes.csv": f"gene\n{GENES}", "GSE1_cells.txt": CELLS},
    "STARsolo": {"matrix.mtx": MATRIX, "UniqueAndMult-EM.mtx": "x", "features.tsv": GENES, "barcodes.tsv": CELLS},
    "kb": {
        "cells_x_genes.mtx": mtx(COUNTS.T),
        "cells_x_genes.genes.txt": GENES.upper(),
        "cells_x_genes.genes.names.txt": GENES,
        "cells_x_genes.barcodes.txt": CELLS,
    },
}


@pytest.mark.parametrize("name", TRIPLETS)
def test_matrices_under_other_names(tmp_path, name):
    assert_counts(cs.io.read(write(tmp_path, TRIPLETS[name])))
    assert_counts(cs.io.read(tmp_path / next(iter(TRIPLETS[name]))))


def test_the_matrices_of_several_samples_are_joined(tmp_path):
    files = {}
    for sample, counts in (("GSM10", COUNTS), ("GSM1", COUNTS * 2)):
        files |= {f"{sample}_matrix.mtx": mtx(counts), f"{sample}_genes.tsv": GENES, f"{sample}_barcodes.tsv": CELLS}
    adata = cs.io.read(write_tar(tmp_path / "GSE1_RAW.tar", files))
    np.testing.assert_array_equal(adata.to_df().T, np.hstack([COUNTS, COUNTS * 2]))
    assert adata.obs["sample"].tolist() == ["GSM10"] * 4 + ["GSM1"] * 4
    with pytest.raises(cs.InputError, match="genes differ"):
        cs.io.read(write(tmp_path / "a", files | {"GSM10_genes.tsv": GENES.upper()}))


def test_matrices_that_need_a_choice_or_lack_a_list(tmp_path):
    both = {f"{kind}/{name}": content for kind in ("raw", "filtered") for name, content in TRIPLETS["STARsolo"].items()}
    with pytest.raises(cs.InputError, match="filtered and some are not"):
        cs.io.read(sorted(write(tmp_path / "a", both).iterdir()))
    with pytest.raises(cs.InputError, match="Several matrices count the same cells"):
        cs.io.read(write(tmp_path / "b", {"spliced.mtx": MATRIX, "unspliced.mtx": MATRIX, "barcodes.tsv": CELLS}))
    with pytest.raises(cs.InputError, match=r"spliced\.features\.tsv is missing"):
        cs.io.read(tmp_path / "b/spliced.mtx")


def within(folder, files):
    return {f"{folder}/{name}": content for name, content in files.items()}


FILTERED = {"matrix.mtx": MATRIX, "features.tsv": GENES, "barcodes.tsv": CELLS}
RAW = FILTERED | {"matrix.mtx": mtx(COUNTS + 1)}
TOP_FOLDERS = {
    "Cell Ranger": within("outs/filtered_feature_bc_matrix", FILTERED)
    | within("outs/raw_feature_bc_matrix", RAW)
    | {"outs/metrics_summary.csv": "Cells,Reads\n4,9\n", "_cmdline": "x"},
    "STARsolo": within("Solo.out/Gene/filtered", FILTERED)
    | within("Solo.out/Gene/raw", RAW)
    | within("Solo.out/GeneFull/filtered", RAW)
    | {"Solo.out/Barcodes.stats": "no 0", "Log.out": "x", "SJ.out.tab": "x"},
    "kb": within("counts_unfiltered", TRIPLETS["kb"]) | {"transcripts.txt": GENES, "output.bus": "BUS\0"},
}


@pytest.mark.parametrize("name", TOP_FOLDERS)
def test_the_top_folder_of_one_run_or_of_several(tmp_path, name):
    write(tmp_path, within("a", TOP_FOLDERS[name]) | within("b", TOP_FOLDERS[name]))
    assert_counts(cs.io.read(tmp_path / "a"))
    assert cs.io.read(tmp_path).obs["sample"].tolist() == list("aaaabbbb")


def test_runs_of_starsolo_in_one_folder_are_all_read(tmp_path):
    files = {f"{run}_{name}": text for run in "ab" for name, text in TOP_FOLDERS["STARsolo"].items()}
    assert cs.io.read(write(tmp_path, files)).obs["sample"].tolist() == list("aaaabbbb")


def test_a_table_beside_a_folder_of_cells_comes_first(tmp_path):
    assert_counts(cs.io.read(write(tmp_path, within("raw", RAW) | {"counts.csv": COUNTS.to_csv()})))


def test_kbs_batch_barcodes_name_the_samples(tmp_path):
    files = TOP_FOLDERS["kb"] | {"matrix.sample.barcodes": "AA\nAC\n", "matrix.cells": "gut\nlung\n"}
    files["counts_unfiltered/cells_x_genes.barcodes.prefix.txt"] = "AA\nAA\nAC\nAC\n"
    assert cs.io.read(write(tmp_path, files)).obs["sample"].tolist() == ["gut", "gut", "lung", "lung"]


@pytest.mark.parametrize("sheet", ["study_metadata.csv", "about.csv"])
def test_an_archive_with_a_table_and_its_sheet(tmp_path, sheet):
    files = {"data/counts.csv": COUNTS.to_csv(), f"data/{sheet}": "id,age\ns3,4\ns2,3\ns1,2\ns0,1\n"}
    assert_counts(adata := cs.io.read(write_zip(tmp_path / "a.zip", files)))
    assert adata.obs["age"].tolist() == list("1234")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:-30], "differ|cut short"),
        (lambda text: text.replace("\ng3\t", "\ng3\tx"), "not a number"),
        (lambda text: text.replace("g3\t", "other\t"), "differ"),
    ],
)
def test_later_files_are_checked_as_the_first_is(tmp_path, spoil, message):
    files = each({"{}.txt": htseq})
    with pytest.raises(cs.InputError, match=message):
        cs.io.read(write(tmp_path, files | {"s2.txt": spoil(files["s2.txt"])}))
    shuffled = "".join(reversed(files["s2.txt"].splitlines(keepends=True)))
    assert_counts(cs.io.read(write(tmp_path, files | {"s2.txt": shuffled})))


def test_a_sheet_beside_the_folders_of_samples_or_of_cells(tmp_path):
    sheet = {"metadata.csv": "sample,kind\ns0,x\ns1,y\ns2,x\ns3,y\n"}
    assert cs.io.read(write(tmp_path / "a", LAYOUTS["salmon"] | sheet)).obs["kind"].tolist() == list("xyxy")
    runs = {name: content for sample in COUNTS for name, content in within(sample, TOP_FOLDERS["Cell Ranger"]).items()}
    assert cs.io.read(write(tmp_path / "b", runs | sheet)).obs["kind"].tolist() == list("xxxxyyyy" * 2)
    with warns("file_left_out", naming="metadata.csv"):
        assert_counts(cs.io.read(write(tmp_path / "c", LAYOUTS["salmon"] | {"metadata.csv": "a,b\nc,d\n"})))
