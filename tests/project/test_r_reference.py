"""The site's page of R's help. The help itself is tested in r_wrapper/tests/testthat/test-help.R."""

import re
import subprocess

import pytest
from pages import ROOT


@pytest.fixture(scope="module")
def page(rscript, tmp_path_factory):
    path = tmp_path_factory.mktemp("site") / "r.md"
    subprocess.run([rscript, ROOT / "scripts/help_as_markdown.R", ROOT / "r_wrapper/man", path], check=True)
    return path.read_text(encoding="utf-8")


def section_of(page, name):
    (section,) = (part for part in page.split("\n## ")[1:] if name in part.partition("\n")[0].split(", "))
    return section


def test_every_function_and_method_has_its_usage_arguments_value_and_examples(page):
    namespace = (ROOT / "r_wrapper/NAMESPACE").read_text(encoding="utf-8")
    names = re.findall(r"^(?:export|S3method)\((.+)\)$", namespace, re.MULTILINE)
    assert names
    for name in names:
        section = section_of(page, name.replace(",", "."))
        for heading in ("Usage", "Arguments", "Value", "Examples"):
            assert f"\n**{heading}**\n" in section, (name, heading)


def test_defaults_references_and_the_options_in_the_dots_are_shown(page):
    assert 'method = "pearson"' in section_of(page, "cshift")
    assert "(https://doi.org/10.1109/TCBB.2022.3151840)" in section_of(page, "cshift")
    assert "\n  - **`whiten`**: " in section_of(page, "cshift_by_group")


def test_the_pages_and_functions_that_the_help_names_are_linked(page):
    manual_pages = re.findall(r"\]\(\.\./\.\./([^)]+)\)", page)
    assert manual_pages
    assert all((ROOT / path).is_file() for path in manual_pages)
    assert not re.findall(r"`[\w/-]+\.md`", page)

    linked = set(re.findall(r"\]\(#(r-[^)]+)\)", page))
    assert linked
    assert linked <= set(re.findall(r"^\((r-.+)\)=$", page, re.MULTILINE))
