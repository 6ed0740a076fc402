"""The commands and their flags."""

import argparse
from pathlib import Path
from typing import Any

from .._version import __version__
from ..core._survey import SCALES


def _whole(text: str) -> int:
    try:
        if (value := float(text)).is_integer():  # 1e5 too
            return int(value)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")


def _command(commands: Any, name: str, summary: str, *examples: str) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        name,
        help=summary,
        description=summary[0].upper() + summary[1:] + ".",
        epilog="examples:\n" + "\n".join(f"  cshift {name} {example}".rstrip() for example in examples),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # an abbreviation would break when a flag is added
    )
    parser.add_argument("--debug", action="store_true", help="show the traceback of an error")
    return parser


def _add_output(parser: argparse.ArgumentParser, *, required: bool = False) -> None:
    default = "" if required else f" (default: a new folder {parser.prog.replace(' ', '-')})"
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", required=required, help=f"the folder to create{default}"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results in that folder")


def _add_input(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input",
        nargs="+",
        type=Path,
        metavar="INPUT",
        help="a table, h5ad, zarr, Cell Ranger output, per-sample counts or CEL files",
    )
    add = parser.add_argument_group("reading (detected by default)").add_argument
    add("--genes-in", choices=("rows", "columns"), help="which way a table runs")
    add("--columns", metavar="PATTERN", help="the columns of expression values among several measures: '*_count'")
    add("--id-column", metavar="NAME", help="the column with the row names; '' for none")
    add("--annotations", metavar="A,B", help="numeric columns that hold no expression; '' for none")
    add("--header-row", type=_whole, metavar="LINE", help="the line that names the columns; 0 for none")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="the code page of a text file, such as cp1250")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--strand", choices=("unstranded", "forward", "reverse"), help="which of STAR's counts to take")
    add("--layer", metavar="NAME", help="the layer of an h5ad or zarr to read in place of X")
    add = parser.add_argument_group("CEL files (these need R)").add_argument
    add("--cdf", metavar="FILE|PACKAGE", help="the chip definition (default: the chip's installed R package)")
    add(
        "--present",
        type=float,
        metavar="FRACTION",
        help="keep probe sets Present in this share of the arrays (default: 1)",
    )
    add("--n-jobs", type=_whole, metavar="N", help="R processes (default: one for each core, up to 8)")
    add = parser.add_argument_group("fitting").add_argument
    add("--scale", choices=SCALES, help="what the values are (default: detected, and announced)")
    add("--pseudocount", type=float, metavar="X", help="added before log2, to keep genes with zeros")
    add(
        "--reference",
        metavar="GENES",
        help="the genes that define the bias: 'stable', a gene annotation, A,B,C, "
        "or a file of names with optional weights (default: all)",
    )
    add(
        "--genes",
        metavar="GENES",
        help="fit only these: a true/false gene annotation, A,B,C or a file of names",
    )


def _add_run(parser: argparse.ArgumentParser) -> None:
    _add_input(parser)
    _add_output(parser, required=True)
    parser.add_argument(
        "--covariance",
        action="store_true",
        help="INPUT is a covariance matrix (detected if rows and columns have the same names)",
    )
    add = parser.add_argument_group("samples").add_argument
    add("--samples", type=Path, metavar="SHEET", help="a table of sample annotations, matched by name")
    add("--group-by", metavar="COLUMN", help="make one filter, fit and network for each group")
    add("--condition", metavar="COLUMN", help="check whether the bias differs between these groups")
    add = parser.add_argument_group("edges (default: --top 100000)").add_argument
    add("--top", type=_whole, metavar="K", help="the K strongest pairs")
    add("--min-abs", type=float, metavar="R", help="correlations of at least this size")
    add("--per-gene", type=_whole, metavar="K", help="each gene's K strongest pairs")
    add("--fdr", type=float, metavar="RATE", help="a Benjamini-Hochberg cut over all pairs")
    add("--sign", choices=("positive", "negative"), help="one sign only")
    add(
        "--export",
        action="append",
        choices=("parquet", "graphml"),
        help="also write the edges in this format",
    )
    add = parser.add_argument_group("large data").add_argument
    add(
        "--store",
        choices=("auto", "matrices", "factor"),
        default="auto",
        help="the form of the covariance in result.h5ad",
    )
    add(
        "--backed",
        action="store_true",
        default=None,
        help="read h5ad or zarr in blocks, and leave the values out of result.h5ad (default above 1 GB)",
    )
    add("--scheduler", metavar="ADDRESS", help="compute on this Dask scheduler, such as tcp://127.0.0.1:8786")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cshift",
        description="Gene-gene correlations and co-expression networks without the per-sample bias.",
        epilog="examples:\n  cshift demo\n  cshift run expression.csv -o results",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"cshift_bio {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _add_run(
        _command(
            commands,
            "run",
            "remove the bias, and write a network and a report",
            "expression.csv -o results --fdr 0.05",
            "GSE7803_RAW.tar --samples samples.csv --group-by tissue -o results",
        )
    )
    _add_output(
        _command(
            commands,
            "demo",
            "run on a bundled real example, then with a known bias added",
            "",
            "-o first-look",
        )
    )

    compare = _command(
        commands, "compare", "set C-SHIFT beside the classical normalisations", "expression.csv -o comparison"
    )
    _add_input(compare)
    _add_output(compare)
    compare.add_argument(
        "--methods",
        metavar="A,B",
        help="some of observed, cshift, rank, quantile, loess, mad (the default six) and mad_centered",
    )
    compare.add_argument("--truth", metavar="FILE|LAYER", help="the log values without bias, where they are known")
    compare.add_argument("--samples", type=Path, metavar="SHEET", help="a table of sample annotations, matched by name")
    compare.add_argument("--group-by", metavar="COLUMN", help="make one filter and comparison for each group")

    reproduce = _command(commands, "reproduce", "repeat the paper's two simulations", "--seeds 20 -o paper")
    reproduce.add_argument("--seeds", type=_whole, default=20, metavar="N", help="how many draws of each (default: 20)")
    _add_output(reproduce)
    _command(commands, "doctor", "check Python, R and the packages between them", "")
    return parser
