PYTHON ?= python3
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)

# The tests start Python a thousand times, and would compile each time. So only what is imported gets compiled, once.
unexport PYTHONDONTWRITEBYTECODE

# Public sets come from this mirror where it exists, and are downloaded otherwise.
export D3GP_MIRROR ?= $(realpath ../shared/data/mirror)

.PHONY: run test test-long test-faults test-slurm test-install lint bench claims models install

run: install
	$(BIN)/snakemake --cores 2

test: install
	$(BIN)/pytest -n 2 --dist worksteal

test-long: install
	$(BIN)/pytest -n 2 --dist worksteal -m long

# The long tests that guard against a lost calculation. CI has no time for the others.
test-faults: install
	$(BIN)/pytest -n 2 --dist worksteal -m long tests/workflow/test_faults.py tests/workflow/test_real_study.py

# Needs root. Installs Slurm and Open MPI where they are absent, and runs private instances on loopback.
test-slurm: install
	tests/system/install_slurm.sh
	$(BIN)/pytest -n 3 --dist worksteal -m slurm

test-install: install
	$(BIN)/pytest -m install

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile rules
	$(BIN)/snakemake --lint

# Rewrites the tables in docs/benchmarks.md. ONLY="speed cost" runs a part.
bench: install
	$(BIN)/python benchmarks/run.py $(ONLY)

# Rewrites docs/claims.md.
CLAIMED := miniature s66x8 d442x10 pentane-ethyne-figures
claims: install
	for study in $(CLAIMED); do $(BIN)/snakemake figures --cores 2 --configfile config/$$study.yaml || exit 1; done
	$(BIN)/python benchmarks/claims.py $(CLAIMED)

# Retrains the ready models and their basis terms in the package. Each is megabytes, so commit them rarely.
models: install
	$(BIN)/python -m d3gp.model.ready.build downloads
	$(BIN)/python -m d3gp.model.basis.build downloads

install: .venv/installed

.venv/installed: pyproject.toml envs/requirements.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --constraint envs/requirements.txt --editable '.[dev]'
	touch $@
