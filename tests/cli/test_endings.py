"""Closed pipes, signals and lack of memory."""

import errno
import os
import signal
import subprocess
import sys
import time
import weakref
from pathlib import Path
from types import SimpleNamespace

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest

import cshift_bio as cs
from cshift_bio._report import _files
from cshift_bio._text._blame import about_file
from cshift_bio._utils._signals import stoppable
from cshift_bio.bioc._session import RSession
from cshift_bio.cli._console import _BrokenPipeTolerant


@pytest.mark.slow
def test_a_closed_pipe_costs_no_result(cshift):
    reader, writer = os.pipe()
    os.close(reader)
    Path("genes.txt").write_text("g1\ng2\ng3\nabsent\n")  # for a warning
    command = [sys.executable, "-m", "cshift_bio", "run", "data.csv", "--genes", "genes.txt", "-o", "out"]
    status = subprocess.run(command, stdout=writer, stderr=writer).returncode
    os.close(writer)
    assert (status, len(pd.read_csv("out/edges.tsv"))) == (0, 3)


@pytest.fixture
def heeded():
    """The tests themselves may run under nohup, or in the background."""
    earlier = {number: signal.signal(number, signal.default_int_handler) for number in (signal.SIGINT, signal.SIGHUP)}
    yield
    for number, handler in earlier.items():
        signal.signal(number, handler)


def signal_in_a_finaliser(number):
    """Python discards the exception that the handler raises there."""
    weakref.finalize(set(), signal.raise_signal, number)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_swallowed_signal_still_ends_the_command(heeded, number):
    earlier = signal.getsignal(number)
    with pytest.raises(KeyboardInterrupt), stoppable():
        signal_in_a_finaliser(number)
        for _ in range(1000):
            time.sleep(0.01)
    assert signal.getsignal(number) == earlier


def test_a_signal_while_the_h5ad_is_written_leaves_nothing(cshift, monkeypatch):
    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)
    monkeypatch.setattr(_files, "write_h5ad", lambda *_, **_options: signal_in_a_finaliser(signal.SIGTERM))
    assert "Interrupted" in cshift("run", "data.csv", "-o", "out", status=130)
    assert os.listdir() == ["data.csv"]  # noqa: PTH208


def test_an_error_made_of_a_signal_is_an_interruption():
    with pytest.raises(KeyboardInterrupt), stoppable():
        try:
            signal.raise_signal(signal.SIGTERM)
        except KeyboardInterrupt:
            raise RuntimeError("a library's own") from None


def test_nohup_is_respected(heeded):
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    with stoppable():
        assert signal.getsignal(signal.SIGHUP) == signal.SIG_IGN


def test_a_file_too_large_for_the_memory_is_not_called_damaged(tmp_path):
    anndata.AnnData(np.ones((3, 3))).write_h5ad(path := tmp_path / "large.h5ad")
    with h5py.File(path, "r+") as file:
        attributes = dict(file.pop("X").attrs)
        file.create_dataset("X", (1 << 28, 1 << 28), "f8", chunks=(8, 8)).attrs.update(attributes)
    with pytest.raises(cs.TooLargeError, match="memory"):
        cs.io.read(path)


@pytest.mark.parametrize(
    "error",
    [
        pd.errors.ParserError("Error tokenizing data. C error: out of memory"),
        OSError(errno.ENOMEM, "Nicht genügend Hauptspeicher"),
        OSError("Can't read data (memory allocation failed for chunk)"),
        RuntimeError("can't start new thread"),
    ],
)
def test_lack_of_memory_is_known_in_other_words_and_behind_other_errors(error):
    with pytest.raises(cs.TooLargeError, match="x: The memory ran out"), about_file(Path("x")):
        raise cs.InputError("It is damaged.") from error


def test_a_file_that_speaks_of_memory_is_no_lack_of_it():
    with pytest.raises(cs.InputError), about_file(Path("x")):
        raise cs.InputError("Line 3 holds 'out of memory' in place of a number.")


@pytest.mark.bioconductor
def test_lack_of_memory_in_r(rscript):
    with RSession() as r:
        with pytest.raises(cs.TooLargeError, match="R ran out of memory"):
            r.call("numeric", length=2**50)
        r.kill()
        with pytest.raises(cs.TooLargeError, match="R was killed"):
            r.require()


def test_a_closed_pipe_as_windows_reports_it(tmp_path):
    def write(text):
        raise OSError(errno.EINVAL, "Invalid argument")

    with (tmp_path / "log").open("w") as log:
        assert _BrokenPipeTolerant(SimpleNamespace(write=write, fileno=log.fileno)).write("text") == 4
