"""A fit as the plain vectors that R keeps and saves. docs/format.md describes them. Positions count from 1."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._adapter._data import as_input
from .._result import Fit
from ..core._centred import log_values
from ..core._forms import Factor, Gram
from ..core._model import Model, Significance
from ..core._survey import Scale


def values_of(data: Any) -> Any:
    """A dense matrix as it came, or a dgCMatrix: genes x samples by column is samples x genes by row."""
    if not isinstance(data, dict):
        return data
    return sparse.csr_array((data["x"], data["i"], data["p"]), shape=tuple(data["dim"][::-1]))


def to_r(fit: Fit) -> dict[str, Any]:
    model, significance = fit._model, fit._model.significance
    state: dict[str, Any] = {
        "gene_index": model.columns + 1,
        "sample_index": model.rows + 1,
        "pseudocount": np.array([model.scale.pseudocount]),
        "bias_variance": np.array([model.bias_variance]),
        **{name: getattr(model, name) for name in ("mean", "weight", "slope")},
        "variance": model.form.variance,
        **({"factor": model.form.factor} if isinstance(model.form, Factor) else {"gram": model.form.matrix}),
    }
    if significance:
        state |= {"z": significance.z, "standard_error": significance.standard_error}
        state["tests_per_pair"] = np.array([significance.tests_per_pair])
    return {
        "scale": fit.scale,
        "bias": model.bias,
        "left_out_index": np.array(list(model.left_out), dtype=np.intp) + 1,
        "left_out": list(model.left_out.values()),
        "diagnostics": fit.diagnostics,
        "state": state,
    }


def from_r(fit: dict[str, Any]) -> Fit:
    state, scale = fit["state"], fit["scale"][0]
    significance = None
    if "z" in state:
        significance = Significance(state["z"], state["standard_error"], state["tests_per_pair"].item())
    model = Model(
        form=Factor(state["factor"]) if "factor" in state else Gram(state["gram"]),
        scale=Scale(scale, state["pseudocount"].item()),
        data_shape=tuple(fit["dim"][::-1].tolist()),
        n_samples=len(fit["bias"]),
        bias_variance=state["bias_variance"].item(),
        rows=state["sample_index"] - 1,
        bias=fit["bias"],
        columns=state["gene_index"] - 1,
        mean=state["mean"],
        weight=state["weight"],
        slope=state["slope"],
        significance=significance,
        factor_is_data="factor" in state,
    )
    read = None
    if fit.get("data") is not None:
        read = partial(log_values, as_input(values_of(fit["data"])).source, model.columns, model.scale)
    left_out = pd.Series(fit["reasons"], index=fit["left_out"], dtype=object)
    return Fit(model, pd.Index(fit["genes"]), pd.RangeIndex(model.n_samples), left_out, {}, read)
