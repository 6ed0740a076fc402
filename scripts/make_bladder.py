"""Build the bundled bladder example from Bioconductor's bladderbatch, with the symbols of GEO's platform GPL96.

apt-get install r-bioc-bladderbatch r-bioc-geoquery
python scripts/make_bladder.py
"""

import io
import subprocess
from pathlib import Path

import pandas as pd
from make_kidney import entities_of_gse781, platform_in

OUTPUT = Path(__file__).parents[1] / "cshift_bio" / "datasets" / "bladder"
N_GENES = 5000
TISSUES = {
    "Normal": "normal",
    "Biopsy": "biopsy",
    "sTCC-CIS": "superficial tumour",
    "sTCC+CIS": "superficial tumour",
    "mTCC": "invasive tumour",
}


def from_r(accessor: str) -> pd.DataFrame:
    code = f'data(bladderdata, package = "bladderbatch"); write.csv(Biobase::{accessor}(bladderEset))'
    text = subprocess.run(["Rscript", "-e", code], check=True, capture_output=True, text=True).stdout
    return pd.read_csv(io.StringIO(text), index_col=0)


def main() -> None:
    logs = from_r("exprs").rename(columns=lambda name: name.removesuffix(".CEL"))
    symbols = platform_in(entities_of_gse781())["Gene Symbol"].reindex(logs.index)
    is_one_gene = symbols.str.fullmatch(r"[\w-]+") & ~logs.index.str.startswith("AFFX")
    highest_first = logs[is_one_gene].mean(axis=1).sort_values(ascending=False, kind="stable").index
    kept = symbols[highest_first].drop_duplicates().head(N_GENES).sort_values()
    values = logs.loc[kept.index].set_axis(pd.Index(kept, name="gene")).round(2)
    values.to_csv(OUTPUT / "expression.tsv.gz", sep="\t", compression={"method": "gzip", "mtime": 0})

    about = from_r("pData").set_axis(pd.Index(logs.columns, name="sample"))
    samples = pd.DataFrame({"tissue": about["outcome"].map(TISSUES), "batch": about["batch"]})
    samples.to_csv(OUTPUT / "samples.tsv", sep="\t")


if __name__ == "__main__":
    main()
