# Each target first brings .venv up to date. PYTHON is the interpreter that creates it.
PYTHON ?= python3
VENV := .venv
PY := $(VENV)/bin/python
# An install holds for one pyproject.toml, in one place.
STAMP := $(shell (cat pyproject.toml; pwd) | cksum)
# asv keeps a file on the machine in the home folder, so it gets a home of its own.
ASV := HOME="$(CURDIR)/.asv" "$(PY)" -m asv --config benchmarks/asv.conf.json

.PHONY: demo test lint docs wheel bench bench-smoke venv install install-dev asv-machine

demo: install
	rm -rf build/demo
	"$(PY)" -m invdsl init build/demo/shop
	"$(PY)" -m invdsl solve build/demo/shop --out build/demo/plan

test: install-dev
	"$(PY)" -m pytest -n 2 -rs $(ARGS)

lint: install-dev
	"$(PY)" -m ruff check .
	"$(PY)" -m ruff format --check .
	"$(VENV)/bin/lint-imports" --no-cache
	"$(PY)" -m mypy

docs: install-dev
	"$(PY)" -m mkdocs build --strict

wheel: install-dev
	"$(PY)" -m build --wheel

# INVDSL_BENCH=full adds the slow cases, and ARGS="--bench TimeToGap" picks some.
bench: asv-machine
	$(ASV) run --python=same --show-stderr --set-commit-hash "$$(git rev-parse HEAD)" $(ARGS)

bench-smoke: asv-machine
	INVDSL_BENCH=smoke $(ASV) run --python=same --show-stderr --quick --dry-run $(ARGS)

asv-machine: install-dev
	@mkdir -p .asv
	@$(ASV) machine --yes > /dev/null

venv:
	@"$(PY)" -c "import pip" 2> /dev/null || $(PYTHON) -m venv --clear "$(VENV)"

install: EXTRAS :=
install-dev: EXTRAS := [dev]
install install-dev: venv
	@if [ "$$(cat "$(VENV)/$@.stamp" 2> /dev/null)" != "$(STAMP)" ]; then \
		echo "Installing invdsl$(EXTRAS) into $(VENV)" && \
		"$(PY)" -m pip install --quiet --disable-pip-version-check --editable ".$(EXTRAS)" && \
		echo "$(STAMP)" > "$(VENV)/$@.stamp"; \
	fi
