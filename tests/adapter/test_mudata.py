"""A MuData is refused by a fit, and joined with what its assays share."""

import anndata
import mudata
import numpy as np
import pandas as pd
import pytest
from planted import planted

import cshift_bio as cs

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:mudata")


@pytest.fixture
def both():
    values = planted(30, (60,), 400)[0]
    assays = {"rna": anndata.AnnData(values.iloc[:, ::2]), "protein": anndata.AnnData(values.iloc[::-1, 1::2])}
    assays["rna"].obs["rin"] = np.linspace(6, 9, 30)
    return mudata.MuData(assays)


@pytest.mark.parametrize("function", [cs.fit, cs.suggest, cs.tl.cshift, cs.tl.modules, cs.get.fit])
def test_it_is_refused_with_the_way_out(both, function):
    with pytest.raises(cs.InputError, match=r"\.mod\['rna'\].*tl\.join"):
        function(both)


def test_a_join_keeps_the_shared_annotations_as_traits(both):
    for assay in both.mod.values():
        cs.tl.cshift(assay)
    rna = both.mod["rna"].to_df()
    both.obs["dose"] = rna["g0"] - rna.mean(axis=1)
    both.obs["arm"] = pd.Categorical(["treated", "control"] * 15)
    joined = cs.tl.join(both)
    assert {name for name in joined.obs if not name.startswith("cshift")} == {"rin", "dose", "arm"}
    assert joined.obs["arm"].astype(str).to_dict() == both.obs["arm"].astype(str).to_dict()
    assert cs.join(both).modules().traits()["trait"].iloc[0] == "dose"
    assert "dose" not in both.mod["rna"].obs
