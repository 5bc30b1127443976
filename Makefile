PYTHON ?= python3
# The oldest Python that pyproject.toml allows, if it is installed.
LOWEST_PYTHON ?= $(shell python3.11 -c 'print("python3.11")' 2>/dev/null || echo $(PYTHON))
WORKERS ?= 2
BIN := .venv/bin
LOWEST := .venv-lowest

.PHONY: demo test test-lowest mutants docs bench

demo: .venv/has-core
	$(BIN)/pointsmith select -n 20 --domain docs/examples/lake.geojson \
		--kernel "matern(nu=2.5, length_scale=400)" --effort 0.1

# mypy uses one core, and so runs beside the tests.
test: .venv/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy & types=$$!; \
		$(BIN)/pytest -q -n $(WORKERS) --dist worksteal; tests=$$?; wait $$types && exit $$tests

# Numba keeps one index beside each source file, which two of its versions would overwrite in turn.
test-lowest: $(LOWEST)/has-test
	NUMBA_CACHE_DIR="$(CURDIR)/$(LOWEST)/numba" $(LOWEST)/bin/pytest -q -n $(WORKERS)

mutants: .venv/has-test
	cd tests && ../$(BIN)/python -m mutation

docs: .venv/has-docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --doctree-dir build/doctrees docs build/docs
	@echo "Open build/docs/index.html"

bench: .venv/has-bench
	$(BIN)/python tests/benchmarks/run.py $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# uv is several times faster, but does not read pip's settings, so pip takes over if it fails.
.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet "uv>=0.5"
	$(BIN)/uv pip install --quiet --python .venv --editable ".[$*]" || \
		$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	touch $@

# Made afresh, since an installer keeps any version that is there and satisfies the bounds.
$(LOWEST)/has-test: pyproject.toml
	$(LOWEST_PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet "uv>=0.5"
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --editable ".[test]"
	touch $@
