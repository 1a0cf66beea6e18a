PYTHON ?= python3
BIN := .venv/bin

BENCHMARKS := first_answer backtest_speed rainflow_speed cycle_latency daemon_load period_load plan_speed plan_value planned_year planner_load \
	plan_forecasts price_forecasts market_value sizing_speed sizing_search stochastic_speed \
	stochastic_example series_memory

.PHONY: demo test test-slow setup lint bench docs reference deb

demo: setup
	@$(BIN)/ems demo

test: setup
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

test-slow: setup
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Runs them all, even after a miss. cycle_memory takes an hour, so it is left to be asked for.
bench: setup
	$(BIN)/pip install -q --disable-pip-version-check -c constraints.txt -e '.[bench]'
	@missed=0; for name in $(BENCHMARKS); do \
		echo "== $$name"; $(BIN)/python -m benchmarks.$$name || missed=1; \
	done; exit $$missed

docs: setup
	$(BIN)/pip install -q --disable-pip-version-check -c constraints.txt -e '.[docs]'
	$(BIN)/python -m tools.manual.build

reference: setup
	$(BIN)/python -m tools.manual.reference

# The package runs on the system's own Python, so that one builds it.
deb:
	/usr/bin/python3 deploy/debian/build.py dist

setup: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install -q --disable-pip-version-check -c constraints.txt -e '.[dev]'
	@touch $@
