#!/bin/sh
# R preprocesses, Python fits, and R reads the result. Outputs go to the working directory.
set -eu
here=$(dirname "$0")

Rscript "$here/preprocess.R"
cshift run bladder.tsv --samples bladder_samples.csv --condition cancer \
    --sign negative --top 1500 -o bladder_results --overwrite
Rscript "$here/network.R"
