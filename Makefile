# Each target sets up what it needs in .venv. OUT is where `make paper` writes.
PYTHON ?= python3
OUT ?= results/paper
BIN := .venv/bin
CYTHON := $(shell find disloc -name '*.pyx' -o -name '*.px[id]')
CORE := setup.py $(CYTHON) $(shell find disloc -name '*.h')
# A worker for each core, with one BLAS thread. A file stays on one worker, which builds its fixtures once.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 \
	$(BIN)/python -m pytest --numprocesses auto --dist loadfile

.PHONY: paper test test-slow validate lint api-snapshot docs sanitize flags installs
.PHONY: bench studies findings known-results build clean

paper: build
	$(BIN)/disloc reproduce --out $(OUT)

test: build .venv/with-test
	$(PYTEST)

test-slow: build .venv/with-test
	$(PYTEST) -m "slow and not validation"

# To be run before a change to an engine lands.
validate: build .venv/with-test .venv/with-lint
	$(PYTEST) --dist load -m validation -rfEP $(TESTS)
	.ci/sanitize checked,sanitize -m validation
	.ci/sanitize checked,sanitize,no-x86 -m ""

lint: build .venv/with-test .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(CURDIR)/$(BIN):$$PATH" cython-lint $(CYTHON)
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python .ci/check_api.py
	$(BIN)/python .ci/check_docstrings.py

# At a release: its API becomes the one that `make lint` holds later changes to.
api-snapshot: build .venv/with-lint
	$(BIN)/python .ci/check_api.py --renew

docs: build .venv/with-docs
	$(BIN)/sphinx-build --fail-on-warning --keep-going --quiet docs build/docs

sanitize: build .venv/with-test .venv/with-lint
	.ci/sanitize checked,sanitize -m "not validation"

flags: build .venv/with-lint
	.ci/flags

installs: build .venv/with-test
	.ci/installs

bench: build .venv/with-bench
	status=0; for script in engines plane loading memory rules pde pde_errors metrics studies csv_rows forecasts; do \
		$(BIN)/python benchmarks/$$script.py || status=1; done; exit $$status

# The large studies resume when run again. Their raw samples stay in results/.
WITH_DRAG := limit waves stress later lattices
WITH_RATES := resting resting-even driven driven-even edges-driven
WITH_MASSES := discs binding edges
studies: $(addprefix study-,$(WITH_DRAG) $(WITH_RATES) $(WITH_MASSES) slow exponents coupling probability)

study-%: build
	$(BIN)/disloc run examples/findings/$*.toml --out results/$* --plugin plugins/disloc-extras
	mkdir -p examples/findings/$*
	cp $(addprefix results/$*/,summary.csv verdicts.csv pde_distances.csv pde_errors.csv) examples/findings/$*
	$(if $(filter $*,$(WITH_DRAG)),$(BIN)/python examples/findings/drag.py $* results/$*)
	$(if $(filter $*,$(WITH_RATES)),$(BIN)/python examples/findings/rates.py $* results/$*)
	$(if $(filter $*,$(WITH_MASSES)),$(BIN)/python examples/findings/masses.py $* results/$*)

findings: build
	$(BIN)/python examples/findings/figures.py

known-results: build
	$(BIN)/python examples/findings/known_results.py

build: .venv/built

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/built: pyproject.toml $(CORE) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# Asking pip for ".[extra]" would compile the core again.
.venv/with-%: pyproject.toml | .venv/built
	$(BIN)/python .ci/requirements.py $* >$@.txt
	$(BIN)/python -m pip install --quiet --requirement $@.txt
	touch $@

clean:
	rm -rf .venv build dist *.egg-info disloc/*.c disloc/*.so docs/gallery docs/generated
