"""Writing 3 million edges, beside pandas' and pyarrow's CSV writers."""

import tempfile
import time
from pathlib import Path

import pyarrow
import pyarrow.csv
from _timing import expression, race, verdict

import cshift_bio as cs

print("3 million edges of 20,000 genes, in CPU time")
fit = cs.fit(expression(70, 20_000))
edges = fit.edges(top=3_000_000)
for end in ("gene_a", "gene_b"):
    edges[end] = edges[end].map({gene: f"ENSG{gene:011}" for gene in range(20_000)})
coded = edges.astype({"gene_a": "category", "gene_b": "category"})

with tempfile.TemporaryDirectory() as scratch:
    folder = Path(scratch)

    def ours(table, ending):
        return lambda: cs.io.write_edges(table, folder / f"edges.{ending}", overwrite=True)

    def arrow():
        options = pyarrow.csv.WriteOptions(delimiter="\t", quoting_style="none")
        pyarrow.csv.write_csv(pyarrow.Table.from_pandas(edges), folder / "arrow.tsv", options)

    times = race(
        {
            "cshift_bio": ours(edges, "tsv"),
            "cshift_bio, categorical genes": ours(coded, "tsv"),
            "pandas": lambda: edges.to_csv(folder / "pandas.tsv", sep="\t", index=False, lineterminator="\n"),
            "pyarrow": arrow,
            **{f"cshift_bio, .{ending}": ours(edges, ending) for ending in ("tsv.gz", "parquet", "graphml")},
        },
        repeats=3,
        clock=time.process_time,
    )
    assert (folder / "edges.tsv").read_bytes() == (folder / "pandas.tsv").read_bytes()

for name in ("cshift_bio", "cshift_bio, categorical genes"):
    verdict(f"{name}: times faster than pandas", times["pandas"] / times[name], at_least=5)
    verdict(f"{name}: times as long as pyarrow", times[name] / times["pyarrow"], at_most=1.5)
