"""Decide which rows of a table of traits are findings, and which way round to tell them."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..._utils._options import FDR
from ...core.edges._q_values import q_values
from .._names import evidence, trait_names

THE_OTHERS = "the others"
"""This is what each level of a factor of more than two is set against."""
_MOST_NAMED = 4  # levels, in a cell of a table


def against_correlation(traits: pd.DataFrame) -> pd.Series:
    """Return a mask of the rows whose effect and plain correlation differ in sign, as after an adjustment they may."""
    return traits.get("effect", traits["correlation"]) * traits["correlation"] < 0


def from_reference(traits: pd.DataFrame, turned: Iterable[str]) -> pd.DataFrame:
    """Return a table of traits in which the `turned` ones, which have two levels, run the other way round."""
    return _turned(traits, traits["trait"].isin(list(turned)))


def _turned(traits: pd.DataFrame, chosen: pd.Series) -> pd.DataFrame:
    """Return a table of traits in which some rows have their level and what it is set against swapped."""
    if not chosen.any():
        return traits
    traits = traits.astype({"level": object, "versus": object})
    swapped = {
        "level": traits["versus"],
        "versus": traits["level"],
        "correlation": -traits["correlation"],
        "effect": -traits["effect"],
        "effect_low": -traits["effect_high"],
        "effect_high": -traits["effect_low"],
    }
    return traits.assign(**{name: traits[name].mask(chosen, other) for name, other in swapped.items()})


def _pairs(traits: pd.DataFrame) -> pd.Series:
    """Return a number for each row, which the rows of one response and one trait share."""
    response = next(name for name in ("gene", "module", "at") if name in traits)
    return traits.groupby([response, "trait"], observed=True, dropna=False).ngroup()


def _stand_out(traits: pd.DataFrame, pairs: pd.Series) -> pd.Series:
    """Split each factor's levels at the widest gap between their means, and mark those on the side with fewer.

    A mean can be very uncertain, so any but the clearest of them must also pass its own test.
    """
    # A level lies further from the others' mean than from that of all, by its own share of the samples.
    shares = traits["n_in_level"] / traits["n_samples"] if "n_in_level" in traits else 0
    means = (traits["effect"] * (1 - shares)).dropna().sort_values()
    pairs = pairs[means.index]
    gaps = means.groupby(pairs).diff().fillna(-np.inf)
    is_high = (gaps == gaps.groupby(pairs).transform("max")).groupby(pairs).cummax()
    are_high_fewer = is_high.groupby(pairs).transform("mean") <= 0.5
    p_values = traits["p_value"][means.index].where(is_high == are_high_fewer)
    is_marked = (p_values <= FDR) | (p_values == p_values.groupby(pairs).transform("min"))
    return is_marked.reindex(traits.index, fill_value=False)


def judged(traits: pd.DataFrame) -> pd.DataFrame:
    """Return a table of traits with each row's `finding_q_value`, and whether the row `stands_out`.

    That is the one q-value that decides a finding, and that sentences, figures and the report give. A level against the
    others is no test of that level: a drug that does nothing differs from a mixture of controls and another drug. So a
    factor of more than two levels is judged as a whole, and only levels that stand out are named.
    """
    if "overall_q_value" not in traits:  # the first release tested each level alone
        return traits.assign(finding_q_value=evidence(traits), stands_out=True)
    pairs = _pairs(traits)
    is_of_many = traits["versus"] == THE_OTHERS
    overall = traits["overall_p_value"].mask(pairs.duplicated())
    within_trait = overall.groupby(traits["trait"], observed=True).transform(lambda p: q_values(p.to_numpy()))
    of_factor = np.maximum(traits["overall_q_value"], within_trait.groupby(pairs).transform("first"))
    return traits.assign(
        finding_q_value=evidence(traits).mask(is_of_many, of_factor), stands_out=_stand_out(traits, pairs) | ~is_of_many
    )


def _listed(levels: pd.Series) -> str:
    """Name some levels, or the first of many."""
    shown = ", ".join(levels.iloc[:_MOST_NAMED])
    return shown if len(levels) <= _MOST_NAMED else f"{shown} and {len(levels) - _MOST_NAMED} more"


def trait_findings(traits: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each response and trait that pass the FDR, with the strongest correlation first.

    It is the row of the strongest level that stands out, and `levels` names all that do.
    """
    table = judged(traits)
    return _by_trait(traits, table[(table["finding_q_value"] <= FDR) & table["stands_out"]])


def one_row_each(traits: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each response and trait, like `trait_findings`, but of all tests, clearest first."""
    table = judged(traits)
    rows = _by_trait(traits, table[table["stands_out"]])
    return rows.sort_index().sort_values("finding_q_value", kind="stable")


def _by_trait(traits: pd.DataFrame, chosen: pd.DataFrame) -> pd.DataFrame:
    """Keep one of some `judged` rows of a table of traits for each response and trait, with the names of all."""
    table = chosen.assign(effect=chosen.get("effect", chosen["correlation"])).astype({"level": object})
    if "versus" not in table:  # of the first release's rows, only those of high levels are sure to be findings
        has_one_row = traits.groupby("trait", observed=True)["level"].transform("nunique") == 1
        table = table[has_one_row[table.index] | (table["effect"] > 0)]
    table = table.sort_values("correlation", key=abs, ascending=False, kind="stable")
    pairs = _pairs(table)
    are_several = pairs.duplicated(keep=False)
    levels = table["level"][are_several].groupby(pairs).agg(_listed)
    return table.assign(levels=pairs.map(levels).astype(object).where(are_several, table["level"]))[~pairs.duplicated()]


def best_traits(traits: pd.DataFrame) -> pd.DataFrame:
    """Return each module's strongest finding, indexed by module, with the `name` that the table of modules gives it.

    Of two levels, that has the one in which the module is high. Of more, it may have some in which it is low.
    """
    best = trait_findings(traits).drop_duplicates("module")
    is_low = (best["levels"] != "") & (best["effect"] < 0)
    levels = best["levels"].mask(is_low, "low in " + best["levels"])
    if "versus" in best:  # the first release did not keep the other level
        is_of_two = is_low & (best["versus"] != THE_OTHERS)
        best = _turned(best, is_of_two)
        levels = levels.mask(is_of_two, best["level"])
    names = pd.Series(trait_names(best.assign(level=levels)), best.index, dtype=object)
    return best.assign(name=names).set_index("module")
