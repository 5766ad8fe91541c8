PYTHON ?= python3
BIN := .venv/bin
OPTIMIZER := optimizer/ospftune_optimizer
COMPILED := $(OPTIMIZER)/methods/search $(OPTIMIZER)/routing/incremental
OUTAGES := ospftune_optimizer.safety.recomputation.compiled_outages
FIELD_TESTS := tests/field tests/compatibility tests/adapters/platforms tests/daemon/cli tests/daemon/replay

.PHONY: demo docs headline test test-field test-proofs test-system lint

# The tests start many processes side by side, so each should start quickly and keep to one core.
unexport PYTHONDONTWRITEBYTECODE
test test-field test-proofs test-system: export OPENBLAS_NUM_THREADS = 1

demo: .venv/installed
	@$(BIN)/ospftune demo

docs: .venv/installed
	$(BIN)/python docs/references.py

headline: .venv/installed-bench
	$(BIN)/python -m benchmarks.headline

# More workers than cores: many tests mostly wait for a poll.
test: .venv/installed-dev .venv/compiled
	$(BIN)/pytest -n 3 --ignore=tests/system --ignore=tests/proofs $(FIELD_TESTS:%=--ignore=%)

test-field: .venv/installed-dev .venv/compiled
	$(BIN)/pytest -n 3 $(FIELD_TESTS)

test-proofs: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist worksteal tests/proofs

test-system: .venv/installed-dev .venv/compiled
	tests/system/install-packages
	tests/system/download-models .venv/yang
	$(BIN)/pytest -n 2 --dist worksteal tests/system

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ .venv/installed

.venv/installed-bench: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[bench]'
	@touch $@ .venv/installed

# numba notices a change only in a function's own file, and not in those of the functions it calls.
.venv/compiled: $(wildcard $(COMPILED:%=%/*.py)) $(OPTIMIZER)/methods/ranking.py optimizer/$(subst .,/,$(OUTAGES)).py | .venv/installed-dev
	rm -f $(COMPILED:%=%/__pycache__/*.nb[ci])
	$(BIN)/python -c 'from ospftune_optimizer.methods.search import prepare_search; prepare_search()'
	$(BIN)/python -c 'from $(OUTAGES) import prepare_outages; prepare_outages()'
	@touch $@
