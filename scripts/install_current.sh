#!/bin/sh
# Install the current R and Python from conda-forge, and the newest of the project's dependencies from PyPI.
# conda-forge has neither Bioconductor nor WGCNA.
# Usage: install_current.sh FOLDER
set -eu
folder=$1
cran="bit64 car corpcor data.table emmeans ggplot2 glasso igraph jsonlite knitr lmertest matrix reticulate
    seurat seuratobject survival testthat"

if ! manager=$(command -v micromamba || command -v mamba || command -v conda); then
    echo "The current R and Python come from conda-forge. Install micromamba, mamba or conda, then run this again." >&2
    exit 1
fi
echo "Installing the current R and Python into $folder."
"$manager" create --yes --prefix "$folder" --override-channels --channel conda-forge \
    python=3.14 pip uv actionlint r-base=4.5 $(printf 'r-%s ' $cran) >/dev/null
"$folder/bin/python" -m pip install --quiet --editable ".[test]"
# mudata 0.4 does not import beside anndata 0.14. This one does, though its pins would hold anndata and scanpy back.
"$folder/bin/python" -m pip install --quiet --no-deps mudata==0.3.10
