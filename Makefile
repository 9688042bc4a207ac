# Every target sets up what it needs in $(VENV), from the versions in constraints.txt.
PYTHON ?= python3
VENV ?= .venv
CONSTRAINTS ?= constraints.txt
ARGS ?=

BIN := $(VENV)/bin
LINKS := $(abspath $(VENV))/links
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint $(CONSTRAINTS) --editable
STUDIES := rate_vs_runtime,rate_vs_runtime_small,gap_vs_size,optimality_gap,rate_vs_fairness,link_scheduling,mobility,fading_knowledge,fair_scheduling,fair_slots,highest_rate,delay_vs_load

.PHONY: help install sweep-all studies test test-quick test-release test-torch test-cluster test-floor lint format bench clean

help: ## List these targets. ARGS="..." passes arguments to each one's command
	@grep -E '^[a-z-]+:.*## ' Makefile | sed -E 's/:.*## /|/' | awk -F'|' '{printf "  make %-13s %s\n", $$1, $$2}'

install: $(VENV)/.core ## Set up the environment, with the command in .venv/bin/hcnsim

sweep-all: $(VENV)/.core ## Reproduce the paper: every figure, claims.csv and report.html, in outputs/
	$(BIN)/hcnsim paper $(ARGS)

studies: $(VENV)/.core ## Run the studies of docs/studies.md
	$(BIN)/hcnsim run --multirun sweep=$(STUDIES) $(ARGS)

test: $(VENV)/.dev ## Run all tests
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile $(ARGS)

test-quick: $(VENV)/.dev ## Run the tests that need no Ray, no installing and no waiting
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile -m "not slow" $(ARGS)

test-release: $(VENV)/.dev ## Compare rows and ids with the last release, bit for bit. Needs the git history
	$(BIN)/python -m pytest tests/against_release.py $(ARGS)

test-torch: $(VENV)/.torch ## Run the tests that need PyTorch, which this installs
	$(BIN)/python -m pytest tests/product/with_torch.py $(ARGS)

test-cluster: $(VENV)/.dev ## Run docs/clusters.md on two hosts in namespaces, with faults. Needs root
	unshare --net --pid --fork --mount-proc --kill-child $(BIN)/python -m pytest -rP tests/pipeline/workers/on_ray/on_two_hosts.py $(ARGS)

test-floor: ## Run all tests on the oldest libraries that pyproject.toml allows, in .venv-floor
	$(MAKE) test VENV=.venv-floor CONSTRAINTS=constraints-floor.txt

lint: $(VENV)/.dev ## Check style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	MYPYPATH="$(LINKS)" $(BIN)/mypy -p hcnsim -p benchmarks -p examples
	$(BIN)/lint-imports

format: $(VENV)/.dev ## Format the code
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

bench: $(VENV)/.bench ## Measure speed and memory, in about an hour
	$(BIN)/python -m benchmarks $(ARGS)

clean: ## Remove the environment and caches. Results stay
	rm -rf $(VENV) build *.egg-info .mypy_cache .ruff_cache .pytest_cache .hypothesis .import_linter_cache

$(VENV)/.core: pyproject.toml $(CONSTRAINTS)
	@$(PYTHON) -c 'import sys; sys.exit(None if (3, 11) <= sys.version_info < (3, 14) else "hcnsim needs Python 3.11 to 3.13. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) .
	$(BIN)/python -m compileall -q kernels analysis pipeline
	@# Editors and checkers cannot follow pyproject.toml's mapping of folders to packages; links show it to them.
	@mkdir -p "$(LINKS)/hcnsim"
	@for name in kernels analysis pipeline conf; do ln -sfn "$(CURDIR)/$$name" "$(LINKS)/hcnsim/$$name"; done
	@echo "$(LINKS)" > "$$($(BIN)/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/hcnsim-links.pth"
	@touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: $(VENV)/.core
	$(INSTALL) '.[$*]'
	@touch $@

$(VENV)/.torch: $(VENV)/.dev
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint $(CONSTRAINTS) torch==2.13.0 stable-baselines3
	@touch $@
