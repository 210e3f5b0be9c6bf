PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: all generate test lint campaign flight-check bench format clean

all: generate
	$(BIN)/python examples/flyby.py
	$(BIN)/orbitsmith audit

generate: $(READY)
	$(BIN)/orbitsmith generate
	@mkdir -p build && $(BIN)/orbitsmith list --markdown > build/kernels.md
	@cmp -s build/kernels.md docs/kernels.md || mv build/kernels.md docs/kernels.md

test: $(READY)
	$(BIN)/pytest -q -n auto -m 'not campaign'

# mypy and Import Linter need the packages nested as they are when installed.
lint: $(READY)
	$(BIN)/black --check --quiet .
	$(BIN)/ruff check --quiet .
	rm -rf build/typed && mkdir -p build/typed/orbitsmith
	ln -s "$(CURDIR)"/orbitsmith/* "$(CURDIR)"/derivations "$(CURDIR)"/codegen build/typed/orbitsmith/
	mkdir build/typed/orbitsmith/generated && cp generated/__init__.py build/typed/orbitsmith/generated/
	cd build/typed && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../mypy --strict -p orbitsmith
	cd build/typed && ../../$(BIN)/lint-imports ../../pyproject.toml --no-cache --no-logo

# The long tests. They draw so many models for GCC and for Clang, at each vector width.
MODELS ?= 10
campaign: $(READY)
	ORBITSMITH_CAMPAIGN=$(MODELS) $(BIN)/pytest -q -n auto -m campaign

# Needs the Debian packages that .ci/run installs.
flight-check: $(READY)
	$(BIN)/pytest -q -s tests/codegen/flight/evidence

bench: $(READY)
	$(BIN)/pip install --quiet --only-binary heyoka --constraint constraints.txt --editable '.[bench]'
	$(BIN)/python benchmarks/sizes.py
	$(BIN)/python benchmarks/calls.py
	$(BIN)/python benchmarks/peers.py
	$(BIN)/python benchmarks/processes.py

format: $(READY)
	$(BIN)/ruff check --quiet --fix-only --exclude generated .
	$(BIN)/black --quiet --extend-exclude '^/generated/' .

clean:
	rm -rf .venv build *.egg-info

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Orbitsmith needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@
