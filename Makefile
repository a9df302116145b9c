# Each target first sets up .venv from the lock files in envs/. It needs only Python 3.11 or later.
VENV ?= .venv
BIN := $(VENV)/bin
PYTHON ?= $(shell for python in python3 python3.13 python3.12 python3.11; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null \
	&& echo $$python && break; done)
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python
COMPILE := $(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto \
	--maxprocesses 8 --dist worksteal
CLUSTER_EXTRAS := --extra slurm --extra aws-batch --extra googlebatch --extra kubernetes
export PATH := $(abspath $(BIN)):$(PATH)
# Without stored bytecode, every job would spend seconds compiling the libraries again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test slow-test lint docs setup dev clusters lock generated

demo: setup
	$(BIN)/snakemake --cores all --logger targwas

test: dev
	$(PYTEST) -m "not slow"

slow-test: clusters
	$(PYTEST) -m slow --durations 15

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint
	$(BIN)/python -m tools.generate --check

# The manual as a site, in site/. A broken link fails it.
docs: dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

setup: $(VENV)/.run
dev: $(VENV)/.dev
# Every executor and storage plugin. They slow each start of Snakemake, so `dev` leaves them out.
clusters: $(VENV)/.clusters

# After a change to pyproject.toml's dependencies. Add UPGRADE=--upgrade for newer versions.
lock: $(BIN)/uv
	$(COMPILE) $(UPGRADE) pyproject.toml $(CLUSTER_EXTRAS) --group dev --group clusters \
		-o envs/constraints.txt

# After a change to the config's keys, the results' columns, the commands or the API.
generated: dev
	$(BIN)/python -m tools.generate

$(BIN)/uv:
	@test -n "$(PYTHON)" || { echo "targwas needs Python 3.11 or later: set PYTHON=PATH"; exit 1; }
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

$(VENV)/.run: pyproject.toml src/targwas/version.py envs/constraints.txt | $(BIN)/uv
	@echo "Installing targwas in $(VENV)"
	$(INSTALL) --constraints envs/constraints.txt --editable .
	touch $@

$(VENV)/.dev: $(VENV)/.run
	$(INSTALL) --constraints envs/constraints.txt --group dev
	touch $@

$(VENV)/.clusters: $(VENV)/.dev
	$(INSTALL) --constraints envs/constraints.txt --requirements pyproject.toml $(CLUSTER_EXTRAS) \
		--group clusters
	touch $@
