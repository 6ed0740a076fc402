# `make demo` and `make quick` need only Python. `make test` installs everything else, R included.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export R_LIBS := $(CURDIR)/.rlib$(if $(R_LIBS),:$(R_LIBS))
export RETICULATE_PYTHON := $(BIN)/python

CURRENT := $(CURDIR)/.venv-current

.PHONY: demo quick test test-current setup lint lint-python test-python test-r r-package docs refresh benchmarks

# R collects garbage half as long if its heap may grow faster. The benchmarks keep R's default.
test-python test-r lint: export R_GC_MEM_GROW := 3

demo: $(VENV)/.lean
	"$(BIN)/cshift" demo

# The doctests of `bioc` and `evaluate` start R.
quick: lint-python
	OPENBLAS_NUM_THREADS=1 "$(BIN)/pytest" -q -n 2 --dist worksteal -m "not slow" --ignore cshift_bio/bioc --ignore cshift_bio/evaluate

# Each of these leaves a core idle at times, so they run side by side.
test: r-package
	"$(BIN)/python" -m compileall -q cshift_bio
	$(MAKE) --assume-old=r-package --assume-old=setup --jobs=2 --output-sync=target test-python test-r lint docs

# The current R and Python, with all tests that need neither Bioconductor nor WGCNA. Nothing of the other R may show.
test-current: .venv-current/.installed
	env -u R_LIBS -u R_HOME sh scripts/test_current.sh "$(CURRENT)"

.venv-current/.installed: pyproject.toml scripts/install_current.sh
	rm -rf "$(CURRENT)"
	sh scripts/install_current.sh "$(CURRENT)"
	touch $@

$(VENV)/.lean: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv "$(VENV)"
	"$(BIN)/python" -m pip install --quiet --editable ".[modules]"
	touch $@

$(VENV)/.full: $(VENV)/.lean
	"$(BIN)/python" -m pip install --quiet --editable ".[dev]"
	touch $@

setup: $(VENV)/.full
	sh scripts/install_r.sh "$(BIN)/python"

lint-python: $(VENV)/.full
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

lint: lint-python r-package
	Rscript scripts/lint.R

# Two workers fill two cores, and further threads would only wait.
test-python: setup
	OPENBLAS_NUM_THREADS=1 "$(BIN)/pytest" --durations=10 -n 2 --dist worksteal

test-r: setup
	OPENBLAS_NUM_THREADS=1 sh scripts/check_r.sh

r-package: setup
	R CMD INSTALL --preclean --clean --library=.rlib r_wrapper

# A warning, as of a dead link, fails it.
docs: setup
	"$(BIN)/sphinx-build" --quiet --fail-on-warning --fresh-env --conf-dir docs --doctree-dir build/doctrees . build/site

# Rebuild what is generated and committed: R's help, the frozen interface, and the output and figures in the pages.
refresh: r-package
	Rscript -e 'roxygen2::roxygenise("r_wrapper", load_code = "source")'
	R CMD INSTALL --clean --library=.rlib r_wrapper
	"$(BIN)/python" tests/interface.py
	PATH="$(BIN):$$PATH" "$(BIN)/python" tests/pages.py
	"$(BIN)/cshift" demo -o cshift-demo --overwrite && cp cshift-demo/overview.png docs/figures/demo.png

# R gets OpenBLAS, without which its peers would be slower than they need be.
benchmarks: r-package
	sh scripts/install_r.sh "$(BIN)/python" libopenblas0-pthread
	"$(BIN)/python" -m pip install --quiet pynetcor
	for script in benchmarks/[a-z]*.py; do "$(BIN)/python" $$script || exit; done
	Rscript benchmarks/r_package.R
