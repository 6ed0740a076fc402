"""Imports point toward the core, as docs/architecture.md says."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pages
import pytest

PACKAGE = pages.ROOT / "cshift_bio"
# A part may import from the lines above its own.
LAYERS = [
    ["_version", "_utils"],
    ["core", "_text"],
    ["_study"],
    ["_fitting"],
    ["_page"],
    ["_analysis"],
    ["_stored", "bioc", "datasets"],
    ["io", "pp"],
    ["evaluate"],
    ["_figures"],
    ["_report"],
    ["_pipeline"],
    ["_modules"],
    ["_differential"],
    ["_fit"],
    ["_combined"],
    ["tl", "get", "pl"],
    ["cli", "_r"],
    ["__init__", "__main__"],
]
LEVEL = {part: level for level, parts in enumerate(LAYERS) for part in parts}
MODULES = sorted(PACKAGE.rglob("*.py"))


def part_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imports(path):
    """Every name that a file imports, anywhere in it, in full."""
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def within(part):
    return [(path, name) for path in MODULES if part_of(path) == part for name in imports(path)]


def test_every_part_has_a_layer_and_a_line_in_the_architecture():
    assert {part_of(path) for path in MODULES} == set(LEVEL)
    page = (pages.ROOT / "docs/architecture.md").read_text()
    assert [part for part in LEVEL if f"`{part}" not in page] == ["_version", "__init__", "__main__"]


@pytest.mark.parametrize("part", LEVEL)
@pytest.mark.slow
def test_no_import_runs_against_the_layout(part):
    ours = [(path.name, name.split(".")[1]) for path, name in within(part) if name.startswith("cshift_bio.")]
    against = {(file, other) for file, other in ours if other != part and LEVEL[other] >= LEVEL[part]}
    assert against == set()


@pytest.mark.slow
def test_no_imports_form_a_circle():
    """Those within functions, and those for types alone, count too."""
    files = {".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path for path in MODULES}
    needs = {
        module: {each for name in imports(path) for each in (name, name.rpartition(".")[0]) if each in files}
        for module, path in files.items()
    }
    order = list(TopologicalSorter(needs).static_order())  # a circle raises an error that names it
    assert order.index("cshift_bio._modules._record") < order.index("cshift_bio._modules._analysis")


@pytest.mark.slow
def test_no_class_has_over_thirty_methods():
    classes = [
        node for path in MODULES for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ClassDef)
    ]
    sizes = {each.name: sum(isinstance(node, ast.FunctionDef) for node in each.body) for each in classes}
    assert {name: size for name, size in sizes.items() if size > 30} == {}


def test_the_core_knows_no_names_and_no_messages():
    banned = (
        "pandas",
        "anndata",
        "warnings",
        *(f"cshift_bio._utils._{name}" for name in ("errors", "notices", "arguments")),
    )
    assert [(path.name, name) for path, name in within("core") if name.startswith(banned)] == []


@pytest.mark.slow
def test_a_line_assigns_one_value():
    def is_parallel(node):
        sides = [*node.targets, node.value] if isinstance(node, ast.Assign) else []
        if len(sides) != 2 or not all(isinstance(side, ast.Tuple) for side in sides):
            return False
        names, values = (sorted(map(ast.unparse, side.elts)) for side in sides)
        return names != values  # a swap is one idea

    trees = {path: ast.parse(path.read_text()) for path in MODULES}
    assert [(path.name, node.lineno) for path in trees for node in ast.walk(trees[path]) if is_parallel(node)] == []


def test_the_generic_parts_name_no_analysis():
    for part in ("_stored", "_report", "_pipeline", "_r", "cli"):
        naming = {path.name for path, name in within(part) if name.split(".")[1:2] in (["_modules"], ["_differential"])}
        assert naming == ({"_demo.py"} if part == "cli" else set())


def test_the_report_fits_nothing():
    fitting = ("_fitting._fit.", "_fitting._groups.", "_fitting._covariance.", "_fitting._combining.")
    names = [(path.name, name.removeprefix("cshift_bio.")) for path, name in within("_report")]
    assert [(file, name) for file, name in names if name.startswith(fitting)] == []
    calls = re.compile(r"\.for_report\(|\bkind\.find\(|store_analysis\(")
    assert [path.name for path in MODULES if part_of(path) == "_report" and calls.search(path.read_text())] == []


def test_only_its_estimator_asks_which_model_a_model_is():
    asking = re.compile(r"isinstance\([^()]*(Centred|Count|RawMoments)Model")
    assert {path.parent.name for path in MODULES if asking.search(path.read_text())} == {"_estimators"}


def test_the_scripts_and_pages_that_the_project_cites_exist():
    cited = re.compile(r"\b(?:benchmarks/\w+\.(?:py|R)|(?:docs|vignettes)/[\w/-]+\.md)\b")
    texts = [*MODULES, *pages.PAGES, *pages.ROOT.glob("r_wrapper/R/*.R")]
    names = {name for path in texts for name in cited.findall(path.read_text()) if "generated" not in name}
    assert len(names) > 20
    assert sorted(name for name in names if not (pages.ROOT / name).exists()) == []
