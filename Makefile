PYTHON ?= python3
SCALE ?= 200
SEED ?= 2
BIN := .venv/bin
NATIVE := setup.py pyproject.toml $(shell find rdb -name '*.[ch]' -o -name '*.def')

.PHONY: install demo test fuzz bench clean

install: .venv/installed

demo: .venv/installed
	PATH="$(CURDIR)/$(BIN):$$PATH" CC="$(CC)" sh examples/demo.sh

test: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -n auto --dist loadfile --no-loadscope-reorder

fuzz: .venv/installed-for-tests
	RDB_FUZZ_SCALE=$(SCALE) RDB_FUZZ_SEED=$(SEED) $(BIN)/pytest --timeout 0 tests/fuzz

bench: .venv/installed
	$(BIN)/python -m benchmarks

clean:
	rm -rf .venv build rdb/*.so rdb/emu/rdb-recorder

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: $(NATIVE) | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-for-tests: $(NATIVE) | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[test]'
	touch .venv/installed $@
