"""A methods paragraph, to be copied into a paper."""

from collections.abc import Mapping
from typing import Any

from .._fitting._result import Result
from .._stored._state import package_versions
from .._utils._errors import counted, some
from ..core._enrichment import EDGES_PER_GENE

_CITATION = (
    'Chunikhina, Logan, Kovchegov, Yambartsev, Mondal and Morgun, "The C-SHIFT algorithm for normalizing covariances", '
    "IEEE/ACM Transactions on Computational Biology and Bioinformatics 20(1), 720-730, 2023, "
    "doi:10.1109/TCBB.2022.3151840"
)
_COLLAPSED = {
    ("genes", "sum"): "The entries of one gene had been added up.",
    ("genes", "mean"): "The probes of one gene were averaged on the log scale.",
    ("genes", "brightest"): "Of several probes of one gene, the brightest was kept.",
    ("samples", "sum"): "The counts of repeats or cells that belong together had been added up.",
    ("samples", "mean"): "Repeats were averaged on the log scale, each without its own bias.",
}
WHITENED = (
    "This result is whitened: the few components that most genes share were capped, so its correlations are "
    "smaller and more specific than plain ones."
)
ENRICHMENT = (
    f"Of the G genes that are in some gene set, the {EDGES_PER_GENE}G strongest positive pairs were taken. The "
    "enrichment is the share of them"
    " that have a set in common, over that share among all pairs. Its interval comes from resampling the genes."
)
MEASURES = (
    "The distance d between two correlation matrices is half the mean absolute difference over all gene pairs. "
    "The relative leftover error is a method's root-mean-square difference from the true correlations, divided by "
    "that of the observed ones."
)


def software(extra: dict[str, str] | None = None) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in (package_versions() | (extra or {})).items())
    return f"C-SHIFT is described by {_CITATION}. Software: {versions}."


def _array_record(history: Mapping[str, Any], summary: str) -> Mapping[str, Any] | None:
    """Return the record that reading CEL files left under this name, which another program may use too."""
    record = history.get(summary)
    return record if isinstance(record, Mapping) and {"chip", "params", "versions"} <= set(record) else None


def _share_of_arrays(record: Mapping[str, Any]) -> str:
    """Say in how many arrays a probe set had to be seen. These may be more than were fitted."""
    share = record["params"]["present"]
    arrays = f"the {record['n_arrays']:,} arrays" if "n_arrays" in record else "the arrays"
    return f"all of {arrays}" if share == 1 else f"at least {100 * share:.3g}% of {arrays}"


def _mas5_sentences(record: Mapping[str, Any]) -> list[str]:
    """Say how MAS5 summarised the arrays, and which probe sets its calls kept."""
    params = record["params"]
    scaling = f"scaled to {params['target']:g}" if "target" in params else "without scaling"
    sentences = [f"{record['chip']} arrays were summarised with MAS5 {scaling}, as log2 signals."]
    if record.get("masked") == "drop":
        sentences.append("Probe pairs with a masked cell were left out.")
    if not params["present"]:
        return [*sentences, "Probe sets were not filtered by their Present calls."]
    return [
        *sentences,
        f"Probe sets called Present in {_share_of_arrays(record)} were kept, where Present "
        f"means a detection p-value below {params['alpha1']:g}.",
    ]


def _rma_sentences(record: Mapping[str, Any]) -> list[str]:
    """Say how RMA summarised the arrays, and which probe sets were kept."""
    sentences = [
        f"{record['chip']} arrays were summarised together with RMA's background correction and median polish, "
        "without its quantile normalisation, as log2 signals (an extension)."
    ]
    if record["params"]["present"]:
        sentences.append(f"Probe sets at or above their array's median in {_share_of_arrays(record)} were kept.")
    return sentences


def preparation(history: Mapping[str, Any], of_values: str) -> tuple[list[str], dict[str, str] | None]:
    """Return sentences on what was done before the fit, and the versions of any programs for arrays.

    The sentence `of_values` describes data that were not read from CEL files.
    """
    mas5 = _array_record(history, "mas5")
    rma = _array_record(history, "rma")
    collapsed = history.get("cshift_collapsed", {})
    sentences = _mas5_sentences(mas5) if mas5 else _rma_sentences(rma) if rma else [of_values]
    if len(excluded := history.get("cshift_excluded", ())):
        sentences.append(f"Left out beforehand: {counted(len(excluded), 'sample')} ({some(excluded, 20)}).")
    sentences += [_COLLAPSED[axis, done["how"]] for axis, done in collapsed.items()]
    arrays = mas5 or rma
    return sentences, dict(arrays["versions"]) if arrays else None


def methods_paragraph(result: Result, selection: Mapping[str, Any] | None) -> str:
    params = result.params
    diagnostics = result.diagnostics
    if result.estimator.is_combined:
        edges = [_edge_sentence(selection, result.estimator.ranked_by(result.model))] if selection else []
        return " ".join([*result.estimator.methods(params, diagnostics), *edges, software()])
    of_values = result.scale.method
    if params["pseudocount"]:
        of_values += f" A pseudocount of {params['pseudocount']:g} was added first."
    sentences, versions = preparation(result.study.history, of_values)
    n_looked_at = len(result.genes) + len(result.left_out)
    if "mask_var" in params and n_looked_at < len(result.study.genes):
        sentences.append(f"Of {len(result.study.genes):,} genes or probes, {n_looked_at:,} were chosen beforehand.")
    if len(result.left_out):
        sentences.append(f"Unusable genes ({len(result.left_out):,}) were left out.")
    sentences += result.estimator.methods(params, diagnostics)
    if selection:
        sentences.append(_edge_sentence(selection, result.estimator.ranked_by(result.model)))
    return " ".join([*sentences, software(versions)])


def _edge_sentence(selection: Mapping[str, Any], ranked_by: str) -> str:
    phrases = {
        "sign": "with a {} correlation",
        "between": "of two different assays",
        "agree": "with one sign in all cohorts and no heterogeneity at 0.05 by Cochran's Q",
        "min_abs": "with an absolute correlation of at least {:g}",
        "fdr": "significant at a Benjamini-Hochberg false discovery rate of {:g} over all "
        + ("such pairs" if "between" in selection else "pairs"),
        "per_gene": "among the {:,} strongest of either gene",
        "top": "limited to the {:,} strongest",
    }
    listed = ", ".join(phrase.format(selection[name]) for name, phrase in phrases.items() if name in selection)
    return f"Edges are the gene pairs, ranked by {ranked_by}, {listed}."
