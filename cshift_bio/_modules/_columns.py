"""Explain the columns of the page's tables of modules."""

from typing import TypeVar

import numpy as np
import pandas as pd

from .._utils._options import FDR
from ._leads import STABLE
from ._signals import TWINS
from ._wording import PRESERVED

Numbers = TypeVar("Numbers", float, pd.Series)

MEANINGS = {
    "module": "The module's number. Of those that were found, 1 is the largest.",
    "name": "A clear pathway and a hub, or else two hubs, unless you named the module.",
    "size": "The number of genes.",
    "q": "The module's own false discovery rate, against the modules that data without correlation give.",
    "stability": f"How well the module comes back in resamples, from 0 to 1. From {STABLE} it counts as stable.",
    "mean correlation": "The mean correlation among the module's genes.",
    "trait": f"An annotation of the samples. In the table of modules, the strongest that passes an FDR of {FDR}.",
    "direction": "Where the module is higher. Of many groups, those that stand out are named.",
    "r": "The plain correlation of the eigengene with a trait that is a number, adjusted for nothing.",
    "trait q": "The q-value of the test against that trait.",
    "other traits": f"All further traits that the module follows at an FDR of {FDR}.",
    "contrast": "The module's clearest contrast in the design.",
    "contrast q": "The q-value of that contrast.",
    "factor": "The annotation whose groups are compared.",
    "terms": f"The terms of the design that the module follows at an FDR of {FDR}.",
    "hazard ratio": "The factor on the risk for one standard deviation of the eigengene. Above 1, survival is shorter.",
    "hazard ratio low": "The lower end of its 95% interval.",
    "hazard ratio high": "The upper end of its 95% interval.",
    "survival q": "The q-value of the test of survival.",
    "n events": "The number of deaths, or of other events.",
    "gene set": "A pathway or list that shares more genes with the module than chance would give.",
    "gene set q": "The q-value of that overlap.",
    "overlap": "The number of genes that the module and the set share.",
    "set size": "The number of the set's genes that were tested.",
    "fold": "The overlap, as a multiple of what chance would give.",
    "repeats": "Further findings that rest on the same genes.",
    "twins": f"The modules whose eigengenes correlate with this one's by {TWINS} or more.",
    "opposite": "The module whose eigengene correlates most negatively with this one's.",
    "opposite r": "That correlation.",
    "rests on": "The one or two samples, or the one donor, that make the module.",
    "only in": "The cohorts that have the module, if some lack it.",
    "stretch": "Where the module lies, if it is mostly genes of one chromosome.",
    "hubs": "The genes that follow the module's eigengene best.",
    "membership": "The gene's correlation with its module's eigengene.",
    "term": "A factor of the design, or with a colon the interaction of several.",
    "statistic": "The F statistic of the term, beside the terms that do not contain it.",
    "level": "The group that is compared.",
    "versus": "The group that it is compared with.",
    "by": "The time, cell type or the like within which they are compared.",
    "effect": "The difference of the level from the other group, or the slope along a number, in the model.",
    "effect low": "The lower end of the effect's 95% interval.",
    "effect high": "The upper end of the effect's 95% interval.",
    "test": "The model, which depends on whether samples share donors.",
    "n found": "The number of the module's genes that the other data have.",
    "z density": "By how many standard deviations its genes correlate more there than random ones.",
    "z hubs": "How well its hubs there agree with those here, in standard deviations.",
    "z summary": f"The mean of the two. Below {PRESERVED[0]} it is not preserved, and from {PRESERVED[1]} well.",
}


def rounded_down(stability: Numbers) -> Numbers:
    """Round a stability down to two decimals, so that no module is shown at the threshold that it misses."""
    return np.floor(np.round(100 * stability, 9)) / 100
