"""What a killed run leaves is cleared by a later one, and nothing else is."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

from cshift_bio._utils._scratch import scratch_folder
from cshift_bio.bioc._session import RSession
from cshift_bio.io._writing._output import PARTIAL, staged


def write(target):
    with staged(target, overwrite=True) as new:
        new.write_text("whole")


def left_by_a_dead_run(parent):
    """The same files, without the lock."""
    with scratch_folder(PARTIAL, parent) as live:
        (dead := parent / f"{PARTIAL}dead").mkdir()
        (dead / ".cshift-owner").write_bytes((live / ".cshift-owner").read_bytes())
    return dead


def test_only_dead_runs_of_this_machine_are_cleared(tmp_path):
    foreign = left_by_a_dead_run(tmp_path).rename(tmp_path / f"{PARTIAL}foreign")
    (foreign / ".cshift-owner").write_text("another machine\n")
    linked = left_by_a_dead_run(tmp_path).rename(tmp_path / "linked")
    (linked / "kept").touch()
    (link := tmp_path / f"{PARTIAL}link").symlink_to(linked)
    (unmarked := tmp_path / f"{PARTIAL}unmarked").mkdir()
    with scratch_folder(PARTIAL, tmp_path) as live:
        left_by_a_dead_run(tmp_path)
        write(tmp_path / "x")
        assert set(tmp_path.iterdir()) == {foreign, linked, link, unmarked, live, tmp_path / "x"}
    assert (linked / "kept").exists()


def test_results_that_had_stepped_aside_return(tmp_path):
    dead = left_by_a_dead_run(tmp_path)
    (dead / "new/out").mkdir(parents=True)
    (dead / "old").mkdir()
    (dead / "old/a").write_text("earlier")
    write(tmp_path / "x")
    assert (tmp_path / "out/a").read_text() == "earlier"
    assert not dead.exists()


BUSY = """
from pathlib import Path
from cshift_bio.bioc._session import RSession
from cshift_bio.io._writing._output import staged
with staged(Path("out"), overwrite=False), RSession() as r:
    r.call("source", file="busy.R")
"""


def eventually(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


@contextmanager
def busy_run(folder):
    (folder / "busy.R").write_text("file.create('started'); for (i in 1:1e10) i")
    with subprocess.Popen([sys.executable, "-c", BUSY], cwd=folder, env=os.environ | {"TMPDIR": str(folder)}) as parent:
        try:
            assert eventually((folder / "started").exists, 60)
            yield parent, psutil.Process(parent.pid).children()[0]
        finally:
            parent.kill()


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.bioconductor
def test_a_busy_worker_ends_with_its_killed_parent_and_the_next_run_clears_up(rscript, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with busy_run(tmp_path) as (parent, worker):
        write(tmp_path / "x")
        assert len(list(tmp_path.glob("*cshift-*"))) == 2
        parent.kill()
        if not eventually(lambda: has_ended(worker), 5):
            worker.kill()
            pytest.fail("The worker outlived its parent.")
    write(tmp_path / "x")
    with RSession() as r:
        r.require()
    assert list(tmp_path.glob("*cshift-*")) == []
