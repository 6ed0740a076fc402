"""The figures of modules show the tables' numbers, and their labels stay apart."""

import anndata
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.text import Text
from notices import in_summary
from numpy.testing import assert_allclose
from scipy import stats

import cshift_bio as cs
from cshift_bio._figures._common import told_apart, wrapped

pytestmark = pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")
LONG = "positive regulation of a very long and WIDE NAME, with $signs$ and more words than any axis holds"


def study(n_modules, n_traits, prefix=""):
    rng = np.random.default_rng(0)
    signals = rng.normal(size=(60, n_modules))
    values = rng.normal(8, 1, (60, 24 * n_modules + 1000))
    values[:, : 24 * n_modules] += 2 * signals.repeat(24, axis=1)
    adata = anndata.AnnData(values)
    adata.var_names = [f"G{at}{prefix.replace(' ', '_')}" for at in range(adata.n_vars)]
    numbers = {f"t{at}{prefix}": signals[:, at % n_modules] + rng.normal(size=60) for at in range(n_traits)}
    adata.obs = pd.DataFrame(numbers, adata.obs_names).assign(
        visit=np.array([f"b{prefix}", f"a{prefix}"] * 30),
        donor=np.arange(60) // 2,
        days=rng.integers(1, 40, 30).repeat(2),
        died=rng.integers(0, 2, 30).repeat(2),
    )
    sets = {f"set {at}{prefix}": list(adata.var_names[24 * at : 24 * at + 24]) for at in range(n_modules)}
    cs.tl.cshift(adata, store="factor")
    tests = {"traits": list(numbers), "gene_sets": sets, "background": "fitted", "survival": ["days", "died"]}
    cs.tl.modules(adata, resamples=0, donors="donor", **tests)
    return adata


@pytest.fixture(scope="module")
def adata():
    return study(3, 2)


def points(ax):
    return np.asarray(ax.collections[-1].get_offsets())


def test_the_trait_map(adata):
    table = cs.get.modules(adata).traits(["t0", "t1"]).sort_values(["module", "trait"])
    ax = cs.pl.traits(adata)
    assert_allclose(ax.images[0].get_array().ravel(), table["correlation"])
    texts = sorted(ax.texts, key=lambda text: text.get_position()[::-1])
    for text, row in zip(texts, table.itertuples(), strict=True):
        correlation, q_value = text.get_text().split("\n")
        assert float(correlation.rstrip("*")) == pytest.approx(row.correlation, abs=0.0051)
        assert float(q_value.strip("()")) == pytest.approx(q := max(row.q_value, row.trait_q_value), rel=0.34, abs=0)
        assert correlation.endswith("*") == (q <= 0.05)
    names = cs.get.modules(adata).names
    assert [label.get_text() for label in ax.get_yticklabels()] == [f"{at}: {name}" for at, name in names.items()]


def test_naming_stored_traits_orders_the_map_and_keeps_its_q_values(adata):
    def cells(ax):
        names = [label.get_text() for label in ax.get_xticklabels()]
        return {(names[text.get_position()[0]], text.get_position()[1]): text.get_text() for text in ax.texts}

    whole = cells(cs.pl.traits(adata))
    assert cells(cs.pl.traits(adata, "t1")) == {at: text for at, text in whole.items() if at[0] == "t1"}
    assert [label.get_text() for label in cs.pl.traits(adata, ["t1", "t0"]).get_xticklabels()] == ["t1", "t0"]


def test_a_strong_trait_lends_nothing_to_the_test_of_several_groups(adata):
    adata = adata.copy()
    adata.obs["stage"] = np.random.default_rng(0).permutation(["i", "ii", "iii"] * 20)
    cs.tl.modules(adata, resamples=0, traits=["t0", "t1", "stage"])
    eigengenes = cs.get.modules(adata).eigengenes
    p_values = [stats.f_oneway(*(own for _, own in eigengenes[at].groupby(adata.obs["stage"])))[1] for at in eigengenes]
    title = cs.pl.eigengene(adata, trait="stage").get_title()
    assert title.startswith(f"{np.argmin(p_values) + 1}: ")
    assert float(title.split("q = ")[1]) >= 0.98 * stats.false_discovery_control(p_values).min()


@pytest.mark.slow
def test_a_figure_of_some_modules_says_of_how_many(adata):
    modules = cs.get.modules(adata)
    table = modules.preservation(adata[:40])
    assert cs.pl.preservation(modules, table).get_ylabel() == cs.pl.network(modules).get_xlabel() == ""
    assert cs.pl.preservation(modules, table, n_modules=2).get_ylabel() == "2 of 3 modules"
    assert cs.pl.network(modules, n_modules=2).get_xlabel() == cs.pl.tree(modules, n_modules=2).get_ylabel() != ""


def test_a_trait_of_donors_is_drawn_as_their_means(adata):
    means = cs.get.modules(adata).eigengenes[1].groupby(adata.obs["donor"]).mean()
    assert_allclose(points(cs.pl.eigengene(adata, 1, "days"))[:, 1], means)


def test_an_eigengene_against_a_number_and_over_visits(adata):
    eigengene = cs.get.modules(adata).eigengenes[2]
    ax = cs.pl.eigengene(adata, 2, "t1")
    assert_allclose(points(ax), np.column_stack([adata.obs["t1"], eigengene]))
    plain = cs.pl.eigengene(cs.get.fit(adata).modules(), 2, "t1")
    assert f"r = {eigengene.corr(adata.obs['t1']):.2f}" in plain.get_title()

    ax = cs.pl.eigengene(adata, 2, "visit")
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a", "b"]
    assert_allclose(points(ax)[:, 0].round(), [1, 0] * 30)
    assert "within donors" in ax.get_title().replace("\n", " ")
    lines = [line[:, 1] for line in ax.collections[0].get_segments()]
    assert_allclose(lines[:30], eigengene.to_numpy().reshape(30, 2)[:, ::-1])
    assert_allclose([lines[30][0], lines[32][0]], eigengene.groupby(adata.obs["visit"], observed=True).median())


def test_survival_curves_count_each_donor_once(adata):
    ax = cs.pl.survival(adata, 1)
    donors = (
        adata.obs.assign(score=cs.get.modules(adata).eigengenes[1]).groupby("donor")[["days", "died", "score"]].mean()
    )
    for is_high, curve in enumerate(ax.collections[0].get_segments()[:2]):
        own = donors[(donors["score"] > donors["score"].median()) == is_high]
        expected = stats.ecdf(stats.CensoredData.right_censored(own["days"], own["died"] == 0)).sf
        assert_allclose(curve[2::2], np.column_stack([expected.quantiles, expected.probabilities]), atol=1e-12)
        row = [text for text in ax.texts if to_hex(text.get_color()) == to_hex(ax.collections[0].get_colors()[is_high])]
        assert [int(text.get_text()) for text in row] == [(own["days"] >= day).sum() for day in ax.get_xticks()]
    ratio = cs.get.modules(adata).survival("days", "died").set_index("module").loc[1, "hazard_ratio"]
    assert f"HR {ratio:.2f}" in ax.get_title()


def test_genes_membership_and_hubs(adata):
    modules = cs.get.modules(adata)
    genes = modules.labels.index[modules.labels == 1]
    expected = modules.gene_traits("t0").set_index("gene").loc[genes, ["membership", "correlation"]]
    assert_allclose(points(cs.pl.membership(modules, 1, "t0")), expected)

    hubs = modules.hubs(top=7).query("module == 1")["gene"].tolist()
    assert [text.get_text() for text in cs.pl.network(modules, 1, n_genes=7).texts][:7] == hubs
    ax = cs.pl.module_genes(modules, 1, color=["visit", "t0"], n_genes=7)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["visit", "t0", *hubs]
    order = np.lexsort([modules.eigengenes[1], adata.obs["t0"], adata.obs["visit"].astype(str)])
    standard = stats.zscore(cs.get.fit(adata).corrected()[hubs], ddof=1)
    assert_allclose(ax.images[0].get_array()[2:], np.asarray(standard)[order].T.clip(-2.5, 2.5))


@pytest.mark.slow
def test_the_tree_the_pathways_and_preservation(adata):
    modules = cs.get.modules(adata)
    heights = sorted(branch[1, 0] for branch in cs.pl.tree(modules).collections[0].get_segments()[1:])
    assert_allclose(heights, modules.tree()[:, 2])
    assert_allclose(10 ** -points(cs.pl.pathways(modules))[:, 0], sorted(modules.table["gene_set_q_value"]))
    table = modules.preservation(adata[:40])
    assert_allclose(points(cs.pl.preservation(modules, table))[:, 0], table["z_summary"])
    halves = {"one": cs.fit(adata[:30].copy()), "two": cs.fit(adata[30:].copy())}
    legend = cs.pl.preservation(cs.consensus(halves).modules()).get_legend()
    assert [text.get_text().strip() for text in legend.get_texts()] == ["one", "two"]


def test_a_module_and_a_group_have_one_colour_everywhere(adata):
    def colours(ax):
        return [to_hex(colour) for colour in ax.collections[-1].get_facecolors()]

    drawn = (
        cs.pl.network(adata, 2),
        cs.pl.membership(adata, 2),
        cs.pl.eigengene(adata, 2),
        cs.pl.pathways(adata, module=2, top=1),
    )
    assert {colour for ax in drawn for colour in colours(ax)} == {colours(cs.pl.traits(adata))[1]}
    of_b = colours(cs.pl.eigengene(adata, 1, "visit"))[0]
    assert (
        of_b
        == to_hex(cs.pl.bias(adata, color="visit").collections[0].get_facecolor()[0])
        != colours(cs.pl.eigengene(adata, 1, "visit"))[1]
    )


def test_numbers_of_a_sheet_get_a_colour_scale(adata):
    ages = pd.Series(np.linspace(20, 80, 60).round(1).astype(str), adata.obs_names, dtype="category")
    assert len(cs.pl.samples(adata, color=ages).figure.axes) == 2


def test_traits_of_a_table_can_be_drawn_after_saving_and_reordering(adata, tmp_path):
    bare = cs.tl.cshift(anndata.AnnData(adata.to_df()), copy=True)
    cs.tl.modules(bare, traits=adata.obs[["t0"]].rename(columns={"t0": "CD4/CD8"}), resamples=0)
    bare.write_h5ad(tmp_path / "a.h5ad")
    turned = anndata.read_h5ad(tmp_path / "a.h5ad")[::-1].copy()
    assert_allclose(points(cs.pl.eigengene(turned))[:, 0], adata.obs["t0"][::-1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: cs.pl.network(m, 9), "no module 9"),
        (lambda m: cs.pl.eigengene(m, 1, "nothing"), "no annotation 'nothing'"),
        (lambda m: cs.pl.survival(m), "`time=` and `event=`"),
        (lambda m: cs.pl.preservation(m), "other"),
    ],
)
def test_what_cannot_be_drawn(adata, call, message):
    with pytest.raises(cs.InputError, match=message):
        call(cs.get.fit(adata).modules())


def test_long_names_lose_their_end_and_no_word_is_split():
    assert wrapped("response to type one interferon", 16) == "response to type \u2026"
    assert wrapped("response to type one interferon", 16, 2) == "response to type\none interferon"
    assert wrapped("HALLMARK_INTERFERON_RESPONSE", 22, 2) == "HALLMARK_INTERFERON_\nRESPONSE"


def test_names_that_differ_at_their_end_stay_different():
    names = ["TRINITY_DN1000_c0_g1_i1", "TRINITY_DN1000_c0_g2_i1", "short", "short"]
    assert told_apart(names, 18) == ["TRINITY_\u2026g1_i1", "TRINITY_\u2026g2_i1", "short", "short"]
    names = [f"{kind} of the lung with mixed subtypes, {grade}" for kind in ("Adeno", "Squamous") for grade in "AB"]
    for width, lines in ((30, 1), (16, 2)):
        assert len(set(told_apart(names, width, lines))) == 4


def assert_labels_apart(ax):
    figure = ax.figure
    drawn = []
    draw = Text.draw
    with pytest.MonkeyPatch.context() as patch:
        figure.canvas.draw()
        figure.set_layout_engine(None)
        patch.setattr(Text, "draw", lambda text, renderer: (drawn.append(text), draw(text, renderer)))
        figure.canvas.draw()
    texts = [text for text in drawn if text.get_visible() and text.get_text().strip()]
    boxes = [text.get_window_extent().padded(-0.3) for text in texts]
    for at, (text, box) in enumerate(zip(texts, boxes, strict=True)):
        assert not box.count_overlaps(boxes[:at]), text
        assert figure.bbox.padded(1).contains(*box.p0) and figure.bbox.padded(1).contains(*box.p1), text
        assert text.get_fontsize() > 4, text
    assert figure.get_figwidth() <= 7.11


@pytest.mark.parametrize(
    ("n_modules", "n_traits", "prefix"),
    [
        (1, 1, ""),
        pytest.param(120, 26, "", marks=pytest.mark.slow),
        pytest.param(4, 3, f" {LONG}", marks=pytest.mark.slow),
    ],
    ids=["one", "many", "long"],
)
@pytest.mark.slow
def test_labels_stay_apart_and_within_the_figure(n_modules, n_traits, prefix, tmp_path):
    adata = study(n_modules, n_traits, prefix)
    modules = cs.get.modules(adata)
    assert len(modules) >= 0.9 * n_modules
    names = ["traits", "network", "eigengene", "survival", "membership", "pathways", *["tree"] * (n_modules > 1)]
    axes = [getattr(cs.pl, name)(modules) for name in names]
    axes += [cs.pl.network(modules, 1), cs.pl.eigengene(modules, 1, "visit")]
    axes += [cs.pl.module_genes(modules, color=list(adata.obs)[n_traits - 1 :][:2])]
    axes += [cs.pl.preservation(modules, modules.preservation(adata[:40]))]
    for ax in axes:
        assert_labels_apart(ax)
    axes[2].figure.savefig(tmp_path / "a.pdf")
    assert b"/MediaBox [ 0 0 252 " in (tmp_path / "a.pdf").read_bytes()


def test_a_plain_figure_makes_room_for_the_labels():
    assert_labels_apart(cs.pl.traits(study(3, 2, LONG), ax=plt.subplots()[1]))


def test_labels_shrink_to_the_axes_that_they_are_given(adata):
    ax = plt.subplots(figsize=(2.6, 0.8), layout="constrained")[1]
    assert cs.pl.traits(adata, ax=ax) is ax
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 6
    assert ax.texts[0].get_fontsize() < 7


@pytest.mark.parametrize("as_values", [False, True])
@pytest.mark.slow
def test_figures_keep_the_stored_design(adata, as_values, tmp_path):
    """The trait rises with the eigengene only once `weight` is adjusted for."""
    adata = adata.copy()
    y = stats.zscore(cs.get.modules(adata).eigengenes[1].to_numpy())
    length = np.random.default_rng(1).normal(size=60)
    adata.obs["weight"] = weight = y - 0.5 * length
    adata.obs["length"] = length = 0.4 * length - weight
    obs = adata.obs.copy()
    given = {"donors": "donor", "adjust": ["weight"], "survival": ["days", "died"]}
    if as_values:
        adata.obs = obs.drop(columns=["donor", "weight", "days", "died"])
        outcome = [obs["days"].to_numpy(), obs["died"].to_numpy()]
        given = {"donors": obs["donor"].to_numpy(), "adjust": obs[["weight"]], "survival": outcome}
    cs.tl.modules(adata, resamples=0, traits=["length"], **given)
    adata.write_h5ad(tmp_path / "a.h5ad")
    adata = anndata.read_h5ad(tmp_path / "a.h5ad")

    ax = cs.pl.eigengene(adata, 1, "length")
    assert np.corrcoef(length, y)[0, 1] < -0.5 < 0.9 < np.corrcoef(points(ax).T)[0, 1]
    assert "Rising" in ax.get_title() and "adjusted for weight" in ax.get_title().replace("\n", " ")
    assert cs.pl.eigengene(adata, 1, length).get_title() == ax.get_title()
    assert "Falling" in cs.pl.eigengene(adata, 1, length, adjust=[]).get_title()
    assert "!" in min(cs.pl.traits(adata).texts, key=lambda text: text.get_position()[1]).get_text()
    assert in_summary(cs.get.modules(adata), "against_correlation")
    stored = cs.pl.survival(adata, 2)
    assert stored.get_title() == cs.pl.survival(adata, 2, obs["days"], obs["died"]).get_title()
    assert all("n = 15" in text.get_text() for text in stored.get_legend().get_texts())


def test_groups_keep_their_own_order_and_repeats_get_lines(adata):
    order = ["fast", "3 h", "12 h"]
    sheet = pd.DataFrame({"time": pd.Categorical(order * 20, order), "who": np.arange(60) // 6}, adata.obs_names)
    adata = adata.copy()
    cs.tl.modules(adata, resamples=0, traits=sheet, donors="who")
    ax = cs.pl.eigengene(adata, 1, "time")
    for axes in (ax, cs.pl.traits(adata)):
        assert [label.get_text() for label in axes.get_xticklabels()] == order
    means = cs.get.modules(adata).eigengenes[1].groupby([sheet["who"], sheet["time"]], observed=True).mean()
    assert_allclose(np.concatenate(ax.collections[0].get_segments()[:10])[:, 1], means)


@pytest.mark.slow
def test_long_row_names_leave_room_in_a_small_panel():
    adata = study(3, 2, LONG)
    figure, axes = plt.subplots(2, 2, figsize=(7.1, 6), layout="constrained")
    for plot, ax in zip((cs.pl.traits, cs.pl.eigengene, cs.pl.module_genes, cs.pl.pathways), axes.flat, strict=True):
        plot(adata, ax=ax)
    figure.draw_without_rendering()
    assert min(ax.get_window_extent().width for ax in axes.flat) > figure.dpi


def test_no_colour_of_a_heat_map_means_two_things(adata):
    adata = adata.copy()
    adata.obs["plate"] = [f"p{at % 15}" for at in range(len(adata))]
    adata.obs["weight"] = np.sqrt(np.arange(len(adata)))
    legend = cs.pl.module_genes(adata, 1, color=["visit", "plate", "t0", "weight"]).get_legend()
    colours = [handle.get_markerfacecolor() for handle in legend.legend_handles]
    assert len(set(colours)) == len(colours) > 25


def test_profiles_show_each_groups_mean_with_its_interval(adata):
    modules = cs.fit(adata, reference=adata.var_names).modules()
    hours = np.resize([1, 4, 24], len(adata))
    arm = pd.Series(np.resize(["drug", "control"], len(adata)), adata.obs_names, name="arm")
    axes = cs.pl.profiles(modules, hours, color=arm, modules=[2, 1])
    assert [ax.get_title().split(":")[0] for ax in axes] == ["2", "1"]
    assert [text.get_text().strip() for text in axes[0].figure.legends[0].get_texts()] == ["control", "drug"]
    control, drug, *bars = axes[1].collections[0].get_segments()
    groups = modules.eigengenes[1].groupby([arm, hours])
    assert_allclose(np.vstack([control, drug]), np.c_[np.tile([1, 4, 24], 2), groups.mean()], atol=0.5, rtol=0)
    assert_allclose(np.vstack([control, drug])[:, 1], groups.mean())
    assert_allclose([bar[:, 1] for bar in bars], [stats.ttest_1samp(own, 0).confidence_interval() for _, own in groups])
    assert len(cs.pl.profiles(modules, "t0", n_modules=2)) == 2
    for bad in ({"along": None}, {"modules": [99]}, {"color": "t0"}, {"ax": axes[:1], "n_modules": 2}):
        with pytest.raises(cs.InputError):
            cs.pl.profiles(modules, **{"along": hours} | bad)


@pytest.mark.filterwarnings("ignore::cshift_bio.ModelWarning")
def test_the_map_of_contrasts_has_their_effects_in_standard_deviations(adata):
    modules = cs.get.modules(adata)
    found = modules.contrasts("~ visit", "visit")
    effects = found.pivot(index="module", columns="level", values="effect")
    assert_allclose(
        cs.pl.contrasts(modules, found).images[0].get_array(), effects.div(modules.eigengenes.std(), axis=0)
    )
    with pytest.raises(cs.InputError, match="no stored contrasts"):
        cs.pl.contrasts(modules)
    with pytest.raises(cs.InputError, match="no effect to draw"):
        cs.pl.contrasts(modules, found[:0])


@pytest.mark.filterwarnings("ignore::cshift_bio.ModelWarning")
def test_a_plain_correlation_never_passes_for_an_adjusted_test(adata):
    modules = cs.fit(adata, covariates="visit").modules()
    assert "r =" not in cs.pl.eigengene(modules, 1, "t0").get_title()
    assert cs.pl.traits(modules, ["t0"]).images[0].colorbar.ax.get_ylabel() == "Plain correlation"
