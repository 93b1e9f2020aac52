# Each target sets up what it needs in .venv, at the versions in pins.txt.
# To use an environment that you have activated instead: make test VENV=
PYTHON ?= python3
VENV ?= .venv
LOWEST ?= .venv-lowest
NOTEBOOKS ?=
BIN := $(if $(filter Windows_NT,$(OS)),Scripts,bin)

ifeq ($(VENV),)
PY := $(PYTHON)
else
PY := $(VENV)/$(BIN)/python
CORE := $(VENV)/installed-core
DEV := $(VENV)/installed-dev
PEERS := $(VENV)/installed-benchmarks
endif
INSTALL := $(PY) -m pip install --quiet --disable-pip-version-check -c pins.txt -e

.PHONY: help demo install test test-lowest lint data book check-book verify reproduce benchmarks pins clean

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-12s %s\n", $$1, $$2 }' Makefile

demo: $(CORE) ## Analyse a simulated league
	@$(PY) -m cpdbt demo

install: $(DEV) ## Install the package with the tools for its tests and its book

test: $(DEV) ## Run the tests
	$(PY) -m pytest

test-lowest: ## Run the tests on the lowest versions that pyproject.toml allows (needs uv)
	uv venv --quiet --clear --python $(PYTHON) $(LOWEST)
	$(PYTHON) tools/lowest.py > $(LOWEST)/lowest.txt
	uv pip install --quiet --python $(LOWEST) --only-binary :all: -c $(LOWEST)/lowest.txt -e ".[test]"
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/kernels $(LOWEST)/$(BIN)/python -m pytest

lint: $(DEV) ## Check the style of all code, and the types and layers of the package
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy
	$(PY) -c "from importlinter.cli import lint_imports_command as main; main()" --no-cache

data: $(CORE) ## Download the public files, or check those in CPDBT_DATA
	$(PY) -c "import cpdbt; cpdbt.datasets.fetch_all()"

book: $(DEV) ## Build the site in _build/html from the stored outputs
	rm -rf _build
	$(PY) -c "from jupyter_book.cli.main import main; main()" build . --quiet -n -W --keep-going

check-book: book ## Open every page in Chromium at desktop and phone widths
	$(PY) -m pytest tests/built_site

verify: $(DEV) ## Recompute the notebooks from an empty cache and compare every output
	$(PY) -m tools.verify $(NOTEBOOKS)

reproduce: $(DEV) ## Rerun the notebooks in place, then rebuild the site
	$(PY) -m tools.run $(NOTEBOOKS)
	$(MAKE) book

benchmarks: $(PEERS) ## Run every script in benchmarks/
	@set -e; for script in $$(grep -l __main__ benchmarks/*.py); do \
		echo "$$script"; $(PY) -m "benchmarks.$$(basename $$script .py)"; \
	done

pins: ## Bring pins.txt in line with pyproject.toml (needs uv)
	uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 \
		--fork-strategy fewest --no-annotate --custom-compile-command "make pins" -o pins.txt

clean: ## Remove the built site
	rm -rf _build

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and \
	'cpdbt needs Python 3.11 or later; name one with: make PYTHON=python3.12 $(MAKECMDGOALS)')"
	@$(PYTHON) -c "import platform, sys; sys.exit(sys.version_info >= (3, 14) and \
	(sys.platform, platform.machine()) == ('darwin', 'x86_64') and \
	'On an Intel Mac, numba needs Python 3.13 or older: make PYTHON=python3.13 $(MAKECMDGOALS)')"
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/installed-core: $(VENV)/pyvenv.cfg pyproject.toml pins.txt
	$(INSTALL) .
	@touch $@

$(VENV)/installed-dev: $(VENV)/pyvenv.cfg pyproject.toml pins.txt
	$(INSTALL) ".[dev]"
	@touch $(VENV)/installed-core $@

$(VENV)/installed-benchmarks: $(VENV)/pyvenv.cfg pyproject.toml pins.txt
	$(INSTALL) ".[benchmarks]"
	@touch $(VENV)/installed-core $@
