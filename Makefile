# Every target first builds .venv from the pinned versions in constraints.txt.
PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
READY := .venv/installed
WITH_JAX := .venv/installed-train

.PHONY: paper reproduce quick report field field-quick leaderboard baselines train verify lab pictures test check lint kernels bench decisions tracks false-alarms tune docs pins

paper: $(READY)
	$(BIN)/snakemake --cores $(CORES) --quiet rules

reproduce: $(READY)
	$(BIN)/snakemake reproduce --cores $(CORES) --quiet rules

quick: $(READY)
	$(BIN)/snakemake --cores $(CORES) --quiet rules --config trials=50

report: $(READY)
	$(BIN)/snakemake report --cores $(CORES) --config source=reference

field: $(READY)
	$(BIN)/snakemake field field_reference --cores $(CORES)
	$(BIN)/snakemake measured placement leaderboard intruders --cores $(CORES)

field-quick: $(READY)
	$(BIN)/snakemake field --cores $(CORES) --config field_snapshots=100

leaderboard: $(READY)
	$(BIN)/snakemake leaderboard_reference --cores $(CORES)
	$(BIN)/snakemake leaderboard --cores $(CORES)

baselines: $(READY)
	$(BIN)/python -m workflow.scripts.tune_baselines

train: $(WITH_JAX)
	$(BIN)/snakemake train --cores $(CORES)

verify: $(READY)
	$(BIN)/snakemake $@ --cores $(CORES)

lab: kernels $(WITH_JAX)
	$(BIN)/python -m jupyterlab --ServerApp.root_dir=. notebooks/explore/1_tour.ipynb

pictures: kernels $(WITH_JAX)
	$(BIN)/python docs/render.py

test: $(WITH_JAX)
	$(MAKE) --jobs=2 --no-print-directory lint kernels
	$(BIN)/pytest -n 2 --dist worksteal

check: $(WITH_JAX)
	$(MAKE) --jobs=2 --no-print-directory lint kernels
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow"

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

kernels: $(READY)
	$(BIN)/python -m workflow.scripts.compile_kernels

bench: $(READY)
	$(BIN)/snakemake speed --cores $(CORES)

decisions tracks false-alarms: $(READY)
	$(BIN)/snakemake $(subst -,_,$@) --cores $(CORES)

tune: kernels
	$(BIN)/python -m workflow.benchmark.tuning
	$(BIN)/snakemake mechanisms --cores $(CORES)

docs: $(READY)
	$(BIN)/python -m docs.refresh

pins: $(READY)
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-annotate --no-header --quiet --output-file constraints.txt

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rmsl needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[workflow,lab,test]'
	touch $@

$(WITH_JAX): $(READY)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[train]'
	touch $@
