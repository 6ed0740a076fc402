"""Build the bundled table of human genes, and GO's biological processes, from two of Bioconductor's packages.

apt-get install r-bioc-org.hs.eg.db r-bioc-go.db
python scripts/make_human.py
"""

import sqlite3
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

OUTPUT = Path(__file__).parents[1] / "cshift_bio" / "_study" / "human"
CHROMOSOMES = [*map(str, range(1, 23)), "X", "Y", "M"]
SET_SIZES = (10, 500)  # as is usual: smaller terms have no power, and larger ones say little

CREDIT = """\
GO biological process ({GOSOURCEDATE}; org.Hs.eg.db {genes_version})

The genes come from Bioconductor's org.Hs.eg.db {genes_version} and the terms from GO.db {terms_version}, both by
Marc Carlson, under the Artistic License 2.0. They hold NCBI Gene's ids, symbols and GO annotations of
{EGSOURCEDATE}, Ensembl's ids of {ENSOURCEDATE}, and the UCSC Genome Browser's positions on GRCh38 of {GPSOURCEDATE}.
The Gene Ontology, release {GOSOURCEDATE}, is by the Gene Ontology Consortium, under CC BY 4.0
(geneontology.org). Please cite it if you use it.

scripts/make_human.py extracts the genes that have an Ensembl id or a position, or code for a protein;
and the biological processes with {least} to {most} of those genes, counting the genes of a term's
descendants and all evidence codes.
"""


def database(package: str) -> tuple[sqlite3.Connection, str]:
    """A package's file, and its version."""
    code = f'cat(system.file(package = "{package}", mustWork = TRUE), format(packageVersion("{package}")), sep = "\\n")'
    folder, version = subprocess.run(
        ["Rscript", "-e", code], check=True, capture_output=True, text=True
    ).stdout.splitlines()
    return sqlite3.connect(next(Path(folder, "extdata").glob("*.sqlite"))), version


def table(source: sqlite3.Connection, name: str) -> pd.DataFrame:
    return pd.read_sql(f"select * from {name}", source, index_col="_id")


def joined(values: pd.Series) -> pd.Series:
    return values.groupby(level=0).agg(lambda each: " ".join(dict.fromkeys(each)))


def gene_table(source: sqlite3.Connection) -> pd.DataFrame:
    genes = pd.DataFrame({"entrez": table(source, "genes")["gene_id"], "symbol": table(source, "gene_info")["symbol"]})
    # NCBI's own links come first, and an id that several genes claim goes to the first of them.
    ensembl = pd.concat([table(source, name)["ensembl_id"] for name in ("ncbi2ensembl", "ensembl")])
    genes["ensembl"] = joined(ensembl.drop_duplicates())

    places = table(source, "chromosome_locations").query("seqname in @CHROMOSOMES")
    places = places.assign(order=places["seqname"].map(CHROMOSOMES.index), start=places["start_location"].abs() + 1)
    places = places.sort_values(["order", "start"]).groupby(level=0).first()
    genes["chromosome"] = places["seqname"].replace("M", "MT")
    genes["start"] = places["start"].astype("Int64")

    is_coding = table(source, "genetype")["gene_type"] == "protein-coding"
    genes = genes[genes["ensembl"].notna() | genes["start"].notna() | is_coding]
    aliases = table(source, "alias")["alias_symbol"]
    is_clear = ~aliases.duplicated(keep=False) & ~aliases.isin(genes["symbol"]) & ~aliases.str.contains(" ")
    return genes.assign(aliases=joined(aliases[is_clear]))


def term_table(source: sqlite3.Connection, ontology: sqlite3.Connection, genes: pd.DataFrame) -> pd.DataFrame:
    """A term's genes are the steps between their rows, which pack well."""
    pairs = table(source, "go_bp_all")
    rows = pd.Series(genes.index.get_indexer(pairs.index), pairs["go_id"].to_numpy())
    members = rows[rows >= 0].groupby(level=0).unique()
    members = members[members.map(len).between(*SET_SIZES)]
    steps = members.map(lambda own: " ".join(map(str, np.diff(np.sort(own), prepend=0))))
    names = table(ontology, "go_term").set_index("go_id")["term"]
    return pd.DataFrame({"id": steps.index, "term": names[steps.index].to_numpy(), "steps": steps.to_numpy()})


def main() -> None:
    source, genes_version = database("org.Hs.eg.db")
    ontology, terms_version = database("GO.db")
    genes = gene_table(source)
    terms = term_table(source, ontology, genes)
    OUTPUT.mkdir(exist_ok=True)
    genes.to_csv(OUTPUT / "genes.tsv.xz", sep="\t", index=False)
    terms.to_csv(OUTPUT / "go.tsv.xz", sep="\t", index=False)
    facts = dict(source.execute("select * from metadata").fetchall())
    facts |= {
        "genes_version": genes_version,
        "terms_version": terms_version,
        "least": SET_SIZES[0],
        "most": SET_SIZES[1],
    }
    (OUTPUT / "CREDIT.txt").write_text(CREDIT.format(**facts))
    print(f"{len(genes):,} genes, {len(terms):,} terms")


if __name__ == "__main__":
    main()
