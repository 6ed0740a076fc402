"""Find R and rpy2 without loading either, and word the command that mends each problem."""

import os
import shlex
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

from .._utils._errors import SetupError

_CRAN = ("reticulate",)


def _has_apt() -> bool:
    return shutil.which("apt-get") is not None


def _apt(packages: str) -> str:
    return f"{'' if os.geteuid() == 0 else 'sudo '}apt-get install {packages}"


def _output(*command: str) -> str:
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, stdin=subprocess.DEVNULL)
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return done.stdout.strip() if done.returncode == 0 else ""


def r_home() -> str:
    """R's home folder. A wrong one would end the process that embeds R, so it is checked first."""
    if home := os.environ.get("R_HOME"):
        if not (Path(home) / "library" / "base").is_dir():
            raise SetupError(f"R_HOME is {home!r}, and no R is installed there. Mend it with: unset R_HOME")
        return home
    if (program := shutil.which("R")) and (home := _output(program, "RHOME")):
        return home
    command = _apt("r-base-dev") if _has_apt() else "the installer from cran.r-project.org"
    raise SetupError(f"R was not found on the PATH, and R_HOME is not set. Install it with: {command}")


def r_versions(*packages: str) -> dict[str, str]:
    """The versions of R and of some packages; '' for one that does not load."""
    rscript = Path(r_home()) / "bin" / "Rscript"
    script = Path(__file__).with_name("R") / "common.R"
    code = "a <- commandArgs(TRUE); source(a[1]); cat('', package_versions(a[-1])$version, '', sep = '|')"
    fields = _output(str(rscript), "-e", code, str(script), "base", *packages).split("|")[1:-1]
    if len(fields) != len(packages) + 1:
        raise SetupError(f"{rscript} does not run. Install R again.")
    return dict(zip(("R", *packages), fields, strict=True))


def rpy2_version() -> str | None:
    try:
        return metadata.version("rpy2")
    except metadata.PackageNotFoundError:
        return None


def _release(version: str) -> tuple[int, ...]:
    return tuple(int(part) for part in version.split(".")[:3] if part.isdigit())


def install_rpy2(r_version: str) -> str:
    """Build the rpy2 that fits this R. A cached wheel may have been built for another."""
    wanted = "rpy2>=3.6" if _release(r_version) >= (4, 5) else "rpy2==3.5.17"
    pip = shlex.join([sys.executable, "-m", "pip"])
    remove = f"{pip} uninstall -y rpy2 rpy2-rinterface rpy2-robjects && " if rpy2_version() else ""
    return f"{remove}{pip} install --no-cache-dir {shlex.quote(wanted)}"


def install_packages(packages: list[str]) -> str:
    if _has_apt() and r_home().startswith("/usr/lib"):
        return _apt(" ".join(f"r-{'cran' if name in _CRAN else 'bioc'}-{name.lower()}" for name in packages))
    names = ", ".join(f'"{name}"' for name in packages)
    return f'in R, install.packages("BiocManager"); BiocManager::install(c({names}))'


def why_r_fails(evidence: str) -> str:
    """Explain a worker that did not start."""
    r = r_versions()["R"]
    rpy2 = rpy2_version()
    if rpy2 is None:
        return f"rpy2, the bridge to R, is not installed. For R {r}, install it with: {install_rpy2(r)}"
    if _release(rpy2) >= (3, 6, 7) and _release(r) < (4, 5):
        return f"rpy2 {rpy2} needs R 4.5, and this is R {r}. Mend it with: {install_rpy2(r)}"
    return f"rpy2 {rpy2} could not start R {r} ({evidence}). Build it again with: {install_rpy2(r)}"
