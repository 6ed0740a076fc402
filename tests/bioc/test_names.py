"""A definition is not taken for that of a chip with a similar name."""

import subprocess
from pathlib import Path

import affy_files
import pytest
from notices import warns

import cshift_bio as cs

SCRIPTS = Path(cs.bioc.__file__).with_name("R")
RELATIONS = {
    "same": "HG-U133A:hgu133acdf HG-U133A:HG-U133A.cdf.gz HG-U133A:HG-U133A,binary,v2.cdf Test3:Test3.xda.CDF "
    "HG-U133A:HG-U133A(1).CDF HG-U133A:hgu133ahsentrezgcdf HG-U133A_2:HGU133A2_Hs_ENSG.cdf "
    "ATH1-121501:ath1121501attairgcdf Toy.v2:Toy.v2.CDF",
    "sibling": "MG_U74A:MG_U74Av2.CDF MG_U74Av2:MG_U74A.CDF HG_U95A:hgu95av2cdf HG-U133A:hgu133a2cdf "
    "HG-U133A:HG-U133A_tag.CDF HG-U133A:hgu133a2hsentrezgcdf HG-U133A:HG-U133A.2.CDF Toy:ToyB.CDF",
    "derived": "HG-U133A:hgu133acustomcdf Toy:Toy_edited.CDF",
    "other": "HG-U133A:HG-U133B.CDF HG-U133A:HT_HG-U133A.CDF Toy:given.CDF Toy:.CDF MG_U74Av2:mgu74ammentrezgcdf",
}


@pytest.mark.bioconductor
def test_how_names_relate(rscript):
    pairs = {pair: relation for relation, pairs in RELATIONS.items() for pair in pairs.split()}
    code = "a <- commandArgs(TRUE); source(a[1]); for (p in strsplit(a[-1], ':')) cat(relation_to(p[2], p[1]), '')"
    found = subprocess.check_output([rscript, "-e", code, SCRIPTS / "names.R", *pairs], text=True)
    assert dict(zip(pairs, found.split(), strict=True)) == pairs


@pytest.mark.bioconductor
def test_a_later_version_of_the_chip_is_refused_unless_the_file_is_renamed(toy):
    folder, cdf = toy
    (later := cdf.with_name("Toyv2.CDF")).write_bytes(affy_files.cdf("Toyv2"))
    with pytest.raises(cs.InputError, match=r"defines the chip Toyv2, and the arrays are Toy\..*named Toy\.CDF"):
        cs.bioc.read_cel(folder, cdf=later, n_jobs=1)
    with warns("bioconductor", naming="Toyv2"):
        assert cs.bioc.read_cel(folder, cdf=later.replace(cdf), n_jobs=1).n_obs == 3
