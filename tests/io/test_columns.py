"""Which columns are samples."""

import json
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from notices import warns
from numpy.testing import assert_allclose

import cshift_bio as cs
from cshift_bio.io._reading._sniffer import _3_values as _delimited

SIX = ["ka_1", "ka_2", "ka_3", "mo_1", "mo_2", "mo_3"]
NAMES = {
    "two groups": [f"{group}_{i}" for group in ("ctrl", "treated") for i in (1, 2, 3)],
    "normal and tumour": [f"{group}_{i}" for group in ("norm", "tumor") for i in (1, 2, 3, 4)],
    "GEO": [f"GSM{1001 + i}" for i in range(9)],
    "TCGA": [f"TCGA-{site}-01A" for site in ("A1-A0SB", "BH-A18V", "E2-A15K", "AR-A1AH", "C8-A12P", "D8-A1XO")],
    "donors and times": [f"D{donor}_{time}" for donor in (1, 2, 3) for time in ("0h", "6h", "24h")],
    "before and after": [f"P{i}{end}" for i in range(4) for end in ("", "_LPS")],
    "words": ["liver", "brain", "heart", "lung", "kidney", "spleen"],
    "many": [f"lib{i}" for i in range(45)],
}
SCALES = {
    "log": lambda logs, rng: logs.round(4),
    "linear": lambda logs, rng: (2**logs).round(4),
    "counts": lambda logs, rng: rng.poisson(2**logs),
    "sparse counts": lambda logs, rng: rng.poisson(2 ** (logs - 6)),
    "log ratios": lambda logs, rng: (logs - logs.mean(axis=0) - logs.mean(axis=1, keepdims=True) + logs.mean()).round(
        4
    ),
}
ODD = {
    "id": lambda rng, n, values: rng.choice(400_000, n, replace=False),
    "counter": lambda rng, n, values: np.arange(n),
    "length": lambda rng, n, values: rng.lognormal(7.5, 0.7, n).round(),
    "share": lambda rng, n, values: rng.random(n).round(4),
    "constant": lambda rng, n, values: np.full(n, 3),
    "code": lambda rng, n, values: rng.integers(1, 4, n),
    "flag": lambda rng, n, values: (rng.random(n) < 0.2).astype(int),
    "empty": lambda rng, n, values: np.full(n, np.nan),
    "mean": lambda rng, n, values: values.mean(axis=1).round(4),
    "spread": lambda rng, n, values: values.std(axis=1, ddof=1).round(4),
}


def clean(names=SIX, scale="linear", n_genes=200, seed=0):
    rng = np.random.default_rng(seed)
    logs = rng.normal(8, 2, (n_genes, 1)) + rng.normal(0, 0.4, (n_genes, len(names))) + rng.normal(0, 0.5, len(names))
    return pd.DataFrame(SCALES[scale](logs, rng), pd.Index([f"Qx{i}" for i in range(n_genes)], name="gene"), names)


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        (tmp_path / "table.csv").write_text(content if isinstance(content, str) else content.to_csv())
        return cs.io.read(tmp_path / "table.csv", **options)

    return write_and_read


def refusal(read, content, **options):
    with pytest.raises(cs.InputError) as error:
        read(content, **options)
    return str(error.value)


def advice(message):
    """Each argument that a message spells out, in order."""
    return [{name: json.loads(value)} for name, value in re.findall(r"`(\w+)=([^`]+)`", message)]


def assert_table(adata, expected):
    assert (list(adata.obs_names), list(adata.var_names)) == (list(expected.columns), list(expected.index))
    assert_allclose(adata.X.T, expected)


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("names", NAMES)
@pytest.mark.slow
def test_clean_tables_need_no_flag(read, names, scale):
    for n_genes in (12, 200):
        table = clean(NAMES[names], scale, n_genes)
        assert_table(read(table), table)


@pytest.mark.parametrize("names", [SIX, [*NAMES["many"][:8], "gut1", "gut2"], NAMES["words"]], ids=lambda n: n[-1])
def test_two_tissues_that_share_nothing_are_samples(read, names):
    table, n_other = clean(names), 2 if "gut1" in names else 3
    table.iloc[:, -n_other:] = clean(names, seed=1).iloc[:, -n_other:]
    assert_table(read(table), table)


def test_a_failed_sample_among_its_series_is_left_to_the_fit(read):
    table = clean(scale="counts").assign(ka_1=0, mo_3=np.random.default_rng(0).poisson(1, 200))
    assert_table(read(table), table)


def test_the_sample_that_the_others_were_scaled_to_is_one(read):
    table = clean(NAMES["words"])
    table["liver"] = table["liver"].round()
    assert_table(read(table), table)


@pytest.mark.slow
def test_no_odd_column_is_taken_for_a_sample(read):
    for seed in range(120):
        rng = np.random.default_rng(seed)
        table = clean(NAMES[rng.choice(list(NAMES))], rng.choice(list(SCALES)), seed=seed)
        spoiled = table.copy()
        kinds = rng.choice(list(ODD), rng.integers(1, 4), replace=False)
        for kind, name in zip(kinds, ("Zork", "qual idx", "xt.nu"), strict=False):
            spoiled.insert(rng.integers(spoiled.shape[1] + 1), name, ODD[kind](rng, len(table), table.to_numpy()))
        try:
            adata = read(spoiled)
        except cs.InputError as error:
            adata = read(spoiled, **advice(str(error))[0])
        assert list(adata.obs_names) == list(table.columns), (seed, kinds)


def test_the_means_of_groups_are_no_samples(read):
    table = clean()
    spoiled = table.assign(ka=table.iloc[:, :3].mean(axis=1), mo=table.iloc[:, 3:].mean(axis=1))
    assert advice(refusal(read, spoiled))[0] == {"annotations": ["ka", "mo"]}


def test_an_odd_row_among_samples_draws_a_warning(read):
    with warns("odd_samples", naming="rows 'span'"):
        read(clean().assign(span=range(200)).T.rename_axis("sample"))


def test_a_row_of_groups_names_no_measures(read):
    table = clean()
    content = f"gene,{','.join(SIX)}\nkind,norm,norm,norm,raw,raw,raw\n{table.to_csv(header=False)}"
    assert_table(read(content), table)


def test_lists_of_numbers_within_cells_do_not_set_the_delimiter(read):
    table = clean()
    assert_table(read(table.assign(evidence=";".join("123456789" * 3)).to_csv(sep="\t")), table)


def test_signed_ratios_are_listed_as_a_family(read):
    table = clean()
    ratios = clean([f"Ratio {hours}h" for hours in (1, 3, 9, 27)], "log ratios")
    aside, everything, samples, others = advice(refusal(read, table.join(ratios)))
    assert aside == {"annotations": list(ratios)}
    for options, expected in ((aside, table), (samples, table), (others, ratios), (everything, table.join(ratios))):
        assert_table(read(table.join(ratios), **options), expected)


def test_one_error_names_every_column_and_annotations_leave_the_check_on(read):
    table, rng = clean(scale="log ratios"), np.random.default_rng(0)
    ids = pd.DataFrame(rng.integers(1, 400_000, (200, 2)), table.index, ["LinkNo", "AtlasNo"])
    spoiled = ids.assign(mapLoc=["0"] * 199 + ["4_cM"], band_no=["x"] + ["1"] * 199).join(table)
    assert advice(refusal(read, spoiled)) == [{"annotations": ["LinkNo", "AtlasNo", "mapLoc", "band_no"]}]
    message = refusal(read, spoiled, annotations=["mapLoc", "band_no"])
    assert "'LinkNo', 'AtlasNo' are unlike" in message
    aside, columns, annotations = advice(message)
    assert_table(read(spoiled, **aside), table)
    assert_table(read(spoiled, **columns, **annotations), ids.join(table))


@pytest.mark.parametrize(
    ("pattern", "measure"),
    [
        ("{}_count_variance", lambda table: table**2),
        ("{} Spectral Count", lambda table: table // 100),
        ("{}.perkb", lambda table: table.div(np.linspace(1, 9, 200), axis=0) / table.sum() * 1e5),
        ("adj:{}", lambda table: table * 1.5),
        ("{}_err", lambda table: clean(seed=0) ** 0.5 * np.random.default_rng(1).lognormal(0, 0.3, (200, 6))),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_measures_are_listed_whatever_they_are_called(read, pattern, measure):
    table = clean()
    other = measure(table).round(4).rename(columns=pattern.format)
    first, second, everything = advice(refusal(read, table.join(other)))
    assert_table(read(table.join(other), **first), table)
    assert_table(read(table.join(other), **second), other)
    assert read(table.join(other), **everything).n_obs == 12


def test_a_pattern_that_takes_two_measures_draws_a_warning(read):
    table = clean().add_suffix(" Intensity").join(clean(seed=1).add_suffix(" MaxLFQ Intensity"))
    with warns("several_measures") as caught:
        read(table, columns="* Intensity")
    assert_table(read(table, **advice(str(caught[0].message))[0]), table.iloc[:, :6])


@pytest.mark.parametrize("merged", [False, True])
@pytest.mark.parametrize("measures", [("read_count", "reads_per_million_mapped"), ("tally", "share")])
def test_measures_below_the_names_of_the_samples(read, measures, merged):
    counts = clean(scale="counts")
    shares = (counts / counts.sum() * 1e6).round(4)
    body = pd.concat([part[name] for name in SIX for part in (counts, shares)], axis=1).to_csv(header=False)
    above = "".join(f",{name},{'' if merged else name}" for name in SIX)
    content = f"Hybridization REF{above}\nmiRNA_ID{(',' + ','.join(measures)) * 6}\n{body}"
    first, second, _ = advice(refusal(read, content))
    assert_table(read(content, **first), counts)
    assert_table(read(content, **second), shares)


@pytest.mark.parametrize("exact_size", [0, 1 << 20])
def test_what_columns_leaves_out_may_hold_anything(read, monkeypatch, exact_size):
    monkeypatch.setattr(_delimited, "_EXACT_SIZE", exact_size)
    table = clean()
    spoiled = table.copy()
    spoiled.insert(2, "peptides", ["4;2", *range(199)])
    spoiled.insert(4, "kind", "abc")
    adata = read(spoiled.assign(last=[*range(199), "7;8"]), columns="??_[123]")
    assert_table(adata, table)
    assert adata.var.to_dict("list") == {"kind": ["abc"] * 200}


def test_empty_columns_are_dropped_and_an_empty_sample_is_announced(read):
    table = clean()
    adata = read(table.assign(class_code="-", tss="-"))
    assert_table(adata, table)
    assert "dropped the empty columns 'class_code', 'tss'" in adata.uns["cshift_input"]["notes"]
    with warns("empty_samples", naming="'mo_4'"):
        assert_table(read(table.assign(mo_4=np.nan)), table)


def test_featurecounts_extra_attributes(read):
    table = clean(scale="counts")
    about = pd.DataFrame({"Chr": 1, "Start": 5, "End": 50, "Strand": "+", "Length": 46}, table.index)
    about = about.assign(level=np.random.default_rng(0).integers(1, 4, 200)).rename_axis("Geneid")
    assert_table(read(about.join(table.add_suffix(".bam")).rename_axis("Geneid")), table)
    renamed = about.join(table).rename_axis("Geneid")
    assert_table(read(renamed, **advice(refusal(read, renamed))[0]), table)


def test_an_odd_column_that_a_gct_declares_a_sample_draws_a_warning(read):
    table = clean().assign(span=range(200))
    content = "#1.3\n200,7,0,0\n" + table.to_csv()
    with warns("odd_samples", naming="'span'"):
        assert_table(read(content), table)
    assert_table(read(content, annotations="span"), clean())


def test_the_layout_of_wgcnas_tutorial(read):
    table, rng = clean([f"F2_{i}" for i in range(12)], "log ratios"), np.random.default_rng(0)
    about = pd.DataFrame(
        {
            "gene_symbol": [f"Sym{i}" for i in range(200)],
            "LocusLinkID": rng.integers(0, 90_000, 200),
            "ProteomeID": rng.integers(0, 300_000, 200),
            "cytogeneticLoc": ["0"] * 150 + ["7_39.0_cM"] * 50,
            "CHROMOSOME": [*rng.integers(1, 20, 199), "X"],
            "StartPosition": rng.integers(0, 10**8, 200),
            "EndPosition": rng.integers(0, 10**8, 200),
        },
        table.index,
    )
    adata = read(about.join(table).rename_axis("substanceBXH"))
    assert_table(adata, table)
    assert set(adata.var) == set(about)


def test_labelled_cells_with_coordinates(read):
    genes, rng = ["Abq1", "Czr2", "Dfx3", "Elm4", "Fop5"], np.random.default_rng(0)
    cells = pd.DataFrame(rng.poisson(9, (80, 5)), pd.Index(["round", "long"] * 40, name="identity"), genes)
    placed = cells.assign(umap_1=rng.normal(size=80), umap_2=rng.normal(size=80))
    assert advice(refusal(read, placed))[0] == {"genes_in": "columns"}
    with warns("repeated_names", naming="sample names"):
        assert_allclose(read(placed, genes_in="columns").X, cells)
    message = refusal(read, placed.rename(columns={"umap_1": "east", "umap_2": "north"}), genes_in="columns")
    assert advice(message)[0] == {"annotations": ["east", "north"]}


def test_a_known_annotation_may_hold_some_text(read):
    table = clean(n_genes=40, names=[f"tube{i}" for i in range(12)])
    adata = read(table.T.assign(Visit=[1, 2] * 5 + ["F", 3]).rename_axis("Sample"))
    assert_table(adata, table)
    assert adata.obs["Visit"].tolist()[-3:] == ["2", "F", "3"]


@pytest.mark.parametrize("header_row", [None, 3])
def test_a_block_of_attributes_above_the_genes(read, header_row):
    table = clean(SIX[:4], "counts", 12)
    body = "".join(f"Endogenous,{gene},ZZ_1.1,{','.join(map(str, row))}\n" for gene, row in table.iterrows())
    content = (
        "File Attributes,,,,,,\nFile name,,,a,b,c,d\nSample ID,,,ka_1,ka_2,ka_3,mo_1\nSample Date,,,"
        f"{','.join(['2031/02/03'] * 4)}\nLane ID,,,1,2,3,4\nCode Class,Name,Accession,129,902,753,670\n{body}"
    )
    adata = read(content, header_row=header_row)
    assert_table(adata, table)
    assert adata.obs["Lane ID"].tolist() == list("1234")


def edited_workbook(path, table, cell, **changes):
    table.rename_axis("Gene Code").to_excel(path)
    book = openpyxl.load_workbook(path)
    for name, value in changes.items():
        setattr(book.active[cell], name, value)
    book.save(path)
    return path


def test_a_cell_beside_the_table(tmp_path):
    table = clean(scale="counts", n_genes=230)
    for cell in ("K8", "J225"):
        adata = cs.io.read(edited_workbook(tmp_path / "a.xlsx", table, cell, value=6))
        assert_table(adata, table)
        assert f"skipped the cells {cell!r}, which lie beside the table" in adata.uns["cshift_input"]["notes"]
    with pytest.raises(cs.InputError, match="Column 8 has values and no name, first in the row of 'Qx6'"):
        cs.io.read(edited_workbook(tmp_path / "a.xlsx", table, "H8", value=6))


def test_a_count_that_is_formatted_as_a_date(tmp_path):
    table = clean(scale="counts", n_genes=20)
    for count in (1, 58, 61, 191, 7000):
        table.iloc[3, 1] = count
        assert_table(cs.io.read(edited_workbook(tmp_path / "a.xlsx", table, "C5", number_format="d-mmm")), table)
    for count in (60, 45_000):  # a later date may be a typed "1.5", whose number is lost
        with pytest.raises(cs.InputError, match=r"Line 5 .*'ka_2'.*formatted as a date"):
            cs.io.read(edited_workbook(tmp_path / "a.xlsx", table, "C5", value=count, number_format="d-mmm"))


@pytest.mark.parametrize("turned", [False, True])
def test_a_total_is_known_by_its_values_whatever_it_is_called(read, turned):
    table = clean(scale="counts", n_genes=40)
    spoiled = pd.concat([table, table.sum().to_frame("depth").T]).rename_axis("gene")
    adata = read(spoiled.T.rename_axis("sample") if turned else spoiled)
    assert_table(adata, table)
    assert "'depth'" in str(adata.uns["cshift_input"]["notes"])


def test_samples_called_total_or_reference_and_a_gene_called_ids_stay(read):
    table = clean(["Total", "Reference", *SIX], "counts", 40).rename(index={"Qx3": "IDS"})
    assert_table(read(table), table)
    assert_table(read(table.T.rename_axis("sample")), table)
    summed = table.iloc[:, 2:].assign(Total=table.iloc[:, 2:].sum(axis=1))
    assert_table(read(summed.T.rename_axis("sample")), table.iloc[:, 2:])


def test_ids_and_reference_channels_among_the_samples(read):
    table = clean()
    adata = read(table.assign(CHEMICAL_ID=table["ka_1"].round().astype(int), RefInt_pool1=table["mo_1"] * 1.1))
    assert_table(adata, table)
    assert list(adata.var) == ["CHEMICAL_ID", "RefInt_pool1"]


@pytest.mark.parametrize("control", [False, True])
def test_olinks_wide_layout(read, control):
    table = clean([f"K{i}" for i in range(20)], "log", 12)
    more = ["QC Deviation from median"] * control

    def line(label, cells, after=("", "")):
        return ",".join([label, *map(str, cells), *after]) + "\n"

    content = "trial,export 1.0\nNPX data\n" + line("Assay", table.index, ["Plate ID", *more])
    content += line("Uniprot ID", [f"Q0Z{i}" for i in range(12)], [""] + [""] * control)
    content += line("OlinkID", [f"OID9{i}" for i in range(12)], [""] + [""] * control) + "\n"
    content += "".join(line(name, values, ["one"] + ["0.05"] * control) for name, values in table.items()) + "\n"
    content += "".join(line(name, [0.5] * 12, [""] + [""] * control) for name in ("LOD", "Missing Data freq."))
    adata = read(content + line("Normalization", ["Intensity"] * 12, [""] + [""] * control))
    assert_table(adata, table)
    assert adata.var["LOD"].tolist() == [0.5] * 12


@pytest.mark.parametrize("header_row", [None, 3])
def test_metabolons_block_starts_where_the_samples_do(read, header_row):
    table = clean(scale="counts", n_genes=12)
    body = "".join(
        f"{90 - i},{gene},{row.iloc[0] + 1},H{i},{','.join(map(str, row))}\n"
        for i, (gene, row) in enumerate(table.iterrows())
    )
    content = (
        f",,,SAMPLE_NAME,{','.join(SIX)}\n,,,DAY,1,1,2,2,3,3\nSORTORDER,BIOCHEMICAL,RI,Group HMDB,a,a,a,b,b,b\n{body}"
    )
    adata = read(content, header_row=header_row)
    assert_table(adata, table)
    assert adata.obs["Group HMDB"].tolist() == list("aaabbb")


def test_a_feature_table_with_many_measures_draws_a_short_question(read):
    table = clean([f"datafile:{name}.d:area" for name in "wxyz"])
    others = [
        clean(seed=1).iloc[:, :4].set_axis(table.columns.str.replace("area", name), axis=1) for name in ("mz", "height")
    ]
    spoiled = pd.concat([table.sum(axis=1).rename("area"), table, *others], axis=1).assign(
        lipid=[*range(199), "PC 34:1"]
    )
    assert_table(read(spoiled, **advice(refusal(read, spoiled))[0]), table)


def test_a_refusal_fits_on_a_few_lines(read):
    table = clean(NAMES["many"] + [f"lib{i}" for i in range(45, 99)])
    ratios = clean([f"Ratio of {i} hours" for i in range(40)], "log ratios")
    message = refusal(read, table.join(ratios))
    assert len(message) < 700
    assert_table(read(table.join(ratios), **advice(message)[0]), table)
