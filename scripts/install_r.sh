#!/bin/sh
# Install whatever the tests lack of R, its packages, pandoc and Chromium, then the rpy2 that fits this R.
# Usage: install_r.sh PYTHON [DEBIAN_PACKAGE]
set -eu
python=$1
bioconductor="affy affxparser bladderbatch DESeq2 edgeR limma makecdfenv GO.db org.Hs.eg.db SingleCellExperiment sva"
cran="bit64 car clubSandwich corpcor data.table emmeans ggplot2 glasso igraph knitr lintr lmerTest reticulate rmarkdown roxygen2 Seurat SeuratObject survival testthat WGCNA"
mkdir -p .rlib

absent() {
    if command -v Rscript >/dev/null; then
        Rscript -e 'cat(Filter(function(p) !nzchar(system.file(package = p)), commandArgs(TRUE)))' "$@"
    else
        echo "$@"
    fi
}

apt_install() {
    sudo=$([ "$(id -u)" = 0 ] || echo sudo)
    if [ -n "$sudo" ] && ! command -v sudo >/dev/null; then
        echo "These system packages are missing, and only root can install them. Tests that need them skip:" "$@" >&2
        return
    fi
    echo "Installing these system packages with apt-get, which needs root:" "$@"
    $sudo apt-get update -qq
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

if command -v apt-get >/dev/null; then
    wanted=
    command -v pandoc >/dev/null || wanted="$wanted pandoc"
    command -v qpdf >/dev/null || wanted="$wanted qpdf"
    command -v chromium >/dev/null || command -v chromium-browser >/dev/null || wanted="$wanted chromium"
    # Debian's R packages serve only Debian's R.
    if ! command -v R >/dev/null || dpkg -S "$(R RHOME)/bin/R" >/dev/null 2>&1; then
        for package in r-base-dev libffi-dev libtirpc-dev libzstd-dev libdeflate-dev ${2:-}; do
            dpkg -s $package >/dev/null 2>&1 || wanted="$wanted $package"
        done
        for package in $(absent $bioconductor); do wanted="$wanted r-bioc-$package"; done
        for package in $(absent $cran); do wanted="$wanted r-cran-$package"; done
    fi
    [ -z "$wanted" ] || apt_install $(echo "$wanted" | tr '[:upper:]' '[:lower:]')
elif ! command -v R >/dev/null && command -v brew >/dev/null; then
    echo "Installing R and pandoc with Homebrew."
    brew install r pandoc
fi

if ! command -v Rscript >/dev/null; then
    echo "R is missing, and there is no apt-get or brew to install it with. Install R 4.2 or later, then run this again." >&2
    exit 1
fi

wanted=$(absent $bioconductor $cran)
if [ -n "$wanted" ]; then
    echo "Installing these R packages into .rlib with BiocManager: $wanted"
    Rscript -e 'if (!requireNamespace("BiocManager", quietly = TRUE)) { chooseCRANmirror(ind = 1); install.packages("BiocManager", ".rlib") }' \
        -e 'BiocManager::install(commandArgs(TRUE), lib = ".rlib", update = FALSE)' $wanted
fi

# rpy2 is compiled against R, so a cached wheel may be for another release.
extra=$(Rscript -e 'cat(if (getRversion() >= "4.5") "r" else "r-legacy")')
if ! "$python" -m cshift_bio doctor r >/dev/null; then
    echo "Installing rpy2 (the extra [$extra])."
    "$python" -m pip uninstall --quiet --yes rpy2 rpy2-rinterface rpy2-robjects 2>/dev/null
    "$python" -m pip install --quiet --no-cache-dir --editable ".[$extra]"
    "$python" -m cshift_bio doctor r
fi
