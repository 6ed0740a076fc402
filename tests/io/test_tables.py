"""Delimited text, as people save it."""

import bz2
import csv
import gzip
import io
import lzma
import re

import numpy as np
import oracles
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from notices import warns
from numpy.testing import assert_allclose, assert_array_equal

import cshift_bio as cs
from cshift_bio._text import _stream
from cshift_bio.io._reading._sniffer import _3_values as _delimited

TABLE = oracles.frame(4, 30).T.round(4).rename_axis("gene")
CSV, TSV = TABLE.to_csv(), TABLE.to_csv(sep="\t")
LINES = CSV.splitlines()


@pytest.fixture(params=["small", "large"])
def read(tmp_path, request, monkeypatch):
    """Large files take another path through the parser."""
    if request.param == "large":
        monkeypatch.setattr(_delimited, "_EXACT_SIZE", 0)

    def write_and_read(content, **options):
        (tmp_path / "table.txt").write_bytes(content.encode() if isinstance(content, str) else content)
        return cs.io.read(tmp_path / "table.txt", **options)

    return write_and_read


def assert_table(adata, expected=TABLE):
    assert list(adata.var_names) == list(expected.index)
    assert list(adata.obs_names) == list(expected.columns)
    assert_allclose(adata.X.T, expected, rtol=1e-15, atol=1e-16)


def lines(*parts):
    return "\n".join(parts) + "\n"


SAME = {
    "csv": CSV,
    "tsv": TSV,
    "spaces": TABLE.to_string(index_names=False, float_format="{:.4f}".format),
    "bars": TABLE.to_csv(sep="|"),
    "gzip": gzip.compress(CSV.encode()),
    "bzip2": bz2.compress(CSV.encode(), 1),
    "xz": lzma.compress(CSV.encode()),
    "R header": TSV.removeprefix("gene\t"),
    "R header padded by Excel": lines("s0,s1,s2,s3,", *LINES[1:]),
    "empty corner": CSV.removeprefix("gene"),
    "all quoted": TABLE.to_csv(quoting=csv.QUOTE_ALL),
    "row numbers": TABLE.reset_index().to_csv(),
    "utf-8 mark": CSV.encode("utf-8-sig"),
    "utf-16": TSV.encode("utf-16"),
    "utf-16 without mark": TSV.encode("utf-16-le"),
    "utf-16 big-endian": TSV.encode("utf-16-be"),
    "semicolons and commas": TABLE.to_csv(sep=";", decimal=","),
    "tabs and commas": TABLE.to_csv(sep="\t", decimal=","),
    "quoted decimal commas": TABLE.to_csv(decimal=","),
    "sep line": "sep=;\n" + TABLE.to_csv(sep=";"),
    "CRLF": CSV.replace("\n", "\r\n"),
    "CR": CSV.replace("\n", "\r"),
    "no last line end": CSV.rstrip(),
    "title": lines("Liver, 2026", "", *LINES),
    "padded title": lines("Liver study,,,,", "Exported,2026,,,", ",,,,", *LINES),
    "comments": lines("# made by: x, y, z, 1, 2", *LINES[:5], "# a remark", *LINES[5:]),
    "commented header": "#" + CSV,
    "footer": lines(*LINES, "", "Source: our lab"),
    "total row": lines(*LINES, "Total,1,2,3,4"),
    "empty rows": lines("", *LINES[:3], ",,,,", "", *LINES[3:], ",,,,"),
    "empty columns": lines(*(f",{line.replace(',', ',,', 2)}," for line in LINES)),
    "trailing delimiter below the header": lines(LINES[0], *(f"{line}," for line in LINES[1:])),
    "padded cells": CSV.replace(",", " ,\xa0 "),
    "samples in rows": TABLE.T.rename_axis("sample").to_csv(),
    "text annotations": TABLE.assign(note='a, "b"\nc').reset_index()[["gene", "note", *TABLE]].to_csv(index=False),
    "numeric annotations": TABLE.assign(**{"Entrez ID": range(30), "gene_length": 1500, "Chr": 7}).to_csv(),
    "a row of units": lines(LINES[0], ",-,-,-,-", *LINES[1:]),
    "position before the id": TABLE.reset_index()
    .assign(chr="chr1", start=5)[["chr", "start", "gene", *TABLE]]
    .to_csv(index=False),
    "a row of groups": lines(LINES[0], "group,a,a,b,b", *LINES[1:]),
    "groups above the header": lines(",a,a,b,b", *LINES),
}


@pytest.mark.parametrize("form", SAME)
@pytest.mark.slow
def test_an_ordinary_file_reads_like_the_clean_one(read, form):
    assert_table(read(SAME[form]))


def test_annotations_are_kept_and_announced(read):
    adata = read(SAME["numeric annotations"])
    assert adata.var.iloc[3].to_dict() == {"Entrez ID": "3", "Chr": "7", "gene_length": 1500}
    assert "gene_length" in adata.uns["cshift_input"]["notes"][-1]
    assert read(SAME["a row of groups"]).obs["group"].tolist() == list("aabb")


def test_samples_may_be_called_by_numbers_or_common_words(read):
    for names in (["1", "2", "3", "4"], ["Patient", "Donor", "Control", "Cell"]):
        table = TABLE.set_axis(names, axis=1)
        assert_table(read(table.to_csv()), table)


def test_gene_ids_stay_text(read):
    table = TABLE.set_axis(["NA", "007", "1E5", "nan", "TRUE", "5' UTR", "1.10", *TABLE.index[7:]])
    assert_table(read(table.to_csv()), table)
    entrez = TABLE.set_axis([f"{i * 7:04d}" for i in range(30)]).rename_axis("Entrez")
    assert_table(read(entrez.to_csv()), entrez)


@pytest.mark.parametrize(
    "spelling", ["", "NA", "N/A", "n/a", "NaN", "null", "None", "#N/A", "-", ".", " NA ", "#DIV/0!"]
)
def test_spellings_of_a_missing_value(read, spelling):
    table = TABLE.copy()
    table.iloc[[0, 17], [1, 3]] = table.iloc[9] = np.nan
    assert_table(read(table.to_csv(na_rep=spelling)), table)


def test_a_code_page_is_announced_and_can_be_named(read):
    table = TABLE.rename(columns={"s1": "Müller_č"})
    with warns("guessed_encoding", naming=["Windows-1252", "Müller", "encoding="]):
        assert read(table.to_csv().encode("cp1250")).obs_names[1] == "Müller_è"
    assert_table(read(table.to_csv().encode("cp1250"), encoding="cp1250"), table)


def test_duplicates_are_kept_apart_and_dates_reported(read):
    with warns("repeated_names", naming=[" 1 ", "gene name", "'g0'"]):
        adata = read(TABLE.rename(index={"g1": "g0", "g2": "g0-1"}).to_csv())
    assert adata.var_names.is_unique
    assert list(adata.var["original_name"][:3]) == ["g0", "g0", "g0-1"]
    assert_array_equal(adata.X.T, TABLE)
    dated = TABLE.rename(index={"g1": "1-Mar", "g2": "Sep-02", "g3": "44621"})
    with warns("dates_as_genes", naming="3: '1-Mar'"):
        assert_table(read(dated.to_csv()), dated)


COUNTS = (TABLE**3).astype(int)
SQUARE = pd.DataFrame(oracles.expression(60, 70), [f"x{i}" for i in range(60)], [f"y{i}" for i in range(70)])
AMBIGUOUS = {
    "orientation": (SQUARE.to_csv(), {"genes_in": "columns"}, SQUARE.T),
    "thousands": (COUNTS.map("{:,}".format).to_csv(sep="\t"), {"decimal": "."}, COUNTS),
    "german thousands": (COUNTS.map("{:,}".format).to_csv(sep=";").replace(",", "."), {"decimal": ","}, COUNTS),
    "points with tabs": (COUNTS.map("{:,}".format).to_csv(sep="\t").replace(",", "."), {"decimal": ","}, COUNTS),
    "no header": (lines(*LINES[1:]), {"header_row": 0}, TABLE.set_axis([f"column{i}" for i in range(2, 6)], axis=1)),
    "two headers": (lines("a,b,c,d,e", "x,s0,s1,s2,s3", *LINES[1:]), {"header_row": 2}, TABLE),
    "unknown numeric column": (TABLE.assign(span=range(900, 930)).to_csv(), {"annotations": ["span"]}, TABLE),
    "ids or counts": (
        COUNTS.set_axis(range(50, 80)).rename_axis("k").to_csv(),
        {"id_column": "k"},
        COUNTS.set_axis(map(str, range(50, 80))),
    ),
}


@pytest.mark.parametrize("case", AMBIGUOUS)
def test_an_ambiguous_file_names_the_argument_that_settles_it(read, case):
    content, options, expected = AMBIGUOUS[case]
    with pytest.raises(cs.InputError, match=rf"table\.txt.*`{next(iter(options))}="):
        read(content)
    assert_table(read(content, **options), expected)


def test_a_length_among_counts_is_not_taken_for_a_sample(read):
    rng = np.random.default_rng(0)
    counts = pd.DataFrame(rng.poisson(np.exp(rng.normal(4, 2, (300, 1))), (300, 6)), columns=list("abcdef"))
    counts.insert(0, "bases", rng.integers(300, 9000, 300))
    with pytest.raises(cs.InputError, match="'bases'"):
        read(counts.rename_axis("gene").to_csv())
    assert read(counts.rename_axis("gene").to_csv(), annotations="").n_obs == 7


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (LINES[0], "No table of numbers"),
        (lines(*LINES[:20], "g99,1.5,oops,2,3", *LINES[20:]), "Line 21 has 'oops' in column 's1'"),
        (lines(*LINES[:20], "g99,1.5,1_000,2,3", *LINES[20:]), "Line 21 has '1_000'"),
        (lines(*LINES[:20], "g99,1.5,2", *LINES[20:]), "Line 21 has 3 cells"),
        (lines(*LINES[:20], "g,99,1.5,2,3,4", *LINES[20:]), "Line 21 has 6 cells"),
        (lines(*LINES, "g99,1.5"), "cut short"),
        (lines(*LINES, *LINES), "Line 32 has 's0'"),
        (lines(*LINES[:5], '"' + LINES[5], *LINES[6:]), "never closed"),
        (lines(*LINES[:5], '"' + LINES[5], LINES[6].replace(",", '",', 1), *LINES[7:]), "swallows"),
        (lines("gene,s0,s1,s2", *LINES[1:]), "no name"),
        (SAME["semicolons and commas"] + "g99;1.5;2;3;4\n", "'1.5'"),
        (gzip.compress(CSV.encode())[:-20], "truncated"),
        (CSV.encode() + bytes(500), "zero bytes"),
        (bytes(range(256)) * 4, "neither text|not text"),
        ("<!DOCTYPE html><html>", "web page"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "xls"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) and "\n" not in value else "",
)
def test_a_broken_file_is_refused(read, content, message):
    with pytest.raises(cs.InputError, match=message):
        read(content)


@pytest.mark.slow
def test_limits(read, monkeypatch):
    with pytest.raises(cs.InputError, match="limit of 1,000,000 columns"):
        read(lines("gene" + ",s" * 1_000_000, "g" + ",1" * 1_000_000))
    with pytest.raises(cs.InputError, match="limit of 32 MiB"):
        read(gzip.compress(b"x" * (33 << 20), 1))
    monkeypatch.setattr(_stream, "_RATIO_FROM", 1 << 20)
    with pytest.raises(cs.InputError, match="400 times its size"):
        read(gzip.compress((b" " * 999 + b"\n") * 20_000))
    monkeypatch.setattr(_stream, "MAX_BYTES", 500)
    with pytest.raises(cs.InputError, match="more than the limit"):
        read(CSV)


@pytest.mark.parametrize("line", [b"\n", b"#\n", b"gene,1.5,2.5,3.5,4.5\n"])
def test_very_many_short_lines_are_refused_early(read, monkeypatch, line):
    monkeypatch.setattr(_stream, "_MANY_LINES", 1 << 15)
    monkeypatch.setattr(_stream, "_LINES_BEFORE_COUNTING", 1000)
    with pytest.raises(cs.InputError, match="over 32,768 lines, nearly empty or all alike"):
        read(bz2.compress(CSV.encode() + line * 40_000))


def test_what_only_a_late_batch_shows(read, monkeypatch):
    monkeypatch.setattr(_delimited, "_BATCH_SIZE", 3000)
    table = oracles.frame(4, 900).T.round()
    table.iloc[700, 1], table.iloc[300:330] = 2.25, np.nan
    text = table.to_csv(sep=";", decimal=",", float_format="%g")
    assert_table(read(text), table)
    with pytest.raises(cs.InputError, match="Line 702 has 'x'"):
        read(text.replace("2,25", "x"))


names = st.text("abcXYZ019 _-.'é\u03b2,;\"", min_size=1, max_size=8).map(lambda name: f"q{name}z")


@settings(max_examples=150)
@given(
    genes=st.lists(names, min_size=3, max_size=45, unique=True),
    samples=st.lists(names, min_size=3, max_size=6, unique=True),
    marks=st.sampled_from([",.", "\t.", ";.", ";,", "\t,", ",,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    corner=st.sampled_from([[], [""], ["gene"], ["ID_REF"]]),
    above=st.lists(st.sampled_from([["A title"], ["# note 1, 2"], []]), max_size=3),
    missing=st.sampled_from(["", "NA", "NaN"]),
    seed=st.integers(0, 1000),
)
@pytest.mark.slow
def test_random_dialects_read_back(
    tmp_path_factory, genes, samples, marks, encoding, ending, quoting, corner, above, missing, seed
):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(len(genes), len(samples))) * 10.0 ** rng.integers(-6, 6)
    values[1:][rng.random(values[1:].shape) < 0.05] = np.nan
    text = io.StringIO()
    rows = [
        [gene, *(missing if np.isnan(v) else repr(v).replace(".", marks[1]) for v in row.tolist())]
        for gene, row in zip(genes, values, strict=True)
    ]
    csv.writer(text, delimiter=marks[0], quoting=quoting, lineterminator=ending).writerows(
        [*above, corner + samples, *rows]
    )
    content = text.getvalue().encode(encoding)
    path = tmp_path_factory.getbasetemp() / "dialect"
    path.write_bytes(gzip.compress(content) if seed % 2 else content)
    assert_array_equal(cs.io.read(path).X.T, values)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_delimited, "_EXACT_SIZE", 0)
        assert_table(cs.io.read(path), pd.DataFrame(values, genes, samples))


def test_a_covariance_keeps_its_labels(tmp_path):
    cov = TABLE.T.cov()
    cov.to_csv(tmp_path / "cov.csv", sep=";", decimal=",")
    found = cs.io.read_covariance(tmp_path / "cov.csv")
    assert list(found.index) == list(found.columns) == list(TABLE.index)
    assert_allclose(found, cov, rtol=0)


def measures(*patterns):
    """Each sample under each pattern. Only the first holds the values of TABLE."""
    columns = {p.format(name): TABLE[name] * (1 + i) for name in TABLE for i, p in enumerate(patterns)}
    return pd.DataFrame(columns).to_csv()


@pytest.mark.parametrize(
    "patterns",
    [
        ("{}", "Detection.Pval.{}"),
        ("AVG_Signal-{}", "Detection-{}", "BEAD_STDEV-{}"),
        ("{}.AVG_Signal", "{}.MIN_Signal", "{}.MAX_Signal"),
        ("{}_Signal", "{}_Stat Pairs", "{}_Stat Pairs Used"),
        ("{}_FPKM", "{}_conf_lo", "{}_conf_hi"),
    ],
    ids=str,
)
def test_quality_measures_beside_each_sample_are_no_samples(read, patterns):
    adata = read(measures(*patterns))
    assert_table(adata, TABLE.rename(columns=patterns[0].format))
    cs.io.add_samples(adata, pd.DataFrame({"sample": TABLE.columns[::-1], "group": list("bbaa")}))
    assert adata.obs["group"].tolist() == list("aabb")


@pytest.mark.parametrize(("patterns", "columns"), [(("{}_count", "{}_fpkm"), "*_count"), (("norm.{}", "{}"), "norm.*")])
def test_several_measures_of_expression_need_a_choice(read, patterns, columns):
    with pytest.raises(cs.InputError, match=re.escape(f'columns="{columns}"')):
        read(measures(*patterns))
    assert_table(read(measures(*patterns), columns=columns), TABLE.rename(columns=patterns[0].format))


def test_samples_named_above_their_measures(read):
    body = measures("{}a", "{}b").split("\n", 1)[1]
    content = lines("Hybridization REF,s0,s0,s1,s1,s2,s2,s3,s3", "gene" + ",raw_count,scaled_estimate" * 4, body)
    with pytest.raises(cs.InputError, match='columns="raw_count"'):
        read(content)
    assert_table(read(content, columns="raw_count"))


def test_statistics_are_no_samples_and_initials_are(read):
    statistics = TABLE.set_axis(["logFC", "t", "P.Value", "B"], axis=1)
    assert_table(read(TABLE.assign(mean_WT=1.5, Max=2.5).join(statistics).to_csv()))
    assert_table(read(TABLE.assign(Total=TABLE.sum(axis=1)).to_csv()))
    with pytest.raises(cs.InputError, match="statistics or annotations"):
        read(statistics.to_csv())
    initials = TABLE.set_axis(["SD", "B", "GC", "Total"], axis=1)
    assert_table(read(initials.to_csv()), initials)
    assert_table(read(statistics.to_csv(), annotations=""), statistics)


def test_rows_about_the_samples_are_no_genes(read):
    adata = read(lines(LINES[0], "batch,1,1,2,2", *LINES[1:], "Total counts,9,9,9,9"))
    assert_table(adata)
    assert adata.obs["batch"].tolist() == [1, 1, 2, 2]


def test_ids_after_row_numbers_or_a_category(read):
    table = TABLE.reset_index(names="X")
    assert_table(read(table.set_axis(range(3, 63, 2)).to_csv()))
    assert_table(read(table.reset_index(names="Unnamed: 0").to_csv()))
    assert_table(read(TABLE.reset_index(names="Name").set_axis(pd.Index(["Endogenous"] * 30, name="Class")).to_csv()))


def test_a_small_panel_headed_by_patients_needs_its_orientation(read):
    panel = TABLE.set_axis([f"P{i}" for i in range(30)]).set_axis(["IL6", "TNF", "IL2", "CRP"], axis=1)
    with pytest.raises(cs.InputError, match="genes_in="):
        read(panel.rename_axis("Patient").to_csv())
