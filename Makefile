# docs/building.md describes each target, and gives the same commands for a machine without make.
PYTHON ?= python3
VENV ?= .venv
RUN = "$(VENV)/bin/python" -m
UV ?= $(if $(wildcard $(VENV)/bin/uv),"$(VENV)/bin/uv",uv)
PARALLEL = --numprocesses auto --maxprocesses 4 --dist loadfile

.PHONY: book test pdf lab serve lint measure oldest newest wheels pins clean

book: $(VENV)/.book
	$(RUN) tools.build html

test: $(VENV)/.test
	$(RUN) pytest $(PARALLEL)

pdf: $(VENV)/.book
	$(RUN) tools.build pdf

lab: $(VENV)/.book
	$(RUN) tools.build notebooks
	$(RUN) jupyterlab notebooks/welcome.ipynb

serve: $(VENV)/.book
	$(RUN) tools.serve

lint: $(VENV)/.test
	$(RUN) ruff check .
	$(RUN) mypy

measure: $(VENV)/.test
	$(RUN) tools.measure

$(VENV)/.book: requirements.txt pyproject.toml
	$(PYTHON) -c "import sys; sys.exit(None if (3, 11) <= sys.version_info[:2] <= (3, 14) else 'The book needs Python 3.11 to 3.14, for which its pins have wheels, and this is %d.%d. Choose another, as in: make PYTHON=python3.12' % sys.version_info[:2])"
	$(PYTHON) -m venv "$(VENV)"
	$(RUN) pip install --quiet --requirement requirements.txt --editable .
	touch "$@"

$(VENV)/.test: requirements-dev.txt $(VENV)/.book
	$(RUN) pip install --quiet --requirement requirements-dev.txt
	touch "$@"

# The package's quick tests, on the lowest and the highest versions that pyproject.toml admits.
oldest: RESOLUTION = lowest-direct
newest: RESOLUTION = highest
oldest newest:
	$(UV) venv --quiet --clear --python "$(PYTHON)" .venv-$@
	$(UV) pip install --quiet --python .venv-$@ --resolution $(RESOLUTION) --editable ".[fast,course,excel]"
	$(UV) pip install --quiet --python .venv-$@ pytest pytest-xdist hypothesis QuantLib ipywidgets
	NUMBA_CACHE_DIR=.venv-$@/numba .venv-$@/bin/python -m pytest $(PARALLEL) @tests/quick.txt

# Nobody needs a compiler: each pin has a wheel for Windows and for both kinds of Mac.
WHEELS = MACOSX_DEPLOYMENT_TARGET=14.0 $(UV) pip compile --quiet --only-binary :all: requirements-dev.txt >/dev/null
wheels:
	$(WHEELS) --python-platform x86_64-pc-windows-msvc --python-version 3.11
	$(WHEELS) --python-platform x86_64-pc-windows-msvc --python-version 3.14
	$(WHEELS) --python-platform aarch64-apple-darwin --python-version 3.11
	$(WHEELS) --python-platform aarch64-apple-darwin --python-version 3.14
	$(WHEELS) --python-platform x86_64-apple-darwin --python-version 3.11
	$(WHEELS) --python-platform x86_64-apple-darwin --python-version 3.13

# Add UPGRADE=--upgrade to move the pins that still resolve.
COMPILE = $(UV) pip compile --quiet --universal --python-version 3.11 --fork-strategy fewest \
	--no-annotate --custom-compile-command "make pins" $(UPGRADE)
pins:
	$(COMPILE) requirements.in --output-file requirements.txt
	$(COMPILE) requirements-dev.in --output-file requirements-dev.txt

clean:
	rm -rf _build
