# Each target sets up what it needs in a virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LIBRARIES := .venv-libraries
LOWEST := .venv-lowest
# A pin for development only. The package itself takes any PyTorch that Stable-Baselines3 does.
TORCH := torch==2.13.0

# What `make test-quick` leaves out: tests that train, search, compile anew or start processes.
SLOW := sb3 sweeps experiments cli/test_sweep_command.py evaluation/test_worst_case.py \
	agents/test_strong_agents.py agents/test_training.py agents/test_pool_value.py \
	project/test_docs.py project/test_docstrings.py project/test_kernel_cache.py project/test_without_jit.py

.PHONY: demo test test-quick dev lint docs test-libraries test-lowest test-bounds benchmark

demo: $(VENV)/.base
	$(BIN)/fom-gym evaluate RidePooling --agent SAM,GRD,BAT,RCP,LEARNED

test: $(VENV)/.test
	$(BIN)/pytest -n 2 --dist loadfile

test-quick: $(VENV)/.test
	$(BIN)/pytest -n 2 --dist loadfile $(SLOW:%=--ignore=tests/%) -k "not LEARNED and not cache"

# With this, `make test` also runs the tests that need PyTorch, Dask or a video encoder.
dev: $(VENV)/.dev

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.docs
	$(BIN)/mkdocs build

test-libraries: $(LIBRARIES)/.ready
	$(LIBRARIES)/bin/pytest tests/libraries/*.py

# Every dependency at the lowest version that pyproject.toml allows.
test-lowest: $(LOWEST)/.ready
	NUMBA_CACHE_DIR=$(CURDIR)/$(LOWEST)/kernels $(LOWEST)/bin/pytest -n 2 --dist loadfile

# An index outside an array then raises, where it would otherwise corrupt memory.
test-bounds: $(VENV)/.test
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(abspath $(VENV))/checked-kernels $(BIN)/pytest -n 2 --dist loadfile

benchmark: $(VENV)/.test
	for script in envs optimum evaluation pools lp logs guard first_run; do $(BIN)/python benchmarks/$$script.py || exit 1; done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[test]"
	touch $@ $(VENV)/.base

$(VENV)/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[docs]"
	touch $@ $(VENV)/.base

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q $(TORCH) -e ".[test,rl,dask,docs]" moviepy "ruff~=0.17.8" "mypy~=2.5.0"
	touch $@ $(VENV)/.test $(VENV)/.docs $(VENV)/.base

$(LIBRARIES)/.ready: pyproject.toml
	$(PYTHON) -m venv $(LIBRARIES)
	$(LIBRARIES)/bin/pip install -q $(TORCH) -e . "ray[rllib]" torchrl tianshou jax "minari[create,hdf5]" pytest
	touch $@

$(LOWEST)/.ready: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	grep -oE '"[][a-z0-9-]+>=[0-9.]+"' pyproject.toml | sed -E 's/"//g; s/\[.*\]//; s/>=/==/' > $(LOWEST)/pins.txt
	$(LOWEST)/bin/pip install -q -c $(LOWEST)/pins.txt $(TORCH) -e ".[test,rl,dask]"
	touch $@
