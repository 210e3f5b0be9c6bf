PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: all generate test lint lowest campaign flight-check bench bench-flight format clean

all: generate
	$(BIN)/python examples/flyby.py
	$(BIN)/orbitsmith audit

generate: $(READY)
	$(BIN)/orbitsmith generate
	@mkdir -p build && $(BIN)/orbitsmith list --markdown > build/kernels.md
	@cmp -s build/kernels.md docs/kernels.md || mv build/kernels.md docs/kernels.md
	$(BIN)/python docs/write_api.py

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

# A real install at the floors of pyproject.toml, with the newest indirect dependencies.
# These tests reach every library. They run outside the checkout, which would shadow the
# install, and allow old libraries to call what newer ones deprecate.
LOWEST := build/lowest
LOWEST_TESTS := cli reading navigation reports codegen/interface \
	codegen/output/test_generate.py::test_a_users_file \
	codegen/flight/package/test_export.py::test_narrow_domains_and_branches_need_no_example \
	derivations/audit/test_audit_engine.py derivations/manuscript \
	derivations/language/test_language.py derivations/language/test_sympy_calculus.py \
	derivations/language/constructs/test_jacobians.py derivations/models/test_published.py \
	kernel/test_calling.py kernel/native/test_native.py kernel/test_stored.py
LOWEST_PYTEST := cd $(LOWEST) && bin/pytest -q -W ignore::DeprecationWarning
JOBS ?= auto
lowest:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info[:2] != (3, 11) and "The lowest versions are for Python 3.11: try make lowest PYTHON=python3.11")'
	rm -rf $(LOWEST) build/lib
	$(PYTHON) -m venv $(LOWEST)
	$(PYTHON) .ci/floors.py > $(LOWEST)/floors.txt
	$(LOWEST)/bin/pip install --quiet --no-compile --constraint $(LOWEST)/floors.txt ".[dev,$$($(PYTHON) .ci/floors.py --extras)]"
	$(LOWEST)/bin/orbitsmith --help > /dev/null
	$(LOWEST_PYTEST) -n $(JOBS) -m 'not campaign' $(addprefix ../../tests/,$(LOWEST_TESTS))
	$(LOWEST_PYTEST) ../../tests/kernel/native/test_native.py::test_the_extra_stands_in_for_a_compiler

# EXHAUSTIVE=1 adds to campaign and flight-check the exports that CI has no time for.
export ORBITSMITH_EXHAUSTIVE := $(EXHAUSTIVE)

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
	$(BIN)/python benchmarks/tables.py
	$(BIN)/python benchmarks/trajectories.py
	$(BIN)/python benchmarks/grids.py
	$(BIN)/python benchmarks/lambert.py

# Needs Debian's gcc-arm-none-eabi, libstdc++-arm-none-eabi-newlib and qemu-user.
bench-flight: $(READY)
	$(BIN)/pip install --quiet --constraint constraints.txt symforce
	$(BIN)/python benchmarks/flight.py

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
