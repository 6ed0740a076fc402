"""The real studies in the folder that CSHIFT_TEST_DATA names, read as the tests read them."""

import os
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

if "CSHIFT_TEST_DATA" not in os.environ:
    print(f"{sys.argv[0]} is left out: CSHIFT_TEST_DATA does not name the folder of real data.")
    sys.exit()
FOLDER = Path(os.environ["CSHIFT_TEST_DATA"])
readers = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "tests/studies.py")))
brightest, table, peers_in_r = readers.brightest, readers.table, readers.peers_in_r


def standards(study):
    names = ["cyc2008_yeast"] if "yeast" in study else ["reactome_human", "corum_human"]
    return [FOLDER / f"gene-sets/{name}.gmt" for name in names]
