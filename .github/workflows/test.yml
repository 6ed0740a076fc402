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
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        # R 4.2 with rpy2 3.5, and R 4.5 with the newest rpy2, anndata and pandas.
        image: ["python:3.11-bookworm", "python:3.13-trixie"]
    container: ${{ matrix.image }}
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      # The real test data are not in the repository. Under CI=true their absence is a failure, so the variable
      # is cleared unless the repository's settings name a folder that holds them.
      - run: CI=${CSHIFT_TEST_DATA:+true} make test
        env:
          CSHIFT_TEST_DATA: ${{ vars.CSHIFT_TEST_DATA }}
      - if: matrix.image == 'python:3.11-bookworm'
        uses: actions/upload-pages-artifact@v3
        with:
          path: build/site

  publish:
    if: github.ref == 'refs/heads/main' && vars.PUBLISH_SITE == 'true'
    needs: test
    runs-on: ubuntu-latest
    environment: github-pages
    permissions:
      pages: write
      id-token: write
    steps:
      - uses: actions/deploy-pages@v4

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
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: python -m pip install ".[dev]"
      - run: python -m pytest -q -n 2 -m "not outside" tests
