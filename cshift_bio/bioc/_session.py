"""One R process, and the only function through which values cross to it."""

import os
import pickle
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from .._utils._errors import CShiftError, InputError, SetupError, TooLargeError
from .._utils._exhaustion import ADVICE
from .._utils._notices import notify
from .._utils._scratch import scratch_folder
from . import _setup

_ERRORS = {"input": InputError, "setup": SetupError, "memory": TooLargeError}
_KILLED = -9  # the status after SIGKILL
_R_SETTINGS = {
    "R_DEFAULT_PACKAGES": "utils",  # rpy2 runs Rscript twice as it starts, and needs no more there
    "R_ENABLE_JIT": "0",  # the scripts work on whole vectors, so compiling them costs more than it saves
    "R_NSIZE": "2M",  # R's own heaps start small, and grow only by collecting garbage again and again
    "R_VSIZE": "128M",
}


class RCrashError(CShiftError):
    """The R process ended in the middle of a call."""


class RSession:
    """Starts R on first use. One thread at a time may call it."""

    def __init__(self) -> None:
        self._process: Any = None
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def kill(self) -> None:
        """End the present call, from any thread."""
        if (process := self._process) is not None:
            process.kill()

    def close(self) -> None:
        self.kill()
        self._process = None
        with suppress(OSError):  # a pipe to a dead process may fail to flush
            self._cleanup.close()

    def _start(self) -> None:
        scratch = self._cleanup.enter_context(scratch_folder("cshift-r-"))
        self._log = scratch / "log"
        home = _setup.r_home()
        libraries = [str(Path(home) / "lib"), *filter(None, [os.environ.get("LD_LIBRARY_PATH")])]
        environment = os.environ | {
            **_R_SETTINGS,
            "R_HOME": home,
            "LD_LIBRARY_PATH": os.pathsep.join(libraries),
            "TMPDIR": str(scratch),  # so that R's temporary files go, however R ends
            "OMP_NUM_THREADS": "1",
            "OPENBLAS_NUM_THREADS": "1",
        }
        command = [sys.executable, "-P", str(Path(__file__).with_name("_worker.py"))]
        with self._log.open("wb") as log:
            self._process = self._cleanup.enter_context(
                subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, env=environment)
            )
        try:
            pickle.dump(sys.path, self._process.stdin)
            self.call("package_versions", packages="base")
        except RCrashError as error:
            raise SetupError(_setup.why_r_fails(str(error))) from None

    def call(self, function: str, **arguments: Any) -> dict[str, Any]:
        """Call a function of the R scripts. Numbers cross as flat arrays of doubles, text as lists."""
        if self._process is None:
            self._start()
        try:
            pickle.dump((function, {name: _pack(value) for name, value in arguments.items()}), self._process.stdin)
            self._process.stdin.flush()
            reply = pickle.load(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            status = self._process.wait()
            said = self._log.read_text(errors="replace").strip().splitlines() or [f"status {status}"]
            self.close()
            if status == _KILLED:
                raise TooLargeError(
                    f"R was killed, as happens when the memory runs out. {ADVICE} For CEL files, lower `n_jobs=`."
                ) from None
            raise RCrashError(f"R ended: {signal.strsignal(-status) if status < 0 else said[-1].strip()}") from None
        for message in reply.pop("warnings"):
            notify("bioconductor", message)
        if "error" in reply:
            raise _ERRORS[reply["kind"][0]](reply["error"][0])
        return {name: np.frombuffer(v) if isinstance(v, bytes) else v for name, v in reply.items()}

    def require(self, *packages: str) -> dict[str, str]:
        """The versions of R, rpy2 and the given packages, which must be installed."""
        found = dict(
            zip(
                ("R", *packages),
                self.call("package_versions", packages=["base", *packages])["version"],
                strict=True,
            )
        )
        if missing := [name for name, version in found.items() if not version]:
            raise SetupError(f"R cannot load {' or '.join(missing)}. Install with: {_setup.install_packages(missing)}")
        return found | {"rpy2": _setup.rpy2_version() or "unknown"}


def _pack(value: Any) -> Any:
    if value is None or isinstance(value, list):
        return value
    return [value] if isinstance(value, str) else np.asarray(value, dtype=np.float64).tobytes()
