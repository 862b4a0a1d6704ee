PYTHON ?= python3
BIN := .venv/bin
# Tests that start processes wait much of the time, so two cores have room for more than two.
WORKERS ?= 4
SPREAD := -n $(WORKERS) --dist loadgroup --no-loadscope-reorder

# Every worker imports Ray and Numba; without cached bytecode each start takes seconds longer.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo check smoke test versions lint docs reference

demo: .venv/.installed
	$(BIN)/trimtab tune sor

# The quick loop: everything but the tests that start a process.
check: lint
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal --quiet -m 'not process'

# The quick loop, and the main paths through a real service, Ray and command line.
smoke: lint
	$(BIN)/pytest $(SPREAD) --quiet -m 'smoke or not process'

test: .venv/.installed-dev
	$(BIN)/pytest $(SPREAD) -m 'not calm'
	$(BIN)/pytest -m calm

# Other releases of Ray, and the lowest version of every dependency: make versions ON="lowest 2.52.0"
versions:
	PYTHON=$(PYTHON) .ci/versions $(ON)

# The manual as a site that needs no network. A broken link is an error.
docs: .venv/.installed-dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --nitpicky docs build/manual
	@echo Open build/manual/index.html

# The pages of docs/reference that are made from the code.
reference: .venv/.installed-dev
	$(BIN)/python -m docs.tools

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Debian's Python comes without ensurepip; the system's own pip can then fill the environment.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "trimtab needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { $(PYTHON) -m venv --without-pip .venv && $(PYTHON) -m pip --python $(BIN)/python install --quiet pip; }

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable .
	@touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ .venv/.installed
