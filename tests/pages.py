"""Run the code blocks of the README, the docs and the vignettes.

A page's Python blocks run as one script, as do its R blocks and its shell blocks, in a scratch folder that
holds the files the pages speak of. Run as a script, this refreshes each page's figures, and the `text` block
that follows a code block with what that block printed.
"""

import gzip
import io
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import affy_files
import anndata
import scipy.io

import cshift_bio as cs

ROOT = Path(__file__).parents[1]
PAGES = [
    *sorted(ROOT.glob("*.md")),
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("docs/methods/*.md")),
    *sorted(ROOT.glob("vignettes/*.md")),
]
PAGES.remove(ROOT / "docs/api.md")  # it holds only directives, and doctest runs the docstrings
BLOCK = re.compile(r"(<!-- in a fresh clone -->\n)?^```(\w*)\n(.*?)^```\n(\n```text\n.*?^```\n)?", re.M | re.S)
MARK = "-- next block --"
LANGUAGES = {
    "python": ([sys.executable], f"print('{MARK}', flush=True)\n"),
    "r": (["Rscript"], f"cat('{MARK}\\n')\n"),
    "sh": (["bash", "-eu"], f"echo '{MARK}'\n"),
}
PBMC3K = ("sc.datasets.pbmc3k()", 'sc.read_h5ad("pbmc3k_raw.h5ad")')  # a download, and what stands in for it


def blocks(page, *, in_clone=False):
    """The blocks to run here, or those that tests/project/test_install.py runs."""
    return [found for found in BLOCK.finditer(page.read_text()) if bool(found[1]) == in_clone]


def figures(page):
    """Those that the page itself draws."""
    return re.findall(r"!\[[^\]]*\]\((figures/[^)]+)\)", page.read_text())


def furnish(folder, text, environment):
    """Write the files that a page reads."""
    shutil.copytree(ROOT / "vignettes/pipeline", folder / "pipeline")
    shutil.copytree(ROOT / "cshift_bio/datasets", folder / "cshift_bio/datasets")
    kidney = cs.datasets.kidney()
    (2 ** kidney.to_df().T[:1000]).round(1).to_csv(folder / "expression.csv")
    kidney.obs.to_csv(folder / "samples.csv")
    if PBMC3K[0] in text:  # scanpy's download has no cell types
        cells = anndata.read_h5ad(Path(environment["CSHIFT_TEST_DATA"]) / "studies/pbmc3k.h5ad")
        del cells.obs["cell_type"]
        cells.write_h5ad(folder / "pbmc3k_raw.h5ad")
        (matrices := folder / "filtered_gene_bc_matrices/hg19").mkdir(parents=True)
        scipy.io.mmwrite(matrices / "matrix.mtx", cells.X.T.astype(int))
        (matrices / "genes.tsv").write_text("".join(f"{name}\t{name}\n" for name in cells.var_names))
        (matrices / "barcodes.tsv").write_text("".join(f"{name}\n" for name in cells.obs_names))
    if "tb_counts.tsv" in text:  # what the tutorial's first step writes
        data = Path(environment["CSHIFT_TEST_DATA"])
        (folder / "tb_counts.tsv").write_bytes(gzip.decompress((data / "studies/tb_blood.tsv.gz").read_bytes()))
        shutil.copyfile(data / "studies/tb_blood.samples.tsv", folder / "tb_samples.tsv")
    for cohort in set(re.findall(r"(ovary|uterus|mouse)_\S+\.tsv", text)):
        for path in Path(environment["CSHIFT_TEST_DATA"]).glob(f"cohorts/{cohort}*"):
            shutil.copyfile(path, folder / path.name)
    if "hgfocuscdf.rda" in text:
        shutil.copytree(Path(environment["CSHIFT_TEST_DATA"]) / "hgfocus", folder / "hgfocus")
        shutil.copyfile(Path(environment["CSHIFT_TEST_DATA"]) / "cdf/hgfocuscdf.rda", folder / "hgfocuscdf.rda")
    if "_RAW.tar" in text:
        _stand_ins_for_geo(folder, set(re.findall(r"GSE\d+", text)))


def _stand_ins_for_geo(folder, accessions):
    for accession in accessions:
        with tarfile.open(folder / f"{accession}_RAW.tar", "w") as tar:
            for i in range(6):
                content = affy_files.binary_cel(affy_files.intensities(i, gain=1 + i / 5))
                info = tarfile.TarInfo(f"GSM{i}.CEL")
                info.size = len(content)
                tar.addfile(info, io.BytesIO(content))
        (folder / f"{accession}.csv").write_text("sample,group\n" + "".join(f"GSM{i},a\n" for i in range(6)))
    (folder / "Toy.CDF").write_bytes(affy_files.cdf())
    (folder / "library").mkdir()
    # The least that passes for a chip's package. A real one takes seconds to load.
    (folder / "toycdf/data").mkdir(parents=True)
    (folder / "toycdf/DESCRIPTION").write_text("Package: toycdf\nVersion: 1.0\nLazyData: true\n")
    (folder / "toycdf/NAMESPACE").touch()
    build = (
        'toycdf <- makecdfenv::make.cdf.env("Toy.CDF"); save(toycdf, file = "toycdf/data/toycdf.rda");'
        'install.packages("toycdf", "library", repos = NULL, INSTALL_opts = "--no-test-load")'
    )
    subprocess.run(["Rscript", "-e", build], cwd=folder, check=True, capture_output=True)


def run(page, folder, environment):
    """What each block printed, by its position in the page."""
    furnish(folder, "".join(block[3] for block in blocks(page)), environment)
    environment = {**environment, "MPLBACKEND": "agg", "R_LIBS_USER": str(folder / "library")}
    printed = {}
    for language in dict.fromkeys(block[2] for block in blocks(page)):
        command, mark = LANGUAGES[language]
        own = [block for block in blocks(page) if block[2] == language]
        (folder / "script").write_text(mark.join(block[3] for block in own).replace(*PBMC3K))
        done = subprocess.run([*command, "script"], cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        printed |= dict(zip((block.start() for block in own), done.stdout.split(MARK + "\n"), strict=True))
    return printed


def as_shown(printed):
    """The `text` block for what a code block printed."""
    output = "\n".join(line.rstrip() for line in printed.strip("\n").splitlines())
    return f"\n```text\n{output}\n```\n"


def refresh(page):
    with tempfile.TemporaryDirectory() as scratch:
        printed = run(page, Path(scratch), os.environ)
        for figure in figures(page):
            shutil.copyfile(Path(scratch) / Path(figure).name, page.parent / figure)

    def with_output(block):
        if not block[4] or block.start() not in printed:
            return block[0]
        return block[0].removesuffix(block[4]) + as_shown(printed[block.start()])

    page.write_text(BLOCK.sub(with_output, page.read_text()))


if __name__ == "__main__":
    for path in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        refresh(path)
