"""The worker process: embed R, and call its functions as requests arrive on standard input.

It runs as a script and imports nothing of the package, so that it starts quickly. One thread uses R, through
rpy2's low-level interface, which needs no converter. Values cross as None, lists of str, and bytes of doubles.
"""

import os
import pickle
import signal
import sys
import threading
import time
from pathlib import Path
from typing import Any

_WATCH_SECONDS = 0.1
_ATTACHED = ("stats", "methods")  # R starts without these, and Bioconductor expects them on the search path


def _end_with(parent: int) -> None:
    """A busy worker would not notice that its requests have ended, if the parent is killed."""
    while os.getppid() == parent:
        time.sleep(_WATCH_SECONDS)
    os._exit(1)


def _to_r(r: Any, value: Any) -> Any:
    if value is None:
        return r.NULL
    if isinstance(value, bytes):
        return r.FloatSexpVector.from_memoryview(memoryview(value).cast("d"))
    return r.StrSexpVector(value)


def _from_r(r: Any, vector: Any) -> Any:
    return vector.memoryview().tobytes() if isinstance(vector, r.FloatSexpVector) else list(vector)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides when to stop
    threading.Thread(target=_end_with, args=[os.getppid()], daemon=True).start()
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what R prints goes to the log, not among the replies
    sys.path[:] = pickle.load(requests)

    import rpy2.rinterface as r

    r.initr()
    for package in _ATTACHED:
        r.baseenv["library"](package)
    for script in sorted(Path(__file__).with_name("R").glob("*.R")):
        r.baseenv["source"](str(script))
    while requests.peek(1):
        name, arguments = pickle.load(requests)
        result = r.globalenv["guarded"](name, **{key: _to_r(r, value) for key, value in arguments.items()})
        pickle.dump({key: _from_r(r, value) for key, value in zip(result.names, result, strict=True)}, replies)
        replies.flush()


if __name__ == "__main__":
    main()
