"""Name modules, traits and gene sets, and choose each module's best findings."""

import pandas as pd

from .._utils._options import FDR

# The q-value that a pathway needs to name a module. Of GO's best terms for `tb_blood`, `lung_tcga` and `pbmc3k`, about
# half of the weaker ones did not fit the hubs, such as kidney morphogenesis for naive T cells (model-labelled).
_NAMES_A_MODULE = 0.001


def trait_names(traits: pd.DataFrame) -> list[str]:
    """Return a name for each row of a table of traits: "trait: level", or the trait alone if it is a number."""
    return [f"{name}: {level}" if level else name for name, level in zip(traits["trait"], traits["level"], strict=True)]


def comparison_name(level: str, versus: str, by: str) -> str:
    """Return what a contrast is called, such as "drug against control in T cells". A slope has no level."""
    what = f"{level} against {versus}" if level else "the slope"
    return f"{what} {'at' if by[0].isdigit() else 'in'} {by}" if by else what


def comparison_names(contrasts: pd.DataFrame) -> list[str]:
    """Return a name for each row of a table of contrasts."""
    return list(map(comparison_name, contrasts["level"], contrasts["versus"], contrasts["by"]))


def set_names(enrichment: pd.DataFrame) -> list[str]:
    """Return a name for each row of an enrichment table.

    A set that is named by a number is known by its description.
    """
    pairs = zip(enrichment["gene_set"], enrichment["description"], strict=True)
    return [words if words and name[-1:].isdigit() and " " not in name else name for name, words in pairs]


def evidence(table: pd.DataFrame) -> pd.Series:
    """Return each test's q-value. For a trait it is the larger of those over all rows and over that trait's rows.

    Otherwise a strong trait would lend its findings to the others.
    """
    return table.filter(["q_value", "trait_q_value"]).max(axis=1)


def format_q(value: float) -> str:
    """Return a q-value as short text."""
    if not value:
        return "<1e-300"
    return f"{value:.2g}" if value >= 0.001 else f"{value:.1e}".replace("e-0", "e-").replace(".0e", "e")


def q_statement(q_value: float) -> str:
    """Return a q-value as a statement, such as "q = 0.03"."""
    return f"q = {format_q(q_value)}".replace("= <", "< ")


def is_finding(table: pd.DataFrame) -> pd.Series:
    """Return a mask of the rows that pass the FDR."""
    return evidence(table) <= FDR


def best_of_each(table: pd.DataFrame) -> pd.DataFrame:
    """Return each module's first finding, indexed by module, from a table that has its best rows first."""
    return table[is_finding(table)].drop_duplicates("module").set_index("module")


def distinct_sets(enrichment: pd.DataFrame) -> pd.DataFrame:
    """Return the findings of an enrichment table, without those that repeat a better one."""
    return enrichment[(enrichment["q_value"] <= FDR) & (enrichment.get("repeats", "") == "")]


def module_names(hubs: pd.Series, enrichment: pd.DataFrame | None) -> pd.Series:
    """Return each module's name, given the list of its hubs: a clear pathway and a hub, or else two hubs.

    A pathway alone could mislead.
    """
    names = hubs.map(lambda genes: ", ".join(list(dict.fromkeys(genes))[:2]))
    if enrichment is not None:
        best = best_of_each(enrichment[enrichment["q_value"] <= _NAMES_A_MODULE])
        for module, pathway in zip(best.index, set_names(best), strict=True):
            names[module] = pathway + "".join(f" ({hub})" for hub in hubs[module][:1])
    return names.astype(object).rename("name")
