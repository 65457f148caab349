PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
BUNDLE := checkpoints/belgium-meshed.safetensors

.PHONY: install run test lint

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[dev]"
	touch $@

run: $(INSTALLED)
	$(BIN)/icnn-gpu train --case belgium-meshed --out $(BUNDLE)
	$(BIN)/icnn-gpu solve belgium-meshed --bundle $(BUNDLE) --method icnn --cap 100

test: $(INSTALLED)
	$(BIN)/python -m pytest -q -n 2

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
