"""`cshift run` on a real cohort, start to finish, beside the first release."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import pandas as pd
from _studies import FOLDER
from _timing import race, verdict

FIRST_RELEASE, PROJECT = "3c84fae", Path(__file__).parents[1]


def run(code, output, flags):
    command = [sys.executable, "-m", "cshift_bio", "run", FOLDER.resolve() / "studies/pickrell.tsv.gz", *flags]
    environment = os.environ | {"PYTHONPATH": str(code), "PYTHONDONTWRITEBYTECODE": ""}  # as after installing
    subprocess.run([*command, "-o", output, "--overwrite"], check=True, capture_output=True, env=environment, cwd=code)


with tempfile.TemporaryDirectory() as name:
    scratch = Path(name)
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], check=True, capture_output=True, cwd=PROJECT).stdout
    tarfile.open(fileobj=io.BytesIO(archive)).extractall(scratch / "code", filter="data")  # noqa: SIM115
    for flags, least in (([], 1.5), (["--top", "3000000"], 2.5)):
        print("pickrell", *flags)
        times = race(
            {
                "now": lambda flags=flags: run(PROJECT, scratch / "now", flags),
                FIRST_RELEASE: lambda flags=flags: run(scratch / "code", scratch / "then", flags),
            },
            repeats=3 if flags else 7,
        )
        verdict("Times faster", times[FIRST_RELEASE] / times["now"], at_least=least)
        now, then = (pd.read_csv(scratch / name / "edges.tsv", sep="\t") for name in ("now", "then"))
        pd.testing.assert_frame_equal(now, then, rtol=1e-9)
