PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: install demo ui test lint docs lock lowest clean

install: $(INSTALLED)

$(INSTALLED): pyproject.toml requirements.lock
	test -x $(BIN)/uv || { $(PYTHON) -m venv .venv && $(BIN)/python -m pip install --quiet uv; }
	@echo "Installing the pinned packages. The first time takes a minute or two."
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.lock -e .
	@# An editable install leaves our own source uncompiled.
	@$(BIN)/python -m compileall -q poc_pipeline
	@# Compile the two numba kernels now, side by side, so that the first real run does not wait for them.
	@$(BIN)/python -c "import poc_pipeline; poc_pipeline.study('data/inputs/network/2019-Q2/peak.m')" & \
		$(BIN)/poc meters read data/inputs/meters/2019-04-01.npc >/dev/null; wait
	@touch $@

demo: $(INSTALLED)
	$(BIN)/poc demo --data demo

ui: $(INSTALLED)
	$(BIN)/poc ui --data demo

# The cluster test needs PostgreSQL and Redis. `make test MARKERS=` includes it, as CI does.
MARKERS ?= not cluster
test: $(INSTALLED)
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder -m "$(MARKERS)"

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The reference pages are written from the code, and a test fails while they are out of date.
docs: $(INSTALLED)
	$(BIN)/python -m poc_pipeline_tests.reference_docs

lock: $(INSTALLED)
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate -o requirements.lock

# The floors in pyproject.toml must be true: install just those versions, and bill the example's month.
lowest: $(INSTALLED)
	rm -rf .lowest && $(PYTHON) -m venv .lowest
	$(BIN)/uv pip install --quiet --python .lowest/bin/python --resolution lowest-direct .
	mkdir .lowest/data && cp -r data/poc.toml data/inputs .lowest/data
	.lowest/bin/poc run --help >/dev/null
	.lowest/bin/poc rebuild --missing --data .lowest/data
	.lowest/bin/poc issue 2019-04 --data .lowest/data
	.lowest/bin/poc verify --data .lowest/data
	.lowest/bin/poc meters read .lowest/data/inputs/meters --out .lowest/readings.xlsx --week 2019-04-01
	.lowest/bin/poc meters read .lowest/readings.xlsx --out .lowest/readings.csv

clean:
	rm -rf .venv .lowest .mypy_cache .ruff_cache .pytest_cache .import_linter_cache
