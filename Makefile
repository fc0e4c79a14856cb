PYTHON ?= python3
BIN := .venv/bin
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 2 --dist worksteal

.PHONY: demo test test-slow test-oldest lint docs bench bench-all clean

demo: .venv/core
	$(BIN)/python examples/third_order_moments.py
	$(BIN)/python examples/binding_limit.py

test: .venv/test
	$(PYTEST) -m 'not slow'

test-slow: .venv/test
	$(PYTEST) -m slow

OLDEST := autodiff data dynare estimate income kernels likelihood linear log_posterior machine \
  pitfalls results stored transition
test-oldest: .venv/oldest/ready
	OPENBLAS_NUM_THREADS=1 .venv/oldest/bin/python -m pytest -q -n 2 -m 'not slow' \
	  $(OLDEST:%=tests/test_%.py)

lint: .venv/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/docs
	$(BIN)/python docs/tools/reference.py
	$(BIN)/sphinx-build -q -W -c docs/tools . build/docs
	@echo "Open build/docs/index.html"

bench: .venv/core
	$(BIN)/python benchmarks/peers.py
	for name in transitions jacobians piecewise large_models likelihood third_order stages \
	  global_methods; do \
	  OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/$$name.py || exit 1; done

bench-all: bench
	for name in full_basis laws hank stationary stationary_economies; do \
	  OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/$$name.py || exit 1; done

clean:
	rm -rf .venv build dist figures *.egg-info

.venv/core: setup.cfg
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/test .venv/lint .venv/docs: .venv/%: .venv/core
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

# Each requirement of the library, of its plots and of its tests at its lower bound.
.venv/oldest/ready: setup.cfg
	$(PYTHON) -m venv --clear .venv/oldest
	.venv/oldest/bin/python -m pip install --quiet --editable . \
	  $$(sed -nE '/distributed|ruff|mypy|sphinx|myst|furo/d; s/^ +([a-z-]+)>=([0-9.]+)(,.*)?$$/\1==\2/p' setup.cfg)
	touch $@
