"""Python, `cs.tl`, R and the command offer the same options, with the same defaults."""

import inspect
from dataclasses import fields

import anndata
import interface
import oracles
import pytest

import cshift_bio as cs
from cshift_bio._fitting._options import FitOptions, Selection

# A function, its options, its interface, and its other arguments.
PYTHON = [
    (cs.fit, FitOptions, "python", {"data"}),
    (cs.tl.cshift, FitOptions, "tl", {"adata", "use_raw", "group_by", "store", "key_added", "copy", "genes"}),
    (cs.compare, FitOptions, "python", {"data", "methods", "truth", "gene_sets"}),
    (cs.Fit.edges, Selection, "python", {"self"}),
    (cs.tl.network, Selection, "tl", {"adata", "key"}),
]


def defaults(options, where):
    return {options.names_in(where)[item.name]: item.default for item in fields(options)}


@pytest.mark.parametrize(("function", "options", "where", "others"), PYTHON)
def test_python(function, options, where, others):
    parameters = inspect.signature(function).parameters
    assert {name: p.default for name, p in parameters.items() if name not in others} == defaults(options, where)


@pytest.mark.parametrize(("command", "options"), [("run", FitOptions), ("compare", FitOptions), ("run", Selection)])
def test_the_command(command, options):
    assert {item.name for item in fields(options)} <= {action.dest for action in interface.commands()[command]._actions}


def in_r(value):
    if isinstance(value, str):
        return f'"{value}"'
    return "NULL" if value is None else str(value).upper() if isinstance(value, bool) else f"{value:g}"


def test_r(r_environment):
    formals = interface.r(r_environment)
    for function, options in {"cshift": FitOptions, "cshift_edges": Selection}.items():
        found = {
            name[len(function) + 1 : -1]: about.partition("default ")[2]
            for name, about in formals.items()
            if name.startswith(f"{function}(") and "position 1," not in about
        }
        assert found == {name: in_r(value) for name, value in defaults(options, "r").items()}


@pytest.mark.filterwarnings("ignore::cshift_bio.ModelWarning")
def test_a_result_stores_every_option():
    adata = anndata.AnnData(oracles.frame(12, 40))
    adata.layers["linear"], adata.obs["kind"] = 2**adata.X, list("ab") * 6
    given = {"scale": "linear", "pseudocount": 0.5, "reference": "stable", "condition": "kind", "layer": "linear"}
    given |= {"covariates": ["kind"], "present": 0.5, "method": "bicor", "whiten": 0.1}
    given |= {"copy_number": True}
    adata.var["chromosome"], adata.var["start"] = "1", range(40)
    cs.tl.cshift(adata, mask_var=adata.var_names[2:], **given)
    assert adata.uns["cshift"]["params"] == given | {"mask_var": "given", "use_raw": False, "store": "auto"}
    assert adata.uns["cshift"]["params"].keys() >= set(FitOptions.names_in("tl").values())
