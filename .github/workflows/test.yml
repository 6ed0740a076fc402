name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        # R 4.2 with rpy2 3.5, and R 4.5 with the newest rpy2, anndata and pandas.
        image: ["python:3.11-bookworm", "python:3.14-trixie"]
    container: ${{ matrix.image }}
    steps:
      - uses: actions/checkout@v7
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      # The real test data are not in the repository. Under CI=true their absence is a failure, so the variable
      # is cleared unless the repository's settings name a folder that holds them.
      - run: CI="${CSHIFT_TEST_DATA:+true}" make test
        env:
          CSHIFT_TEST_DATA: ${{ vars.CSHIFT_TEST_DATA }}
      - if: matrix.image == 'python:3.11-bookworm'
        uses: actions/upload-pages-artifact@v5
        with:
          path: build/site

  # The current R and Python from conda-forge, with Seurat 5 and MuData. The runner has conda.
  current:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v7
      - run: CI="${CSHIFT_TEST_DATA:+true}" make test-current
        env:
          CSHIFT_TEST_DATA: ${{ vars.CSHIFT_TEST_DATA }}

  publish:
    if: github.ref == 'refs/heads/main' && vars.PUBLISH_SITE == 'true'
    needs: test
    runs-on: ubuntu-latest
    environment: github-pages
    permissions:
      pages: write
      id-token: write
    steps:
      - uses: actions/deploy-pages@v5

  # The Python tests that need neither R nor real data.
  other-systems:
    runs-on: ${{ matrix.system }}
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest]
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.14"
      - run: python -m pip install ".[dev]"
      - run: python -m pytest -q -n 2 -m "not outside" tests
