"""The warnings and doubts of `cshift run --auto --modules` on every shared study, each with a verdict.

The verdicts are model-labelled, from each study's sheet and its README. A notice without one ends the script in an
error. The script also counts the words in the terminal and the size of the page.
"""

import re
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from _studies import FOLDER

# Each study, with the flags that its user would give beside its sheet.
STUDIES = {
    "tb_blood": "--gene-sets go",
    "pickrell": "",
    "montgomery": "",
    "gtex_brain": "",
    "yeast_snf2": "",
    "breast_tmt": "",
    "plaques_dia": "",
    "salmonella": "",
    "salmonella, with its design": "--design ~treatment*factor(time) --contrast treatment --by time",
    "ecoli": "",
    "blood_meal": "--donors Subject",
    "liver_transplant": "--donors subject",
    "mouse_liver_female": "",
    "mouse_liver_male": "",
    "ovary_bentink": "--survival days_to_death,vital_status",
    "ovary_denkert": "",
    "ovary_karlan": "",
    "ovary_konstantinopoulos": "",
    "ovary_yoshihara": "",
    "uterus_mrna": "",
    "uterus_protein": "",
    "lung_tcga": "--donors case --survival os_days,os_event --gene-sets go",
    "lung_tcga_mirna": "",
    "pbmc3k": "",
    "pbmc_facs": "",
    "lupus_cells": "",
    "interferon_cells": "",
    "glioblastoma_cells": "",
}

# By code: the studies, the verdict and its reason. "true" means that the flaw is there, and the advice would mend it.
VERDICTS = [
    ("unadjusted", "breast_tmt", "true", "Three TMT batches; taking them out triples the enrichment"),
    ("unadjusted", "plaques_dia blood_meal glioblastoma_cells", "true", "Donors make the correlations"),
    ("unadjusted", "ecoli", "true", "Each condition is in duplicate"),
    ("unnamed_repeats", "plaques_dia", "true", "Each specimen was run twice"),
    ("unnamed_repeats", "ecoli", "true", "The duplicates of a condition are no independent tests of a project"),
    ("unnamed_repeats", "blood_meal", "true", "The three samples of a visit share its day"),
    ("rests_on_donor", "blood_meal", "true", "Five people, and modules of HLA and other genotypes"),
    ("tested_alone", "blood_meal", "true", "Time and arm are crossed, and no design was given"),
    ("not_estimable", "salmonella", "true", "No treated sample exists at time 0"),
    ("mixed_samples", "lung_tcga", "true", "Tumour and normal tissue of a patient are averaged for survival"),
    ("cells_only", "lupus_cells interferon_cells glioblastoma_cells", "true", "The sheet has donors"),
    ("cells_only", "pbmc3k pbmc_facs", "no remedy", "The cells are of one donor"),
    ("selected_genes", "lupus_cells interferon_cells glioblastoma_cells", "true", "The tables are selections"),
    ("selected_genes", "lung_tcga_mirna", "no remedy", "Its few miRNAs are all that there are"),
    ("outlying_samples", "yeast_snf2", "true", "The authors exclude that replicate"),
    ("outlying_samples", "mouse_liver_female", "true", "WGCNA's tutorial removes that mouse"),
    ("outlying_samples", "tb_blood plaques_dia liver_transplant ovary_karlan", "unknown", "No record of their quality"),
    ("module", "ovary_konstantinopoulos ovary_yoshihara", "unknown", "No spike-ins could confirm it"),
    ("bias_follows_groups", "uterus_mrna", "unknown", "Subtypes may differ in their share of detected genes"),
]
VERDICT_OF = {(code, study): rest for code, studies, *rest in VERDICTS for study in studies.split()}


def run(study, flags, folder):
    """Return what the command prints, without its progress bars."""
    table = next(path for ending in ("tsv.gz", "h5ad") for path in FOLDER.glob(f"*/{study}.{ending}"))
    sheet = table.with_name(re.sub("_(mrna|protein)$", "", study) + ".samples.tsv")
    command = [sys.executable, "-m", "cshift_bio", "run", table, "--auto", "--modules", "-o", folder, *flags.split()]
    command += ["--samples", sheet] if sheet.exists() else []
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    return "\n".join(line.rpartition("\r")[2] for line in done.stdout.decode().split("\n"))


counts = Counter()
for name, flags in STUDIES.items():
    study = name.partition(",")[0]
    with tempfile.TemporaryDirectory() as scratch:
        printed = run(study, flags, f"{scratch}/out")
        megabytes = Path(scratch, "out/report.html").stat().st_size / 1e6
    print(f"{name}: {len(printed.split())} words, a page of {megabytes:.1f} MB", flush=True)
    # The genes that were left out are counted in a warning, which is no doubt about the findings.
    for code in sorted(set(re.findall(r" \[(\w+)\]$", printed, re.MULTILINE)) - {"genes_left_out"}):
        verdict, reason = VERDICT_OF.get((code, study), ("not judged", "Add it to VERDICTS"))
        counts[verdict] += 1
        print(f"    {code}: {verdict}. {reason}.")
print(dict(counts))
sys.exit("not judged" in counts)
