"""Targeted panels, and the probes that NanoString's bring along: controls, and housekeeping genes."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.linalg._blocks import Array

PANEL_GENES = 3000
"""A table with fewer features may be a selection. Panels and lists of variable genes have up to 2,000 or so, and the
smallest whole table among the shared studies, the mouse liver's, has 3,600."""
HOUSEKEEPING = "housekeeping"
"""The column of `var` that marks housekeeping genes, and the word that names them in `reference=`."""

# RCC files head the class of a probe CodeClass, and nSolver's tables Code Class or Class Name. A class may end in a
# number, as Endogenous1 does.
_CLASS_HEADING = re.compile(r"(?i)(code|probe)?[ ._]?class([ ._]?name)?")
_CONTROL_CLASSES = ("positive", "negative", "ligation", "spikein", "purification", "restrictionsite")
_HOUSEKEEPING_CLASSES = ("housekeeping", "invariant")
_CONTROL_NAME = re.compile(r"(LIG_)?(POS|NEG)_[A-H]( ?\(.*\))?")  # as in POS_A(128)
_FEWEST_NAMED_CONTROLS = 6  # every code set has six positive controls


class Probes(NamedTuple):
    """Two masks over the genes of a table, as (genes,) each."""

    controls: Array
    """The probes for added or absent RNA. They measure the assay, and are no genes."""
    housekeeping: Array


def probes_of(genes: pd.Index, var: pd.DataFrame) -> Probes:
    """Find the controls and the housekeeping genes, by a column of classes or else by the controls' names.

    A column of True and False that is called `HOUSEKEEPING` marks those genes in any table.
    """
    controls = np.zeros(len(genes), bool)
    housekeeping = np.zeros(len(genes), bool)
    if (classes := _classes_in(var)) is not None:
        controls = classes.isin(_CONTROL_CLASSES).to_numpy()
        housekeeping = classes.isin(_HOUSEKEEPING_CLASSES).to_numpy()
    elif len(genes) < PANEL_GENES:
        named = np.array([_CONTROL_NAME.fullmatch(str(name)) is not None for name in genes], dtype=bool)
        controls = named if named.sum() >= _FEWEST_NAMED_CONTROLS else controls
    if HOUSEKEEPING in var.columns:
        marked = np.asarray(var[HOUSEKEEPING])
        housekeeping = marked if marked.dtype == bool else np.zeros(len(genes), bool)
    return Probes(controls, housekeeping)


def _classes_in(var: pd.DataFrame) -> pd.Series | None:
    """Return NanoString's class of each probe, in lower case and without its number, or None if none is given."""
    for heading in var.columns:
        if _CLASS_HEADING.fullmatch(str(heading)):
            classes = pd.Series(list(map(str, np.asarray(var[heading]))), dtype=object)
            classes = classes.str.lower().str.replace(r"[\W\d_]", "", regex=True)
            if (classes == "endogenous").any():
                return classes
    return None
