"""Read a table of 60,000 genes x 1,000 samples, beside pandas.read_csv."""

import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from _timing import expression, in_new_process, race, verdict

import cshift_bio as cs

READ = "import sys, cshift_bio as cs; print(cs.io.read(sys.argv[1]).X.nbytes / 1e9)"


def write_table(path, values, n_genes):
    rows = pd.DataFrame(values).to_csv(header=False, index=False).splitlines()
    with path.open("w") as file:
        file.write("gene," + ",".join(f"s{i}" for i in range(values.shape[1])) + "\n")
        file.writelines(f"ENSG{i:011d},{rows[i % len(rows)]}\n" for i in range(n_genes))


def joined_by_pandas(path):
    with zipfile.ZipFile(path) as archive:
        files = map(archive.open, archive.namelist())
        return pd.concat([pd.read_csv(file, sep="\t", header=None, index_col=0) for file in files], axis=1)


logs = expression(1000, 3000).T
with tempfile.TemporaryDirectory() as scratch:
    path = Path(scratch) / "table.csv"
    for name, values in {"counts": (2**logs).astype(int), "4 decimals": logs.round(4), "17 digits": logs}.items():
        write_table(path, values, 60_000)
        print(f"{name}, {path.stat().st_size / 1e6:,.0f} MB")
        rivals = {"cshift_bio": lambda: cs.io.read(path), "pandas.read_csv": lambda: pd.read_csv(path, index_col=0)}
        times = race(rivals, repeats=3)
        verdict("time over that of pandas", times["cshift_bio"] / times["pandas.read_csv"], at_most=1.5)
    pairs = (
        pd.DataFrame(np.tile(logs[:, :200].round(4), (20, 1))).rename_axis("gene").rename(index="ENSG{:011d}".format)
    )
    pairs.columns = [f"s{i}_{measure}" for i in range(100) for measure in ("count", "variance")]
    pairs.to_csv(path)
    print(f"every other column, {path.stat().st_size / 1e6:,.0f} MB")
    rivals["cshift_bio"] = lambda: cs.io.read(path, columns="*_count")
    times = race(rivals, repeats=3)
    verdict("time over that of pandas", times["cshift_bio"] / times["pandas.read_csv"], at_most=1.5)
    for n_genes in (30_000, 60_000):
        write_table(path, np.round(logs, 4), n_genes)
        size, peak = in_new_process(READ, path)
        print(f"{n_genes:,} genes: peak {peak:.2f} GB for a matrix of {size:.2f} GB")

    counts = (2 ** logs[:, :120]).astype(int)
    with zipfile.ZipFile(zipped := Path(scratch) / "counts.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for sample, column in enumerate(np.tile(counts, (20, 1)).T):
            archive.writestr(f"s{sample}.txt", "".join(f"ENSG{i:011d}\t{count}\n" for i, count in enumerate(column)))
    print("120 files of 60,000 counts in a zip")
    times = race({"cshift_bio": lambda: cs.io.read(zipped), "pandas": lambda: joined_by_pandas(zipped)}, repeats=3)
    verdict("time over that of pandas", times["cshift_bio"] / times["pandas"], at_most=3)
    for n_sets in (2000, 20_000):
        (gmt := Path(scratch) / "same.gmt").write_text("".join(f"SAME\tna\tA{i}\tB{i}\n" for i in range(n_sets)))
        race({f"{n_sets:,} gene sets of one name": lambda gmt=gmt: cs.io.read_gene_sets(gmt)}, repeats=3)
