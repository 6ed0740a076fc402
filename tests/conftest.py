"""Fixtures for what the tests need from outside. In CI, a missing one is a failure."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

import cshift_bio as cs
from cshift_bio._page._page import Page

os.environ["MPLBACKEND"] = "agg"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


if sys.platform == "win32":  # these are about signals, locks, links and limits as POSIX has them
    collect_ignore = [
        "cli/test_endings.py",
        "cli/test_inputs_survive.py",
        "io/test_leftovers.py",
        "io/test_full_disk.py",
    ]


def pytest_configure(config):
    config.addinivalue_line("markers", "silence(*codes): run the test within `cs.silence` of these codes")


def pytest_collection_modifyitems(items):
    """`make quick` leaves out the tests that need anything from outside. The longest tests go first."""
    items.sort(key=lambda item: item.path.name not in ("test_install.py", "test_docs.py"))
    for item in items:
        if item.name.endswith(("._loess.cyclic_loess", "._cel.read_cel", "._experiments.reproduce")):
            item.add_marker(pytest.mark.bioconductor)  # these doctests cannot carry a marker
        if {"shared_data", "rscript", "browser", "clone"} & set(getattr(item, "fixturenames", ())):
            item.add_marker(pytest.mark.slow)
            item.add_marker(pytest.mark.outside)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Obey the marker `silence`. Like `filterwarnings`, it also holds for the fixtures that the test sets up."""
    with cs.silence(*(code for marker in item.iter_markers("silence") for code in marker.args)):
        return (yield)


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(autouse=True)
def blank_figures(request):
    """Leave the figures of a report blank, unless the test is marked `figures` or opens a browser.

    The code that plots still runs, and the page keeps each figure's place and caption. Only matplotlib's layout and
    rendering are skipped, which take most of a report's time. So mark a test that compares or weighs pages, or whose
    names or sizes could upset the layout. Other processes, and fixtures of a wider scope, always render.
    """
    from matplotlib.figure import Figure  # not before MPLBACKEND is set

    add_figure = Page.figure

    def add_blank(page, draw, *args, **options):
        def draw_elsewhere(blank):
            draw(Figure(blank.get_size_inches(), layout="constrained"))
            blank.set_layout_engine("none")  # it would warn that there is nothing to lay out

        add_figure(page, draw_elsewhere, *args, **options)

    with pytest.MonkeyPatch.context() as patch:
        if not request.node.get_closest_marker("figures") and "browser" not in request.fixturenames:
            patch.setattr(Page, "figure", add_blank)
        yield


def missing(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def shared_data():
    folder = os.environ.get("CSHIFT_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        missing("CSHIFT_TEST_DATA does not name the folder of real test data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def rscript():
    return shutil.which("Rscript") or missing("R is not installed; `make test` installs it")


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    path = shutil.which("chromium") or shutil.which("chromium-browser") or missing("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-quic"])


@pytest.fixture
def visit(browser):
    """Open a file. It may neither throw an error nor ask for anything else."""
    context = browser.new_context(permissions=["clipboard-read", "clipboard-write"])
    faults = []

    def open_file(path):
        page = context.new_page()
        page.set_default_timeout(10_000)
        page.goto(Path(path).absolute().as_uri())
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog))
        page.on(
            "request", lambda request: request.url.startswith(("file:", "data:", "blob:")) or faults.append(request)
        )
        page.reload()
        return page

    yield open_file
    context.close()
    assert not faults


@pytest.fixture(scope="session")
def r_environment(rscript, tmp_path_factory):
    """Variables under which R finds this checkout's package and this Python, and the shell finds `cshift`."""
    library, source = tmp_path_factory.mktemp("library"), tmp_path_factory.mktemp("source") / "cshiftbio"
    shutil.copytree(Path(__file__).parents[1] / "r_wrapper", source)
    subprocess.run(["R", "CMD", "INSTALL", "--preclean", "-l", library, source], check=True, capture_output=True)
    return os.environ | {
        "R_LIBS": os.pathsep.join([str(library), *filter(None, [os.environ.get("R_LIBS")])]),
        "RETICULATE_PYTHON": sys.executable,
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
    }


@pytest.fixture
def run_r(rscript, r_environment, tmp_path):
    def run(code, *arguments):
        (tmp_path / "script.R").write_text(code)
        subprocess.run([rscript, "script.R", *arguments], cwd=tmp_path, env=r_environment, check=True)

    return run
