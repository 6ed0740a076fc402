"""The commands and their flags."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias, get_args

from .._analysis import StudyAnalysis, fit_analyses, study_analyses
from .._fitting._options import FitOptions, Selection
from .._utils._options import DEFAULT_TOP, Options
from .._utils._types import Collapse, Compared, DecimalMark, GenesIn, Store, Strand
from .._version import __version__
from ..bioc._files import Masked

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"  # noqa: SLF001
Flags: TypeAlias = argparse._ArgumentGroup  # noqa: SLF001
AddFlag: TypeAlias = Callable[..., argparse.Action]


def _whole(text: str) -> int:
    try:
        if (value := float(text)).is_integer():  # 1e5 too
            return int(value)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")


def _optional_number(text: str) -> float:
    try:
        return 0 if text == "off" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number. If it is the input, put it before this flag"
        ) from None


class _Joined(argparse.Action):
    """A list that may also be given by repeating its flag."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: object,
        option_string: str | None = None,
    ) -> None:
        earlier = getattr(namespace, self.dest)
        setattr(namespace, self.dest, values if earlier is None else f"{earlier},{values}")


def _command(commands: Commands, name: str, summary: str, *examples: str) -> argparse.ArgumentParser:
    parser = commands.add_parser(
        name,
        help=summary,
        description=summary[0].upper() + summary[1:] + ".",
        epilog="examples:\n" + "\n".join(f"  cshift {name} {example}".rstrip() for example in examples),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # an abbreviation would break when a flag is added
    )
    parser.add_argument("--debug", action="store_true", help="show the traceback of an error")
    parser.add_argument(
        "--silence", metavar="CODES", action=_Joined, help="do not print the warnings with these codes, as A,B"
    )
    return parser


def _add_output(parser: argparse.ArgumentParser, *, required: bool = False) -> None:
    default = "" if required else f" (default: a new folder {parser.prog.replace(' ', '-')})"
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", required=required, help=f"the folder to create{default}"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results in that folder")


def _add_input(parser: argparse.ArgumentParser, what: str | None = None) -> None:
    parser.add_argument(
        "input",
        nargs="+",
        type=Path,
        metavar="INPUT",
        help=what or "a table, h5ad, zarr, Cell Ranger output, per-sample counts or CEL files",
    )
    add = parser.add_argument_group("reading (detected by default)").add_argument
    add("--genes-in", choices=get_args(GenesIn), help="which way a table runs")
    add("--columns", metavar="PATTERN", help="the columns of expression values among several measures: '*_count'")
    add("--id-column", metavar="NAME", help="the column with the row names; '' for none")
    add("--annotations", metavar="A,B", help="numeric columns that hold no expression; '' for none")
    add("--header-row", type=_whole, metavar="LINE", help="the line that names the columns; 0 for none")
    add("--decimal", choices=get_args(DecimalMark), metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="the code page of a text file, such as cp1250")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--strand", choices=get_args(Strand), help="which of STAR's counts to take")
    add = parser.add_argument_group("CEL files (these need R)").add_argument
    add("--cdf", metavar="FILE|PACKAGE", help="the chip definition (default: the chip's installed R package)")
    add("--n-jobs", type=_whole, metavar="N", help="R processes (default: one for each core, up to 8)")
    add("--masked", choices=get_args(Masked), help="what to do with masked cells (default: keep, and warn)")
    add("--summary", choices=("mas5", "rma"), help="how to summarise probes (default: mas5; rma needs no mismatches)")
    add = parser.add_argument_group("collapsing").add_argument
    add(
        "--collapse-genes",
        metavar="COLUMN",
        help="make one gene of those that share this annotation, such as a symbol; '' for none",
    )
    add("--collapse-how", choices=get_args(Collapse), help="how (default: sum for counts, otherwise brightest)")
    add(
        "--collapse-samples",
        action=_Joined,
        metavar="A,B",
        help="make one sample of the repeats or cells that share these annotations",
    )
    _add_options(parser.add_argument_group("fitting"), FitOptions)


def _add_options(group: Flags, options: type[Options]) -> None:
    """A flag that is not given is None, so that one that does not apply can be refused."""
    for name, flag in options.flags().items():
        if flag.get("type") is int:
            flag = flag | {"type": _whole}
        if flag.get("nargs") == "?" and flag["type"] is float:
            flag = flag | {"type": _optional_number}
        if flag.get("action") == "append":
            flag = flag | {"action": _Joined}
        names = dict.fromkeys([name, options.names_in("flag")[name]])
        group.add_argument(*(f"--{each.replace('_', '-')}" for each in names), **flag)


def _add_samples(add: AddFlag, action: str = "store") -> None:
    add("--samples", type=Path, action=action, metavar="SHEET", help="a table of sample annotations, matched by name")
    add("--exclude-samples", action=_Joined, metavar="SAMPLES", help="leave out A,B,C, or those that a file lists")


def _add_export(add: AddFlag) -> None:
    add("--annotate-genes", action="store_true", default=None, help="add human genes' symbols and positions, built in")
    add("--symbols", type=Path, metavar="FILE", help="a table of gene ids and symbols, to label the genes with")
    add("--export", action="append", choices=("parquet", "graphml"), help="also write the edges in this format")


def _add_auto(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--auto",
        action="store_true",
        default=None,
        help="choose the scale, --present, --collapse-genes, --whiten, --copy-number and --store from the data; "
        "flags that you give win",
    )


def _add_run(parser: argparse.ArgumentParser) -> None:
    _add_input(parser)
    _add_output(parser, required=True)
    parser.add_argument(
        "--covariance",
        action="store_true",
        help="INPUT is a covariance matrix (detected if rows and columns have the same names)",
    )
    _add_auto(parser)
    add = parser.add_argument_group("samples").add_argument
    _add_samples(add)
    add("--group-by", metavar="COLUMN", help="make one filter, fit and network for each group")
    _add_analyses(parser)
    _add_large_data(parser)
    _put_first(parser, ["output", "auto", "samples", "modules", "gene_sets", "covariates", "donors", "scale"])


def _put_first(parser: argparse.ArgumentParser, names: list[str]) -> None:
    """The help starts with the input and these flags, and not with a usage of every one."""
    parser.usage = "%(prog)s INPUT -o DIR [--auto] [--samples SHEET] [--modules] [--gene-sets go|FILE] [more flags]"
    first = parser.add_argument_group("what most runs need")
    groups = parser._action_groups  # noqa: SLF001
    groups.insert(0, groups.pop())
    for name in ("input", *names):
        for actions in (group._group_actions for group in groups[1:]):  # noqa: SLF001
            first._group_actions.extend(action for action in actions if action.dest == name)  # noqa: SLF001
            actions[:] = [action for action in actions if action.dest != name]


def _add_combining(parser: argparse.ArgumentParser, each: str) -> None:
    _add_input(
        parser, f"NAME=PATH or PATH, for each {each}: the results of `cshift run`, or a table to fit with the flags"
    )
    _add_output(parser, required=True)
    _add_auto(parser)
    _add_samples(parser.add_argument_group("samples").add_argument, action="append")
    _add_analyses(parser)
    parser.set_defaults(group_by=None, store="factor", module="combine")


def _add_analyses(parser: argparse.ArgumentParser) -> None:
    _add_options(parser.add_argument_group(f"edges (default: --top {DEFAULT_TOP})"), Selection)
    for kind in fit_analyses():
        group = parser.add_argument_group(kind.noun, conflict_handler="resolve")  # they may share a flag, such as --rng
        group.add_argument(f"--{kind.name.replace('_', '-')}", action="store_true", default=None, help=kind.help)
        _add_options(group, kind.options)
    add = parser.add_argument_group("exporting").add_argument
    add(
        "--partners",
        action=_Joined,
        metavar="GENES",
        help="write partners.tsv, with the 20 strongest of each of A,B,C or a file's",
    )
    _add_export(add)


def _add_large_data(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("large data").add_argument
    add(
        "--store",
        choices=get_args(Store),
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


def _add_study_analysis(commands: Commands, kind: type[StudyAnalysis]) -> None:
    parser = _command(commands, kind.command, kind.help, *kind.examples)
    _add_input(parser)
    _add_output(parser)
    parser.set_defaults(group_by=None, analysis=kind, module="analyse")
    group = parser.add_argument_group(kind.noun)
    _add_samples(group.add_argument)
    _add_options(group, kind.options)
    _add_export(parser.add_argument_group("exporting").add_argument)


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
            "counts.tsv --auto --samples samples.csv --gene-sets go -o results",
            "expression.csv -o results --fdr 0.05 --per-gene 10",
            "counts.tsv --whiten --modules --gene-sets reactome.gmt --samples samples.csv -o results",
            "proteins.tsv --samples samples.csv --covariates batch --present 0.5 -o results",
            "GSE7803_RAW.tar --samples samples.csv --group-by tissue -o results",
        )
    )
    _add_output(
        _command(
            commands,
            "demo",
            "remove a known bias from a bundled real cohort, then find its modules and pathways",
            "",
            "-o first-look",
        )
    )

    examples = ("first=a_results second=b_results --agree --modules -o both", "a.tsv b.tsv c.tsv --auto -o all")
    _add_combining(_command(commands, "consensus", "make one network of several cohorts", *examples), "cohort")
    examples = ("rna=rna_results protein=protein_results --between -o both", "rna.tsv protein.tsv --auto -o both")
    _add_combining(
        _command(commands, "join", "make one network of several assays of the same samples", *examples), "assay"
    )
    for kind in study_analyses():
        _add_study_analysis(commands, kind)

    compare = _command(
        commands,
        "compare",
        "set C-SHIFT beside the classical normalisations",
        "expression.csv -o comparison",
        "counts.tsv --gene-sets reactome.gmt -o comparison",
    )
    _add_input(compare)
    _add_output(compare)
    compare.add_argument(
        "--methods",
        metavar="A,B",
        help=f"some of {', '.join(get_args(Compared))} "
        "(default: the paper's; with --gene-sets, all that suit the data)",
    )
    compare.add_argument(
        "--gene-sets", type=Path, metavar="FILE", help="score each method against these pathways: GMT or two columns"
    )
    compare.add_argument("--truth", metavar="FILE|LAYER", help="the log values without bias, where they are known")
    _add_samples(compare.add_argument)
    compare.add_argument("--group-by", metavar="COLUMN", help="make one filter and comparison for each group")

    reproduce = _command(commands, "reproduce", "repeat the paper's two simulations", "--seeds 20 -o paper")
    reproduce.add_argument("--seeds", type=_whole, default=20, metavar="N", help="how many draws of each (default: 20)")
    _add_output(reproduce)
    doctor = _command(commands, "doctor", "check Python, R and the packages between them", "", "modules r")
    doctor.add_argument(
        "extras", nargs="*", metavar="EXTRA", help="fail unless these extras work, such as modules or r"
    )
    return parser
