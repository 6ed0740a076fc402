import csv
import gzip
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from cshift_bio.io._writing import _cells, _tsv
from cshift_bio.io._writing._output import write_tsv

NAMES = [
    "TP53",
    "",
    " ",
    "=1+1",
    " +x",
    "-y",
    "@z",
    'a"b',
    '""',
    "a\tb",
    "a\nb",
    "a,b",
    "\u03b2\xff\xfe",
    "\U0001f9ec",
    "nan",
]
NAMES += ["1.5", "'q", "long " * 40, '="long\t' * 40]


def by_pandas(frame):
    """The text that released programs read."""

    def as_text(value):
        return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value

    safe, texts = frame.copy(deep=False), list(frame.columns)
    for c, kind in enumerate(frame.dtypes):
        if kind.kind == "O":
            codes, names = pd.factorize(frame.iloc[:, c], use_na_sentinel=False)
            safe.isetitem(c, pd.Index([as_text(name) for name in names], dtype=object).take(codes))
            texts.extend(names)
    quoting = csv.QUOTE_NONNUMERIC if any("\r" in str(text) for text in texts) else csv.QUOTE_MINIMAL
    header = [as_text(name) for name in frame.columns]
    return safe.to_csv(sep="\t", index=False, header=header, lineterminator="\n", quoting=quoting).encode()


def doubles(rng, size):
    """Any bits at all, every decade, short decimals, and the borders between notations."""
    powers = np.array([float(f"1e{power}") for power in range(-12, 24)])
    odd = [0.0, np.nan, np.inf, 5e-324, 2.2250738585072014e-308, 1.7976931348623157e308, 2.0**53, 2e-5, 1.00001e-5]
    bits = rng.integers(0, 0x7FF << 52, size).view(np.float64)
    short = [float(f"{a}e{b}") for a, b in zip(rng.integers(1, 200, size), rng.integers(-12, 18, size), strict=True)]
    values = [bits, 10 ** rng.uniform(-12, 18, size), short, odd, powers, *np.nextafter(powers, [[0], [np.inf]])]
    values = np.concatenate(values)
    return rng.permutation(np.concatenate([values, -values]))


def random_frame(rng):
    size = rng.choice([0, 1, 2, 30, 70])
    names = [*NAMES, *(["c\rr"] if rng.random() < 0.3 else [])]

    def pick(values, dtype=object):
        return pd.Series([values[at] for at in rng.integers(len(values), size=size)], dtype=dtype)

    makers = [
        lambda: doubles(rng, 20)[:size],
        lambda: rng.normal(size=size),
        lambda: pick([0.1, -0.0, 0.0, 1e-5, np.nan, -np.inf], np.float32),
        lambda: pick([0.1, -0.0, 0.0, 1e-5, None], "Float64"),
        lambda: pick([0, -7, 2**63 - 1, -(2**63)], np.int64),
        lambda: pick([0, 2**64 - 1], np.uint64),
        lambda: pick([0, -7], np.int8),
        lambda: pick([3, -7, None], "Int64"),
        lambda: pick([True, False], bool),
        lambda: pick([True, False, None], "boolean"),
        lambda: pick([True, False, np.nan]),
        lambda: pick(names),
        lambda: pick([*names, None], "string"),
        lambda: pick([*names, None, np.nan, pd.NA, -3, 1e-5, ("a", 1)]),
        lambda: pick([*names, None], pd.CategoricalDtype([*names, "unused\r"])),
        lambda: pick([-1, 5, None], pd.CategoricalDtype([-1, 5])),
        lambda: pick(["2020-02-03", None], "datetime64[ns]"),
    ]
    chosen = rng.choice([0, 0, 0, 1, 1, 4, *range(len(makers))], rng.choice([1, 2, 8]))
    frame = pd.DataFrame({at: makers[which]() for at, which in enumerate(chosen)})
    labels = [*names, 7, 0.5]
    return frame.set_axis(pd.Index([labels[at] for at in rng.integers(len(labels), size=len(chosen))], object), axis=1)


@pytest.mark.parametrize("cells_at_once", [40, 1000])
@pytest.mark.slow
def test_random_tables_are_written_as_pandas_writes_them(cells_at_once, tmp_path, monkeypatch):
    monkeypatch.setattr(_tsv, "_CELLS_AT_ONCE", cells_at_once)
    monkeypatch.setattr(_tsv, "_CHUNKS_CODED_AT_ONCE", 3)
    for seed in range(150):
        frame = random_frame(np.random.default_rng([cells_at_once, seed]))
        write_tsv(frame, tmp_path / "t.tsv")
        assert (tmp_path / "t.tsv").read_bytes() == by_pandas(frame), seed


def test_every_double_is_spelled_as_python_spells_it(tmp_path):
    values = doubles(np.random.default_rng(0), 20_000)
    values = values[~np.isnan(values)]
    write_tsv(pd.DataFrame({"x": values}), tmp_path / "t.tsv")
    assert (tmp_path / "t.tsv").read_text().split()[1:] == list(map(repr, values.tolist()))


def test_numbers_survive_another_notation_of_orjsons(tmp_path, monkeypatch):
    monkeypatch.setattr(_cells.orjson, "dumps", lambda values, option: str(values.tolist()).replace(" ", "").encode())
    write_tsv(frame := pd.DataFrame({"x": doubles(np.random.default_rng(0), 50)}), tmp_path / "t.tsv")
    assert (tmp_path / "t.tsv").read_bytes() == by_pandas(frame)


@pytest.mark.parametrize("name", ["t.tsv.gz", "T.TSV.GZ"])
def test_a_matrix_is_compressed_by_its_name(name, tmp_path):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 30))).reset_index(names="gene")
    write_tsv(frame, tmp_path / name)
    assert gzip.decompress((tmp_path / name).read_bytes()) == by_pandas(frame)


def test_a_carriage_return_in_a_later_part_stays_within_its_cell(tmp_path):
    frame = pd.DataFrame({"gene": ["a", "c\rr"], "x": [0.5, 1.5]})
    with _tsv.tsv_writer(tmp_path / "t.tsv") as add:
        add(frame[:1])
        add(frame[1:])
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "t.tsv", sep="\t"), frame)


def test_memory_grows_neither_with_the_table_nor_with_its_longest_cell(tmp_path, monkeypatch):
    monkeypatch.setattr(_tsv, "_CELLS_AT_ONCE", 4000)
    monkeypatch.setattr(_tsv, "_CHUNKS_CODED_AT_ONCE", 4)
    codes = np.append(np.arange(300_000) % 99, 99)
    genes = pd.Categorical.from_codes(codes, [*(f"gene{i}" for i in range(99)), "x" * 10_000])
    frame = pd.DataFrame({"gene": genes, "x": np.random.default_rng(0).normal(size=len(codes))})
    tracemalloc.start()
    try:
        write_tsv(frame, tmp_path / "t.tsv")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < (tmp_path / "t.tsv").stat().st_size / 5
