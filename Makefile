PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --no-compile -c constraints.txt
# Two test processes of one thread each get through more than one of two.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
IN_PARALLEL := -n 2 --dist loadfile

.PHONY: demo setup system test test-all recipes lint wheel oldest

demo: .venv/installed
	@sh .ci/system-packages opengl
	$(BIN)/talking-face demo -o demo.mp4

setup: .venv/installed-dev node_modules/.installed system

system:
	@sh .ci/system-packages opengl tests

test: setup
	$(ONE_THREAD) $(BIN)/pytest $(IN_PARALLEL) -m "not slow and not recipes"

test-all: setup
	$(ONE_THREAD) $(BIN)/pytest $(IN_PARALLEL)

recipes: setup
	$(INSTALL) -e '.[recipes]'
	$(ONE_THREAD) $(BIN)/pytest -n 2 -m recipes

wheel: system
	PYTHON=$(PYTHON) .ci/wheel

oldest: node_modules/.installed system
	$(PYTHON) -m venv build/oldest
	$(PYTHON) .ci/oldest.py > build/oldest/constraints.txt
	build/oldest/bin/pip install --quiet --no-compile -c build/oldest/constraints.txt -e '.[dev]'
	$(ONE_THREAD) build/oldest/bin/pytest $(IN_PARALLEL)

lint: .venv/installed-dev node_modules/.installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm run --silent lint

node_modules/.installed: package-lock.json
	@if command -v npm >/dev/null; then npm ci --no-audit --no-fund --loglevel=error && touch $@; \
	else echo "Without Node.js 20 or newer, the tests that use three.js are skipped."; fi

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e '.[dev]'
	@touch .venv/installed $@
