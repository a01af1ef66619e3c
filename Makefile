# Needs only Python 3.11 to 3.14. Everything is installed into .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint

demo: .venv/installed
	$(BIN)/optistudy run quick

# Three workers even on two cores, since many tests wait for Ray or the browser.
test: .venv/installed-test
	$(BIN)/python -m compileall -q optistudy
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder -m "not slow"

test-slow: .venv/installed-test
	$(BIN)/pytest -n 2 -m slow

lint: .venv/installed-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) and "optistudy needs Python 3.11 to 3.14: try make PYTHON=python3.11")'
	@$(PYTHON) -c 'import platform, sys; name, version = platform.libc_ver(); sys.exit(name == "glibc" and [int(n) for n in version.split(".")[:2]] < [2, 28] and "optistudy needs glibc 2.28 or newer, and this system has " + version + ": use a container, such as Apptainer with python:3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@
