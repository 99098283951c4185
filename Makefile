# Every target sets up what it needs in .venv. It uses uv where that is installed, else pip.
PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11 python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null \
	&& echo $$name && break; done)
UV ?= $(shell command -v uv 2>/dev/null)
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(if $(UV),"$(UV)" pip install --compile-bytecode --python $(BIN)/python,$(BIN)/python -m pip install)
INSTALL := $(PIP) --quiet --constraint constraints.txt --editable
# A file stays on one worker, because its tests share slow fixtures.
# In the order of collection the long files start first, so that the workers finish together.
PARALLEL := --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder
# The slow tests in these folders only compute. The others wait for servers, so they run one at a time.
COMPUTING := tests/end_to_end tests/models tests/pipelines/studies
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
# The tests start many processes, which should not each compile the project again.
unexport PYTHONDONTWRITEBYTECODE
RUNTIME := $(VENV)/runtime.installed
TOOLS := $(VENV)/tools.installed

.PHONY: help install demo serve test test-slow test-long test-install test-guides test-timetable docs reference lint format hooks constraints clean

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1|/p' Makefile | awk -F'|' '{printf "make %-15s %s\n", $$1, $$2}'

install: $(RUNTIME) ## Install the flexdesk command as .venv/bin/flexdesk

demo: $(RUNTIME) ## Run the whole chain offline, on a synthetic market
	$(BIN)/flexdesk demo

serve: $(RUNTIME) ## Start the schedules and the UI
	$(BIN)/flexdesk serve

test: $(TOOLS) ## Run the tests that need no server or browser
	$(ONE_THREAD) $(BIN)/python -m pytest -m "not (slow or install or every_tick or guides)" $(PARALLEL) $(ARGS)

test-slow: $(TOOLS) ## Run the tests with servers, a browser or many processes
	$(BIN)/python -m pytest -m slow $(addprefix --ignore ,$(COMPUTING)) $(ARGS)

test-long: $(TOOLS) ## Run the long backtests and the studies
	$(ONE_THREAD) $(BIN)/python -m pytest -m slow $(PARALLEL) $(COMPUTING) $(ARGS)

test-install: $(TOOLS) ## Install a wheel and a git URL elsewhere, and run demo and serve there
	$(BIN)/python -m pytest -m install $(ARGS)

test-guides: $(TOOLS) ## Follow the manual's tutorial and how-to pages word for word
	$(ONE_THREAD) $(BIN)/python -m pytest -m guides tests/docs --numprocesses auto --maxprocesses 4 $(ARGS)

test-timetable: $(TOOLS) ## Run every tick of the rehearsals, and catch up after downtime
	$(BIN)/python -m pytest -m every_tick $(ARGS)

docs: $(TOOLS) ## Build the manual in dist/manual, and fail on a broken link
	$(BIN)/mkdocs build --strict

reference: $(RUNTIME) ## Generate the manual's reference pages from the code
	$(BIN)/python -m pipelines.cli.command_reference > docs/reference/commands.md
	$(BIN)/python -m pipelines.cli.site_reference > docs/reference/site-file.md
	$(BIN)/python -m pipelines.cli.unit_reference > docs/reference/units.md
	$(BIN)/python -m pipelines.cli.market_reference > docs/reference/market-terms.md
	$(BIN)/python -m warehouse.reference > docs/reference/data-dictionary.md

lint: $(TOOLS) ## Check style, types, the direction of imports and the declared dependencies
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/deptry .

format: $(TOOLS) ## Format the code and apply Ruff's safe fixes
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

hooks: $(TOOLS) ## Run the quick checks before each commit
	$(BIN)/pre-commit install

constraints: $(BIN)/python ## Pin the newest releases in constraints.txt
	$(PIP) --quiet uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --upgrade --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file constraints.txt

clean: ## Remove the environment and the tools' caches, but no workspace
	rm -rf $(VENV) dist .mypy_cache .ruff_cache .pytest_cache .import_linter_cache .hypothesis

$(BIN)/python:
	@test -n "$(PYTHON)" || { echo "flexdesk needs Python 3.11 or newer. Name it: make PYTHON=..."; exit 1; }
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(RUNTIME): pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing flexdesk in $(VENV). The first time takes a few minutes."
	$(INSTALL) .
	@touch $@

$(TOOLS): pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing flexdesk and its tools in $(VENV). The first time takes a few minutes."
	$(INSTALL) ".[dev,prefect,cluster]"
	@touch $@ $(RUNTIME)
