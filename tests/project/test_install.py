"""Install the project as a new user would. These tests download its dependencies."""

import json
import os
import re
import shutil
import subprocess
import sys

import pages
import pytest

import cshift_bio as cs

pytestmark = pytest.mark.slow


def run(command, folder, **variables):
    """Run outside this environment: only Python's own folder and the system's are on the PATH."""
    inherited = ("MAKE", "MFLAGS", "RETICULATE", "VIRTUAL_ENV", "VENV", "PYTHON")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(inherited)}
    environment |= {"PATH": os.pathsep.join([f"{sys.base_prefix}/bin", os.environ["PATH"]]), **variables}
    environment["PIP_COMPILE"] = "false"  # most modules are never imported
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def clone(tmp_path):
    """A repository of the files as they are now, committed or not."""
    folder = tmp_path / "clone"
    for name in run(["git", "ls-files", "--cached", "--others", "--exclude-standard"], pages.ROOT).splitlines():
        if (pages.ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(pages.ROOT / name, folder / name)
    commit = "git init -q && git add -A && git -c user.name=test -c user.email=test@invalid commit -qm test"
    run(["sh", "-c", commit], folder)
    return folder


def assert_demo_ran(folder):
    assert json.loads((folder / "cshift-demo/run.json").read_text())["versions"]["cshift_bio"] == cs.__version__
    return (folder / "cshift-demo/report.html").read_text()


def test_the_commands_of_the_readme_in_a_fresh_clone(clone, rscript, tmp_path):
    """`make test` is what runs this, so it is only planned here. Elsewhere R is hidden from `make demo`."""
    first, *others = [block[3] for page in pages.PAGES for block in pages.blocks(page, in_clone=True)]
    assert "pytest" in run(["bash", "-euc", first.replace("make test", "make --dry-run test")], clone, R_HOME="/none")
    assert "Save as SVG" in assert_demo_ran(clone)

    (tmp_path / "library").mkdir()
    variables = {"R_LIBS": os.pathsep.join([str(tmp_path / "library"), os.environ.get("R_LIBS", "")])}
    variables["R_USER_DATA_DIR"] = str(tmp_path / "user's data")
    for commands in others:
        run(["bash", "-euc", f". .venv/bin/activate\n{commands}"], clone, **variables)
    use = "fit <- cshiftbio::cshift(matrix(rnorm(500), 50)); cat(length(fit$genes), reticulate::py_config()$python)"
    assert run([rscript, "-e", use], tmp_path, **variables).startswith(f"50 {tmp_path}/user's data")


def tutorial(language):
    return "".join(block[3] for block in pages.blocks(pages.ROOT / "vignettes/first.md") if block[2] == language)


def test_a_wheel_and_a_git_url_run_the_first_tutorial(clone, r_environment, rscript, tmp_path):
    run([sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path], clone)
    run([sys.executable, "-m", "venv", "--without-pip", "lean"], tmp_path)
    python = tmp_path / "lean/bin/python"
    pip = [sys.executable, "-m", "pip", "--python", python]
    for name, source in {"wheel": next(tmp_path.glob("*.whl")).as_uri(), "git": f"git+file://localhost{clone}"}.items():
        (folder := tmp_path / name).mkdir()
        run([*pip, "install", f"cshift_bio[modules] @ {source}"], tmp_path)
        assert "wound healing" in run([python, "-c", tutorial("python")], folder, MPLBACKEND="agg")
        assert "Findings" in (folder / "bladder.html").read_text()

        # R gets the tutorial's two files, but no checkout from which Python could import.
        shutil.copytree(clone / "cshift_bio/datasets/bladder", folder / "cshift_bio/datasets/bladder")
        (folder / "first.R").write_text(tutorial("r"))
        printed = run([rscript, "first.R"], folder, R_LIBS=r_environment["R_LIBS"], RETICULATE_PYTHON=str(python))
        assert "wound healing" in printed and (folder / "traits.pdf").exists()

        installed = run([*pip, "show", "--verbose", "--files", "cshift_bio"], tmp_path)
        for part in ("py.typed", "affy.R", "licenses/cshift_bio/_study/go/CREDIT.txt"):
            assert part in installed
        (metadata,) = tmp_path.glob("lean/lib/*/site-packages/cshift_bio-*/METADATA")
        assert "License-Expression: BSD-3-Clause AND Artistic-2.0 AND CC-BY-4.0" in metadata.read_text()
        run([*pip, "uninstall", "--yes", "cshift_bio"], tmp_path)


def test_reticulate_makes_an_environment_as_the_manual_says(clone, r_environment, rscript, tmp_path):
    if not shutil.which("uv"):
        pytest.skip("it takes uv and a current reticulate, which `make test-current` has")
    manual = (pages.ROOT / "docs/setup.md").read_text()
    declare = "".join(re.findall(r"^    (?:Sys.setenv|reticulate::).*\n", manual, re.MULTILINE))
    version = f'reticulate::py_require(python_version = "{sys.version_info.major}.{sys.version_info.minor}")\n'
    (clone / "first.R").write_text(declare.replace("/path/to/checkout", str(clone)) + version + tutorial("r"))
    # reticulate starts every Python that it finds in the home folder or on the PATH, which can take minutes.
    alone = {"HOME": str(tmp_path), "PYENV_ROOT": str(tmp_path), "PATH": f"{sys.base_prefix}/bin:/usr/bin:/bin"}
    variables = {"R_LIBS": r_environment["R_LIBS"], "UV_PYTHON_PREFERENCE": "only-system", **alone}
    assert "wound healing" in run([rscript, "first.R"], clone, **variables)
