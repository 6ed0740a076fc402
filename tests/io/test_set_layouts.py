"""Lists, regulons, markers and the files of databases, as their sources write them."""

import pytest

import cshift_bio as cs

N = 60
ACCESSIONS = [f"Q99{at:03d}" for at in range(N)]
LOCI = [f"ZT1G{at:05d}" for at in range(N)]
ORTHOLOGS = [f"K99{at:03d}" for at in range(N)]


def read(tmp_path, rows, genes=None, name="sets.txt", mark="\t"):
    (tmp_path / name).write_text("".join(mark.join(row) + "\n" for row in rows))
    return cs.io.read_gene_sets(tmp_path / name, genes)


def term(at):
    return f"GO:990000{at % 4}"


FOUR_SETS = {
    "UniProt, with few pathways beside GO": (
        ["Entry", "Gene Names", "Gene Ontology IDs", "Pathway"],
        lambda at: [[ACCESSIONS[at], LOCI[at], term(at), "" if at % 10 else f"PATHWAY: Made up; step {at}."]],
        ACCESSIONS,
    ),
    "UniProt's spelling of loci": (
        ["Entry", "Gene Names", "Gene Ontology IDs"],
        lambda at: [[ACCESSIONS[at], (f"ZQ{at} " if at % 3 else "") + LOCI[at].capitalize(), term(at)]],
        LOCI,
    ),
    "GPAD 2.0": (
        ["!gpad-version: 2.0"],
        lambda at: [
            [
                f"UniProtKB:{ACCESSIONS[at]}",
                denial,
                "RO:0002331",
                own,
                "PMID:1",
                "ECO:0000314",
                "",
                "",
                "2026-01-01",
                "X",
            ]
            for denial, own in (("", term(at)), ("NOT", term(at + 1)))
        ],
        ACCESSIONS,
    ),
    "MapMan": (
        ["BINCODE", "NAME", "IDENTIFIER", "DESCRIPTION", "TYPE"],
        lambda at: [
            [f"'1.{at % 4}'", f"'PS.part{at % 4}'", gene, "'a protein'", "T"]
            for gene in ("''", f"'{LOCI[at].lower()}'")
        ],
        LOCI,
    ),
    "KEGG's links": (
        None,
        lambda at: [[f"ko:{ORTHOLOGS[at]}", f"path:{kind}9900{at % 4}"] for kind in ("map", "ko")],
        ORTHOLOGS,
    ),
    "regulons": (["regulator", "gene_id", "effect"], lambda at: [[f"Reg{at % 4}", LOCI[at], "+-"[at % 2]]], LOCI),
    "DoRothEA": (["tf", "confidence", "target", "mor"], lambda at: [[f"TF{at % 4}", "A", LOCI[at], "1"]], LOCI),
    "Seurat's markers": (
        ["p_val", "avg_log2FC", "pct.1", "pct.2", "p_val_adj", "cluster", "gene"],
        lambda at: [[f"{LOCI[at]}.1", "1e-9", "1.5", "0.8", "0.1", "1e-5", str(at % 4), LOCI[at]]],
        LOCI,
    ),
    "scanpy's markers": (
        ["", "group", "names", "scores"],
        lambda at: [[str(at), f"T {at % 4}", LOCI[at], "2.5"]],
        LOCI,
    ),
    "pathways beside clusters": (["cluster", "pathway", "gene"], lambda at: [["c", f"P{at % 4}", LOCI[at]]], LOCI),
}


@pytest.mark.parametrize("layout", FOUR_SETS)
def test_a_table_gives_its_four_sets(tmp_path, layout):
    header, rows_of, genes = FOUR_SETS[layout]
    rows = [row for at in range(N) for row in rows_of(at)]
    sets = read(tmp_path, [header, *rows] if header else rows, genes)
    assert sorted(map(sorted, sets.values())) == [genes[at::4] for at in range(4)]
    if layout == "MapMan":
        assert sets.descriptions["1.2"] == "PS.part2"


@pytest.mark.parametrize(
    "comment", ['"It binds.\nIt cuts."', '"It binds.\n\nIt ""cuts"".\n"', 'A 5" end', '"Never closed']
)
def test_a_quoted_cell_may_run_over_lines_and_a_stray_mark_swallows_no_row(tmp_path, comment):
    rows = [["complex_id", "complex_name", "comment_complex", "subunits_gene_name", "subunits_gene_name_synonyms"]]
    rows += [[str(at), f"Complex {at}", "" if at % 2 else comment, f"A{at};B{at}", "x,y;z"] for at in range(8)]
    assert read(tmp_path, rows) == {f"Complex {at}": [f"A{at}", f"B{at}"] for at in range(8)}


@pytest.mark.parametrize(
    "rows",
    [
        [[gene] for gene in LOCI],
        [["Gene symbol"], *([gene] for gene in LOCI + LOCI[:2])],
        [['""', '"x"'], *([f'"{at}"', f'"{gene}"'] for at, gene in enumerate(LOCI, 1))],
        [["", "baseMean", "log2FoldChange", "padj"], *([gene, "10.5", "1.5", "0.01"] for gene in LOCI)],
        [["gene", "logFC"], *([gene, f"1.{at}"] for at, gene in enumerate(LOCI))],
    ],
)
def test_a_list_is_one_set_with_the_name_of_its_file(tmp_path, rows):
    assert read(tmp_path, rows, name="hits.csv", mark=",") == {"hits": LOCI}


def test_a_prefix_before_a_number_is_part_of_the_id(tmp_path):
    with pytest.raises(cs.InputError, match="No gene of the sets"):
        read(tmp_path, [[f"HGNC:{at}", term(at)] for at in range(N)], list(map(str, range(N))))
