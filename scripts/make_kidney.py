"""Build the bundled kidney example from GEO series GSE781, as Bioconductor's GEOquery ships it.

    apt-get install r-bioc-geoquery
    python scripts/make_kidney.py

It keeps the HG-U133A arrays (GPL96) and the probe sets called Present in all, with values unchanged.
"""

import gzip
import io
import subprocess
from pathlib import Path

import pandas as pd

OUTPUT = Path(__file__).parents[1] / "cshift_bio" / "datasets" / "kidney"
FIND = 'cat(system.file("extdata", "GSE781_family.soft.gz", package = "GEOquery", mustWork = TRUE))'


def table_of(entity: str) -> pd.DataFrame:
    body = entity.split("_table_begin\n")[1].split("\n!")[0]
    return pd.read_csv(io.StringIO(body), sep="\t", index_col=0, dtype=str, keep_default_na=False, quoting=3)


def entities_of_gse781() -> list[str]:
    soft = subprocess.run(["Rscript", "-e", FIND], check=True, capture_output=True, text=True).stdout
    with gzip.open(soft, "rt", encoding="latin-1") as file:
        return file.read().split("\n^")


def platform_in(entities: list[str]) -> pd.DataFrame:
    return table_of(next(e for e in entities if e.startswith("PLATFORM = GPL96\n")))


def main() -> None:
    entities = entities_of_gse781()
    platform = platform_in(entities)
    arrays = {e.split()[2]: e for e in entities if "!Sample_platform_id = GPL96\n" in e}
    tables = pd.concat({name: table_of(entity) for name, entity in arrays.items()}, axis=1)
    present = (tables.xs("ABS_CALL", axis=1, level=1) == "P").all(axis=1)
    signal = tables.xs("VALUE", axis=1, level=1)[present].rename_axis("probe_set")
    signal.insert(0, "gene_symbol", platform["Gene Symbol"])
    signal.to_csv(OUTPUT / "signal.tsv.gz", sep="\t", compression={"method": "gzip", "mtime": 0})

    # Three normal samples are titled as carcinoma; the source field has them right.
    source = pd.Series({name: e.split("!Sample_source_name_ch1 = ")[1].split("\n")[0] for name, e in arrays.items()})
    tissue = source.str.contains("normal tissue").map({True: "normal", False: "carcinoma"})
    tissue.rename("tissue").rename_axis("sample").to_csv(OUTPUT / "samples.tsv", sep="\t")
    print(f"{len(signal)} probe sets x {len(arrays)} arrays")


if __name__ == "__main__":
    main()
