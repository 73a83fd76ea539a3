# Every target sets up what it needs, in a virtual environment of its own.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# A folder of public test images (see docs/benchmarks.md). The tests pass without it.
DATA ?=
TESTING := $(VENV)/.test,large,microscopy,photo,dicom,fits,video

.PHONY: demo test test-quick test-napari lint docs train gallery check-gallery check-install bench quality harm clean

demo: $(VENV)/.base
	$(BIN)/padbc denoise sample_images/astronaut-noisy.png -o demo/astronaut.png \
		--reference sample_images/astronaut.png --figure demo/before-after.png --overwrite

test: $(TESTING)
	$(BIN)/pytest -q -n auto $(if $(DATA),--data=$(DATA))

# Files, the command and a quick part of the rest, for another Python:
# make test-quick PYTHON=python3.14 VENV=.venv-3.14
test-quick: $(TESTING)
	$(BIN)/pytest -q -n auto tests/io tests/cli tests/solvers tests/operators \
		tests/pictures tests/networks tests/restore/test_parallel.py

# The widget's tests, which need a screen. On Linux without one: xvfb-run -a make test-napari
test-napari: $(TESTING) $(VENV)/.napari
	$(BIN)/pytest -q --gui tests/plugin

lint: $(VENV)/.lint,large,video
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual as a site, in build/manual. A broken link or anchor fails it.
docs: $(VENV)/.docs
	$(BIN)/sphinx-build -q -W --keep-going -E -c docs -d build/doctrees . build/manual

gallery: $(VENV)/.gallery
	$(BIN)/python -m apps.gallery.build

check-gallery: $(VENV)/.gallery
	$(BIN)/python -m apps.gallery.build --check

# Runs the command from a built wheel, away from the checkout.
check-install: $(VENV)/.base
	set -e; away=$$(mktemp -d); trap 'rm -rf "$$away"' EXIT; \
	$(BIN)/pip install -q --no-deps --target "$$away/site" .; \
	cp sample_images/camera-noisy.png "$$away"; cd "$$away"; \
	PYTHONPATH=site $(abspath $(BIN))/python site/bin/padbc denoise camera-noisy.png --model tv; \
	test -s camera-noisy-denoised.png

bench: $(VENV)/.bench $(VENV)/.large
	$(BIN)/python -m apps.benchmarks.speed
	$(BIN)/python -m apps.benchmarks.solvers
	$(BIN)/python -m apps.benchmarks.video
	$(BIN)/python -m apps.benchmarks.bursts . speed

quality: $(VENV)/.bench
	$(if $(DATA),,$(error give the folder of test images: make quality DATA=path))
	$(BIN)/python -m apps.benchmarks.quality $(DATA)
	$(BIN)/python -m apps.benchmarks.camera $(DATA)
	$(BIN)/python -m apps.benchmarks.open_models $(DATA)
	$(BIN)/python -m apps.benchmarks.films $(DATA) footage dim stages real
	$(BIN)/python -m apps.benchmarks.bursts $(DATA) real

# The worst cases, on simulated pictures. It draws the ten worst in demo/worst.png.
harm: $(VENV)/.base
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m apps.benchmarks.harm
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m apps.benchmarks.measurements
	$(BIN)/python -m apps.benchmarks.films . harm upsets
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m apps.benchmarks.bursts . harm
	$(BIN)/python -m apps.benchmarks.photographs

# Remakes all weights; see docs/training.md. Memory that is kept for reuse halves the time.
train: $(VENV)/.train
	$(if $(DATA),,$(error give the folder that holds the photographs in training/: make train DATA=path))
	OPENBLAS_NUM_THREADS=1 MALLOC_MMAP_THRESHOLD_=1000000000 MALLOC_TRIM_THRESHOLD_=4000000000 \
		$(BIN)/python -m apps.training $(DATA)/training

clean:
	rm -rf $(VENV) demo build/manual build/doctrees

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e .
	touch $@

# Any other stamp is named after the extras that it installs.
$(VENV)/.%: $(VENV)/.base
	$(BIN)/pip install -q -e ".[$*]"
	touch $@
