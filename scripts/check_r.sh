#!/bin/sh
# Build the R package, and run R CMD check with its examples, vignette and testthat suite. A warning fails.
set -eu
package=$PWD/r_wrapper
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# The check would otherwise download the indexes of CRAN and Bioconductor.
mkdir -p repository/src/contrib
touch repository/src/contrib/PACKAGES
echo 'options(repos = c(CRAN = paste0("file://", Sys.getenv("EMPTY_REPOSITORY"))))' >profile
export EMPTY_REPOSITORY="$scratch/repository" R_PROFILE_USER="$scratch/profile"

R CMD build "$package"  # this runs the vignette, so the check need not
status=0
R CMD check --no-manual --no-vignettes cshiftbio_*.tar.gz || status=$?
grep -h '^\[ FAIL' cshiftbio.Rcheck/tests/testthat.Rout* | tail -n 1
[ $status = 0 ] && ! grep -q '^Status:.*WARNING' cshiftbio.Rcheck/00check.log
