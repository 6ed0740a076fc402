"""End a command on a signal, whatever it is doing.

A signal becomes a KeyboardInterrupt, so that partial output is removed. Python discards an exception that is raised in
a finaliser, and h5py runs thousands of those, so the request is also remembered, and repeated until it is obeyed.
"""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_ENDING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_REPEAT_SECONDS = 0.1


class _Stop:
    requested = False  # not an Event, whose lock a signal handler must not wait for


def stop_if_asked() -> None:
    """Call this before a step that cannot be undone."""
    if _Stop.requested:
        raise KeyboardInterrupt


def _handle(number: int, _: object) -> None:
    _Stop.requested = True
    cleaning_up = sys.exception() is not None
    if number == signal.SIGINT or not cleaning_up:  # a second Ctrl-C ends even that
        raise KeyboardInterrupt


@contextmanager
def stoppable() -> Iterator[None]:
    """After SIGINT, SIGTERM or SIGHUP, the block ends in KeyboardInterrupt. What nohup ignores stays ignored."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    heeded = [number for number in _ENDING if signal.getsignal(number) not in (signal.SIG_IGN, None)]
    done = threading.Event()
    report = sys.unraisablehook

    def repeat() -> None:
        while not done.wait(_REPEAT_SECONDS):
            if _Stop.requested and signal.SIGTERM in heeded:
                _thread.interrupt_main(signal.SIGTERM)

    repeater = threading.Thread(target=repeat, daemon=True)
    repeater.start()
    # Objects that were cut off half-built complain as they go.
    sys.unraisablehook = lambda problem: None if _Stop.requested else report(problem)
    earlier = {number: signal.signal(number, _handle) for number in heeded}
    try:
        yield
    except Exception:
        stop_if_asked()  # a library has made an error of its own out of the interruption
        raise
    finally:
        done.set()
        repeater.join()
        for number, handler in earlier.items():
            signal.signal(number, handler)
        sys.unraisablehook = report
        _Stop.requested = False
