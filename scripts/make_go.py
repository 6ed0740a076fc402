"""Build the bundled copy of the Gene Ontology's names and parents from Bioconductor's GO.db.

apt-get install r-bioc-go.db
python scripts/make_go.py
"""

from pathlib import Path

import pandas as pd
from make_human import database, joined, table

OUTPUT = Path(__file__).parents[1] / "cshift_bio" / "_study" / "go"

CREDIT = """\
the Gene Ontology ({date}; GO.db {version})

The Gene Ontology, release {date}, is by the Gene Ontology Consortium, under CC BY 4.0
(geneontology.org). Please cite it if you use it. This copy comes from Bioconductor's GO.db {version},
by Marc Carlson, under the Artistic License 2.0.

scripts/make_go.py extracts each term's id, name, former ids and parents, in all three branches.
As in GO.db, a parent is a term that another is a kind of, is a part of, or regulates. Obsolete
terms have a name and no parents.
"""


def number(ids: pd.Series) -> pd.Series:
    """Return GO's ids without their prefix and leading zeros, which packs better."""
    return ids.str.removeprefix("GO:").str.lstrip("0")


def main() -> None:
    ontology, version = database("GO.db")
    current = table(ontology, "go_term").query("go_id != 'all'")
    links = pd.concat([table(ontology, f"go_{branch}_parents")["_parent_id"] for branch in ("bp", "mf", "cc")])
    terms = pd.DataFrame({"id": number(current["go_id"]), "name": current["term"]})
    terms["parents"] = joined(links.map(terms["id"]).dropna())
    terms["former_ids"] = joined(number(table(ontology, "go_synonym")["secondary"].dropna()))
    obsolete = pd.read_sql("select go_id, term from go_obsolete", ontology)
    terms = pd.concat([terms, pd.DataFrame({"id": number(obsolete["go_id"]), "name": obsolete["term"]})])
    OUTPUT.mkdir(exist_ok=True)
    terms.to_csv(OUTPUT / "terms.tsv.xz", sep="\t", index=False)
    date = dict(ontology.execute("select * from metadata").fetchall())["GOSOURCEDATE"]
    (OUTPUT / "CREDIT.txt").write_text(CREDIT.format(date=date, version=version))
    print(f"{len(terms):,} terms")


if __name__ == "__main__":
    main()
