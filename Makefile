# Each target makes its own virtual environment, and needs only Python 3.11 or later.
PYTHON ?= python3
# Modules are compiled on first use. Unless that is kept, each process of the tests does it again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test docs

demo: .venv/installed
	.venv/bin/imperfect-surv demo

test: .venv-test/installed
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy
	.venv-test/bin/pytest -q -n 2 --dist worksteal

docs: .venv-test/installed
	.venv-test/bin/python -m zensical build --strict

.venv-test/installed: EXTRAS = [test]
%/installed: pyproject.toml
	$(PYTHON) -m venv $*
	$*/bin/python -m pip install --quiet --disable-pip-version-check --no-compile -e ".$(EXTRAS)"
	touch $@
