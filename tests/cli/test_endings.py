"""Closed pipes, signals and lack of memory."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest


@pytest.mark.slow
def test_a_closed_pipe_costs_no_result(cshift):
    reader, writer = os.pipe()
    os.close(reader)
    Path("genes.txt").write_text("g1\ng2\ng3\nabsent\n")  # for a warning
    command = [sys.executable, "-m", "cshift_bio", "run", "data.csv", "--genes", "genes.txt", "-o", "out"]
    status = subprocess.run(command, stdout=writer, stderr=writer).returncode
    os.close(writer)
    assert (status, len(pd.read_csv("out/edges.tsv"))) == (0, 3)
