# Every target sets up what it needs in .venv. Choose the interpreter with `make PYTHON=python3.12 test`.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint types docs bench

demo: .venv/.demo
	$(BIN)/python examples/demo.py

test: .venv/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal

lint: .venv/.test
	$(BIN)/ruff check .

# The root is the package, and mypy names a package after its folder. So it checks a copy called resolvent.
types: .venv/.test
	copy=$$(mktemp -d) && trap 'rm -rf "$$copy"' EXIT && mkdir "$$copy/resolvent" && \
	cp -R *.py py.typed $(patsubst %/__init__.py,%,$(wildcard */__init__.py)) "$$copy/resolvent" && \
	cd "$$copy" && "$(CURDIR)/$(BIN)/mypy" --config-file "$(CURDIR)/pyproject.toml" -p resolvent

docs: .venv/.docs
	$(BIN)/mkdocs build --strict

bench: .venv/.bench
	$(BIN)/python benchmarks/run.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Resolvent needs Python 3.11 or later: run make PYTHON=...")'
	$(PYTHON) -m venv .venv

# One stamp for each extra of pyproject.toml.
.venv/.demo .venv/.test .venv/.docs .venv/.bench: .venv/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@
