"""Every public name is documented where `help()` shows it: each argument, the result, and an example that runs."""

import doctest
import inspect
import re
import subprocess
import sys
from dataclasses import fields, is_dataclass
from functools import reduce
from itertools import pairwise

import pages
import pytest

import cshift_bio as cs
from cshift_bio._fitting._options import FitOptions
from cshift_bio._modules._analysis import ModuleAnalysis
from cshift_bio._utils import _shared_text
from cshift_bio._utils._docstrings import described, descriptions

SECTIONS = ["Parameters", "Other Parameters", "Attributes", "Returns", "References", "Examples"]


def public(name, value):
    """Yield a module, class, function or property and all that is public within it, each with its name."""
    if inspect.ismodule(value):
        members = {member: getattr(value, member) for member in value.__all__}
    elif inspect.isclass(value):
        members = {member: each for member, each in vars(value).items() if not member.startswith("_")}
    elif callable(value) or isinstance(value, property | classmethod):
        members = {}
    else:
        return
    yield name, value
    for member, each in members.items():
        yield from public(f"{name}.{member}", each)


PUBLIC = dict(public("cs", cs))
FUNCTIONS = [name for name, value in PUBLIC.items() if inspect.isroutine(value)]
RESULTS = [name for name, value in PUBLIC.items() if inspect.isclass(value) and not issubclass(value, Exception)]


def docstring(name):
    return inspect.cleandoc(PUBLIC[name].__doc__ or "")


def sections(name):
    """Return the text under each heading of a docstring. What comes before the first is under ""."""
    parts = re.split(r"^(.+)\n-+\n", docstring(name), flags=re.MULTILINE)
    return dict(zip(["", *parts[1::2]], parts[::2], strict=True))


def entries(name, section):
    """Return the description of each entry in a section."""
    listed = descriptions(sections(name).get(section, ""))
    return {entry: " ".join(map(str.strip, lines)) for entry, lines in listed.items()}


def arguments(name):
    stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    parameters = inspect.signature(PUBLIC[name]).parameters.values()
    return [stars.get(each.kind, "") + each.name for each in parameters if each.name != "self"]


def test_all_kinds_of_public_name_are_found():
    assert {"cs.fit", "cs.pl.tree", "cs.Modules.anova"} <= set(FUNCTIONS)
    assert {"cs.tl", "cs.Fit", "cs.Fit.bias", "cs.InputError"} <= set(PUBLIC)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_opens_with_one_line_and_has_the_usual_sections(name):
    first, *rest = docstring(name).split("\n")
    assert first.endswith(".")
    assert rest[:1] in ([], [""])
    if name in FUNCTIONS or isinstance(PUBLIC[name], property):
        assert not re.match(r"(A|An|The|Each|Every|One|Of|For|How|Whether|This)\b|\W", first), "Begin with a verb."
    headings = list(sections(name))[1:]
    assert headings == [heading for heading in SECTIONS if heading in headings]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_argument_is_described_in_the_order_of_the_signature(name):
    assert list(entries(name, "Parameters")) == arguments(name)
    for argument, text in (entries(name, "Parameters") | entries(name, "Other Parameters")).items():
        assert text.endswith("."), f"Describe `{argument}`, or give `described` a table that does."
        assert not re.search(r"(^|\b(is|are|given) )as (for|in) `", text, re.IGNORECASE), f"Describe `{argument}` here."


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_keyword_of_the_options_is_described(name):
    accepted = set()
    if any(argument.startswith("**") for argument in arguments(name)):
        accepted = set(ModuleAnalysis.for_a_page if name == "cs.report" else FitOptions.names_in("python"))
    assert set(entries(name, "Other Parameters")) == accepted - set(arguments(name))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_says_what_it_returns(name):
    assert sections(name).get("Returns", "").strip().endswith(".")


@pytest.mark.parametrize("name", PUBLIC)
def test_no_column_or_publication_is_left_without_its_text(name):
    for line, following in pairwise([*docstring(name).split("\n"), ""]):
        if re.fullmatch(r"`[^`]+`(, `[^`]+`)*", line):
            assert following.startswith(" "), f"Describe {line}."
    assert all(entries(name, "References").values())
    if is_dataclass(PUBLIC[name]):
        assert list(entries(name, "Attributes")) == [field.name for field in fields(PUBLIC[name])]


@pytest.mark.parametrize("name", FUNCTIONS + RESULTS)
def test_an_example_uses_it_and_is_not_skipped(name):
    """pytest runs the examples themselves, as doctests."""
    examples = doctest.DocTestParser().get_examples(sections(name).get("Examples", ""))
    assert examples
    assert not any(example.options.get(doctest.SKIP) for example in examples)
    if name in FUNCTIONS:
        assert any(f".{name.rpartition('.')[2]}(" in example.source for example in examples)


@pytest.mark.parametrize("name", PUBLIC)
def test_the_pages_and_names_that_a_docstring_mentions_exist(name):
    for page in re.findall(r"[\w/-]+\.md\b", docstring(name)):
        assert (pages.ROOT / page).is_file()
    for mentioned in re.findall(r"`(?:cs\.|(?=[A-Z]\w+\.))([\w.]+)`", docstring(name)):
        reduce(getattr, mentioned.split("."), cs)


def test_the_reference_lists_every_name_at_the_top_of_the_package():
    page = (pages.ROOT / "docs/api.md").read_text()
    listed = re.findall(r"^\.\. auto\w+:: (?:cshift_bio\.)?(\w+)$", page, re.MULTILINE)
    assert sorted(listed) == sorted(set(cs.__all__) - {"__version__"})


def test_all_shared_text_is_used():
    everything = " ".join(" ".join(docstring(name).split()) for name in PUBLIC)
    tables = [table for title, table in vars(_shared_text).items() if title.isupper()]
    texts = [" ".join([name, *map(str.strip, lines)]) for table in tables for name, lines in table.items()]
    assert [text for text in texts if text not in everything] == []


@pytest.fixture(scope="module")
def tables():
    """The tables of a small study, by the name that documents each."""
    adata = cs.datasets.kidney()[:, :300]
    fit = cs.fit(adata)
    modules = fit.modules()
    changes = cs.differential(adata, "tissue", permutations=20)
    return {
        "cs.Fit.edges": fit.edges(top=1),
        "cs.Fit.partners": fit.partners(fit.genes[0]),
        "cs.Fit.notices": fit.notices,
        "cs.Modules.table": modules.table,
        "cs.Modules.hubs": modules.hubs(sign="negative"),
        "cs.Modules.preservation": modules.preservation(adata),
        "cs.Modules.traits": modules.traits(),
        "cs.Modules.gene_traits": modules.gene_traits("tissue"),
        "cs.Modules.anova": modules.anova("~ tissue", genes=True),
        "cs.Modules.contrasts": modules.contrasts("~ tissue", "tissue", genes=True),
        "cs.Modules.survival": modules.survival(range(1, 18), [True] * 17),
        "cs.Modules.enrich": modules.enrich({"some": fit.genes[:100]}),
        "cs.Differential.genes": changes.genes,
        "cs.Differential.edges": changes.edges(top=1),
        "cs.Differential.modules": changes.modules(modules),
        "cs.compare": cs.compare(fit, methods=["cshift"], gene_sets={"a": fit.genes[:100], "b": fit.genes[100:]}),
    }


@pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")
def test_each_column_of_a_table_has_an_entry(tables):
    for name, table in tables.items():
        terms = " ".join(re.findall(r"^(`.*)\n ", docstring(name), re.MULTILINE))
        assert [column for column in table if f"`{column}`" not in terms] == [], name


def test_a_functions_own_text_wins_and_then_the_first_table():
    def function():
        """Do it.

        own
            Its own text.
        shared
        """

    first = descriptions("shared\n    From the first.")
    second = descriptions("own\n    From the second.\nshared\n    From the second.")
    assert described(first, second)(function) is function
    assert inspect.getdoc(function) == "Do it.\n\nown\n    Its own text.\nshared\n    From the first."


@pytest.mark.slow
def test_the_package_loads_without_docstrings(tmp_path):
    code = "import cshift_bio as cs; assert cs.fit.__doc__ is None and cs.tl.cshift and cs.pl.bias"
    subprocess.run([sys.executable, "-OO", "-X", f"pycache_prefix={tmp_path}", "-c", code], check=True)
