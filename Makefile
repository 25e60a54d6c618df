BIN := .venv/bin
READY := .venv/installed

.PHONY: demo test test-slow lint notebooks bench calibrate references

demo: $(READY)
	test -f demo/study/study.toml || $(BIN)/bayes-ccf study --new demo/study
	$(BIN)/bayes-ccf study demo/study/study.toml --seed 1 --out demo/study/results
	$(BIN)/bayes-ccf example pumps > demo/pumps.csv
	$(BIN)/bayes-ccf fit demo/pumps.csv --group-size 4 --prior nrc-2015 \
		--testing staggered --q-total 1e-3 --seed 1 --out demo

test: $(READY)
	$(BIN)/python -m pytest -n auto --maxprocesses 4 -m 'not slow'

test-slow: $(READY)
	$(BIN)/python -m pytest -n auto --maxprocesses 4 -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Runs the notebooks and keeps their outputs. With CHECK=--check, runs them small and keeps nothing.
notebooks: $(READY)
	$(BIN)/python scripts/run_notebooks.py $(CHECK)

# TREES is a folder of public fault trees: benchmarks/trees.py says which.
bench: $(READY)
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.study $(TREES)
	$(if $(TREES),$(BIN)/python -m benchmarks.trees $(TREES))

calibrate: $(READY)
	$(BIN)/python -m benchmarks.laws
	$(BIN)/python -m benchmarks.pooling
	$(BIN)/python -m benchmarks.trend_warning
	$(BIN)/python -m benchmarks.extrapolation
	$(BIN)/python -m benchmarks.calibrate

references: $(READY)
	$(BIN)/python -m benchmarks.references

$(READY): pyproject.toml
	test -x $(BIN)/python || { python=$$(sh scripts/find_python.sh) && "$$python" -m venv .venv; }
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@
