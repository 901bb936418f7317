# Each target sets up its own virtual environment. Choose another with PYTHON=python3.12 VENV=...
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-all test-derivatives lint docs gpu

demo: $(VENV)/plot.stamp
	mkdir -p output
	$(BIN)/python examples/demo.py output/overview.png
	$(BIN)/wrightjax fit profile examples/profile.csv --plot output/fit.png
	@echo "Saved output/fit.png"

PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

test: $(VENV)/dev.stamp
	$(PYTEST) -m "not slow" $(PYTEST_ARGS)

test-all: $(VENV)/dev.stamp
	$(PYTEST) $(PYTEST_ARGS)

test-derivatives: $(VENV)/dev.stamp
	$(PYTEST) -m slow tests/sweeps/test_derivatives.py $(PYTEST_ARGS)

lint: $(VENV)/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --cache-dir $(VENV)/mypy

docs: $(VENV)/docs.stamp
	$(BIN)/mkdocs build
	@echo "Open site/index.html"

# The extra for the CUDA that the driver supports, or nothing if there is no such driver.
DEVICE ?= gpu
CUDA = $(shell nvidia-smi 2>/dev/null | sed -n 's/.*CUDA[A-Z ]* Version: *\([0-9]*\).*/\1/p' | \
	awk 'NR == 1 && $$1 >= 12 { print ($$1 >= 13 ? "cuda13" : "cuda") }')

gpu:
ifeq ($(DEVICE),gpu)
	@test -n "$(CUDA)" || { echo "No GPU: nvidia-smi shows no driver for CUDA 12 or later." \
		"To run a GPU's code on the CPU, use: make gpu DEVICE=cpu" >&2; exit 2; }
endif
	@$(MAKE) --no-print-directory $(VENV)/$(if $(filter gpu,$(DEVICE)),$(CUDA),dev).stamp
	$(BIN)/python -m benchmarks.device --device $(DEVICE) $(GPU_ARGS)

$(VENV)/%.stamp: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Needs Python 3.11 or later: make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --no-compile --disable-pip-version-check --editable '.[$*]'
	touch $@
