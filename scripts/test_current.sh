#!/bin/sh
# Run the tests with the R and Python that install_current.sh has put into a folder.
# Usage: test_current.sh FOLDER
set -eu
export PATH="$1/bin:$PATH" RETICULATE_PYTHON="$1/bin/python" OPENBLAS_NUM_THREADS=1 R_GC_MEM_GROW=3

actionlint
R CMD INSTALL --preclean --clean r_wrapper
# testthat skips a test at the first package that it lacks.
Rscript -e 'testthat::test_dir("r_wrapper/tests/testthat", package = "cshiftbio", load_package = "installed", reporter = "check")'
python -m pytest -q --durations=10 -n 2 --dist worksteal -m "not bioconductor"
