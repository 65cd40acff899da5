PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

.PHONY: demo test test-slow test-rtl-large lint docs docs-check bench route

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: $(READY)
	$(BIN)/ofdmfx export model-reduction --frames 4 --force -o build/demo/model-reduction
	$(BIN)/ofdmfx export fir-mmse --frames 4 --force -o build/demo/fir-mmse
	$(BIN)/ofdmfx regress build/demo/model-reduction build/demo/fir-mmse
	$(BIN)/ofdmfx cost model-reduction

test: $(READY)
	$(BIN)/pytest -q -n auto -m "not (slow or rtl_large)"

test-slow: $(READY)
	$(BIN)/pytest -q -n auto -m slow

test-rtl-large: $(READY)
	$(BIN)/pytest -q -n auto -m rtl_large

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(READY)
	$(BIN)/python docs/generate.py

docs-check: $(READY)
	$(BIN)/python docs/generate.py --check

bench: $(READY)
	$(BIN)/python -m benchmarks

route: $(READY)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[synth]'
	$(BIN)/python -m benchmarks.route table --write
	$(BIN)/python -m benchmarks.route netlist fft
