"""Put every finding about a module into one table and into words, and decide which modules a reader sees first."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._study._columns import as_groups, is_technical, read_column
from .._utils._notices import Lead
from ..core.linalg._blocks import Array
from ._names import best_of_each, is_finding, q_statement, set_names
from ._record import ModuleRecord
from .designs._formula import ModelTerm, term_name, terms_in
from .inference._model import FEW_VALUES
from .traits._findings import THE_OTHERS, trait_findings

STABLE = 0.5  # a Jaccard index at which a module shares two thirds of its genes with its match
_N_LEADS = 3
_STABLE, _UNSTABLE, _FRAGILE = range(3)  # the grades of distrust
_SAYS_NOTHING = re.compile(r"(?i)-?[\d.]+|true|false|yes|no|[a-z]")


class Finding(NamedTuple):
    """A finding is a test of one module that passes the FDR."""

    module: int
    table: str
    """This names the stored table of tests that has it."""
    subject: str
    """This is the trait, the factor or the term that was tested."""
    claim: str
    """These words follow the module's name, as in "is higher in infected than in mock"."""
    q_value: float


def _come_back(found: ModuleRecord) -> Array:
    """Say which modules come back in resamples, as (modules,)."""
    stability = np.zeros(found.count) if found.stability is None else found.stability
    return stability >= STABLE


def are_stable(found: ModuleRecord) -> Array:
    """Say which modules come back in resamples, and do not rest on one donor, as (modules,)."""
    return _come_back(found) & ~found.numbers.isin(found.carrying_donors())


def _distrust(found: ModuleRecord) -> Array:
    """Return the (modules,) grades of distrust. A fragile module rests on a sample or a donor."""
    is_fragile = found.numbers.isin(found.carrying_donors()) | np.array(list(map(len, found.rests_on)), dtype=bool)
    return np.where(is_fragile, _FRAGILE, np.where(_come_back(found), _STABLE, _UNSTABLE))


def trusted_first(found: ModuleRecord, modules: Array) -> Array:
    """Return some modules' numbers with the trustworthy ones first, and otherwise in the order given."""
    modules = np.asarray(modules, dtype=np.intp)
    return modules[np.argsort(_distrust(found)[modules - 1], kind="stable")]


def ranked(found: ModuleRecord) -> Array:
    """Return the numbers of the modules that have genes, in the order in which to read them.

    Trustworthy modules come first. Otherwise those with a finding do, by their clearest, and then the larger ones.
    """
    order = pd.unique(np.array([*(finding.module for finding in findings(found)), *found.numbers], dtype=np.intp))
    return trusted_first(found, order[found.sizes[order - 1] > 0])


def findings(found: ModuleRecord) -> list[Finding]:
    """Return all findings: first those of the tests that the user asked for, then of the traits, and last pathways.

    Within each kind the clearest come first. Batches and donors come after what the study is about.
    """
    asked = [*_of_contrasts(found), *_of_survival(found)]
    of_terms = [each for each in _of_terms(found) if found.contrasts is None or ":" in each.subject]
    stated = found.design_of("anova").get("under_test", ())
    of_traits = [each for each in _of_traits(found) if each.subject not in stated]
    ordered = []
    for kind in (asked, of_terms, of_traits):
        ordered += sorted(kind, key=lambda each: each.q_value)
    return [*sorted(ordered, key=lambda each: is_technical(each.subject)), *_of_pathways(found)]


def leading_findings(found: ModuleRecord) -> list[Finding]:
    """Return the few findings to tell first, each of another signal, with those of trustworthy modules first.

    They are the best of each table of tests, the clearest of all even if its module is not stable, and then the next.
    """
    distrust = _distrust(found)
    clearest_first = findings(found)
    best_first = sorted(clearest_first, key=lambda each: (each.table == "enrichment", distrust[each.module - 1]))
    best_of_table: dict[str, Finding] = {}
    for each in best_first:
        best_of_table.setdefault(each.table, each)
    best_of_table.pop("enrichment", None)
    clearest = [each for each in clearest_first[:1] if distrust[each.module - 1] < _FRAGILE]
    leading: dict[int, Finding] = {}
    for each in (*best_of_table.values(), *clearest, *best_first):
        leading.setdefault(found.signals[each.module - 1], each)
    return sorted(list(leading.values())[:_N_LEADS], key=best_first.index)


def leads(found: ModuleRecord) -> Iterator[Lead]:
    """Yield a sentence on each leading finding, which names the module, its pathway and its direction."""
    pathways = {each.module: each.claim for each in _of_pathways(found)}
    names = found.names_after(None)
    distrust = _distrust(found)
    has_stability = found.stability is not None and not np.isnan(found.stability).all()
    for each in leading_findings(found):
        pathway = ""
        if each.table != "enrichment" and each.module in pathways:
            pathway = f", {pathways[each.module].removeprefix('is ')},"
        evidence = [q_statement(each.q_value)]
        if each.table in ("traits", "contrasts") and each.subject not in each.claim:
            evidence.insert(0, each.subject)
        if distrust[each.module - 1] == _FRAGILE:
            evidence.append("it rests on few samples")
        elif distrust[each.module - 1] == _UNSTABLE and has_stability:
            evidence.append("not stable")
        rest = f" ({names[each.module]}){pathway} {each.claim} ({'; '.join(evidence)})."
        trait = {"trait": each.subject} if each.table in ("traits", "contrasts", "anova") else {}
        yield Lead.of(f"Module {each.module}", rest, module=each.module, **trait)


def group_name(annotation: str, level: object) -> str:
    """Return what to call a group. A level that says nothing alone, such as 1 or yes, gets its annotation's name."""
    name = str(level).removesuffix(".0")
    return f"{annotation} {name}" if _SAYS_NOTHING.fullmatch(name) else str(level)


def _higher(first: str, second: str, effect: float) -> str:
    """Say in which of two groups a module is higher, given the effect of the first against the second."""
    return f"is higher in {first} than in {second}" if effect > 0 else f"is higher in {second} than in {first}"


def _along(name: str, effect: float) -> str:
    return f"{'rises' if effect > 0 else 'falls'} with {name}"


def _values_of(found: ModuleRecord, name: str) -> pd.Series | None:
    """Return an annotation as (samples,) groups if it has few values, else as numbers; or None if it is gone."""
    study = found.annotated
    if name not in study.annotations:
        return None
    cells = study.annotation(name, "traits", found.rows)
    numbers = read_column(name, cells).numbers if cells.nunique() > FEW_VALUES else None
    return (as_groups(cells) if numbers is None else pd.Series(numbers)).reset_index(drop=True)


def claims(found: ModuleRecord, tests: pd.DataFrame) -> list[str]:
    """Return the direction of each row of `trait_findings`, in words. A number with two values is two groups."""
    two_groups = {}
    study = found.annotated
    for trait in set(tests.loc[tests["level"] == "", "trait"]).intersection(study.annotations):
        cells = study.annotation(trait, "traits", found.rows)
        if cells.nunique() <= FEW_VALUES and (groups := as_groups(cells)).nunique() == 2:
            two_groups[trait] = [group_name(trait, level) for level in groups.cat.categories]
    said = []
    for row in tests.itertuples():
        versus = getattr(row, "versus", THE_OTHERS)
        if row.trait in two_groups:
            low, high = two_groups[row.trait]
            said.append(_higher(high, low, row.effect))
        elif not row.level:
            said.append(_along(row.trait, row.effect))
        elif versus == THE_OTHERS:
            levels = group_name(row.trait, row.level) + row.levels.removeprefix(row.level)
            said.append(f"is {'higher' if row.effect > 0 else 'lower'} in {levels} than in {THE_OTHERS}")
        else:
            said.append(_higher(group_name(row.trait, row.level), group_name(row.trait, versus), row.effect))
    return said


def _of_traits(found: ModuleRecord) -> Iterator[Finding]:
    if found.traits is not None:
        tests = trait_findings(found.traits)
        from_mode = found.design_of("traits").get("from_mode", ())
        for row, claim in zip(tests.itertuples(), claims(found, tests), strict=True):
            is_relative = row.trait in from_mode and row.effect * row.correlation < 0
            claim += ", relative to the typical gene" if is_relative else ""
            yield Finding(row.module, "traits", row.trait, claim, row.finding_q_value)


def _of_contrasts(found: ModuleRecord) -> Iterator[Finding]:
    if found.contrasts is None:
        return
    design = found.design_of("contrasts")
    factor = design["factor"]
    for row in found.contrasts[is_finding(found.contrasts)].itertuples():
        claim = _along(factor, row.effect)
        if row.level:
            claim = _higher(group_name(factor, row.level), group_name(factor, row.versus), row.effect)
        if "by" in design:
            claim += f" {'at' if row.by[:1].isdigit() else 'in'} {group_name(design['by'], row.by)}"
        yield Finding(row.module, "contrasts", factor, claim, row.q_value)


def _of_terms(found: ModuleRecord) -> Iterator[Finding]:
    if found.anova is None:
        return
    terms = {term_name(term): term for term in terms_in(found.design_of("anova")["formula"])}
    for name, tests in found.anova[is_finding(found.anova)].groupby("term", sort=False, observed=True):
        term = terms.get(str(name), ())
        subject = ":".join(variable.column for variable in term) or str(name)
        directions = _directions(found, term)
        for row in tests.itertuples():
            follows = f"follows the interaction {subject}" if len(term) > 1 else f"follows {subject}"
            claim = f"{follows}, and {directions[row.module - 1]}" if directions else follows
            yield Finding(row.module, "anova", subject, claim, row.q_value)


def _directions(found: ModuleRecord, term: ModelTerm) -> list[str]:
    """Describe each eigengene over a term: by its highest and its lowest group, or by its slope along one number."""
    columns = {variable.column: _values_of(found, variable.column) for variable in term}
    known = {name: values for name, values in columns.items() if values is not None}
    eigengenes = pd.DataFrame(found.eigengenes)
    if not term or len(known) < len(columns):
        return []
    if any(values.dtype != "category" for values in known.values()):
        numbers = next(iter(known.values()))
        is_slope = len(term) == 1 and not term[0].degrees
        return [_along("it", slope) for slope in eigengenes.corrwith(numbers)] if is_slope else []
    means = eigengenes.groupby(list(known.values()), observed=True).mean()
    groups = [
        " with ".join(group_name(name, level) for name, level in zip(known, levels, strict=True))
        for levels in means.index.to_frame().to_numpy()
    ]
    highest = np.nan_to_num(means.to_numpy(), nan=-np.inf).argmax(axis=0)
    lowest = np.nan_to_num(means.to_numpy(), nan=np.inf).argmin(axis=0)
    if len(groups) == 2:
        return [_higher(groups[high], groups[low], 1) for high, low in zip(highest, lowest, strict=True)]
    return [f"is highest in {groups[high]}" for high in highest]


def _of_survival(found: ModuleRecord) -> Iterator[Finding]:
    if found.survival is not None:
        for module, test in best_of_each(found.survival).iterrows():
            ratio = test["hazard_ratio"]
            claim = (
                f"goes with {'shorter' if ratio > 1 else 'longer'} survival, by a hazard ratio of {ratio:.2f} per SD"
            )
            yield Finding(int(module), "survival", "survival", claim, test["q_value"])


def _of_pathways(found: ModuleRecord) -> Iterator[Finding]:
    if found.enrichment is not None:
        best = best_of_each(found.enrichment)
        for module, name, q_value in zip(best.index, set_names(best), best["q_value"], strict=True):
            yield Finding(module, "enrichment", "gene set", f"is enriched for {name}", q_value)
