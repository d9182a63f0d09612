# Each target makes its own virtual environment, .venv-<extra>, the first time.
PYTHON ?= python3
# Test processes run side by side, so each keeps its linear algebra to one thread.
PYTEST = OPENBLAS_NUM_THREADS=1 $(1)/bin/python -m pytest --quiet --numprocesses auto $(ARGS)

.PHONY: demo test browsers lint bench docs examples package oldest clean
.PRECIOUS: .venv-%/ready

.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet --editable ".$(if $(filter-out demo,$*),[$*])"
	touch $@

.venv-oldest/ready: pyproject.toml
	$(PYTHON) -m venv .venv-oldest
	$(PYTHON) tests/lowest_versions.py > .venv-oldest/lowest.txt
	.venv-oldest/bin/python -m pip install --quiet --constraint .venv-oldest/lowest.txt --editable ".[test]"
	touch $@

demo: .venv-demo/ready
	.venv-demo/bin/python examples/quickstart.py $(ARGS)

test: .venv-test/ready
	$(call PYTEST,.venv-test)

# The browser tests again, in Notebook 7 and in Firefox. Needs chromium and firefox-esr.
browsers: .venv-browsers/ready
	$(call PYTEST,.venv-browsers) tests/interactive/test_notebook.py --notebook
	$(call PYTEST,.venv-browsers) tests/interactive/test_notebook.py --notebook --firefox
	$(call PYTEST,.venv-browsers) tests/interactive --firefox

lint: .venv-lint/ready
	.venv-lint/bin/ruff check .
	.venv-lint/bin/ruff format --check .
	.venv-lint/bin/lint-imports
	.venv-lint/bin/mypy

# Needs R with gstat, and chromium. ARGS names some of the benchmarks, such as "variogram kriging".
bench: .venv-bench/ready
	.venv-bench/bin/python -m tests.benchmarks.run $(ARGS)

# Runs the code of every page and notebook, and puts its figures in the site.
docs: .venv-docs/ready
	OPENBLAS_NUM_THREADS=1 .venv-docs/bin/sphinx-build --quiet --fail-on-warning --jobs auto --builder html docs build/docs

# Runs the example scripts, and the code in the README.
examples: .venv-docs/ready
	.venv-docs/bin/python -m tests.run_examples

# Runs the quickstart from a wheel, an sdist and a git URL, each with no extras.
package:
	$(PYTHON) tests/check_package.py $(ARGS)

# Runs a quarter of the cases of all but the statistical tests, on the lowest version of each dependency that pyproject.toml admits.
oldest: .venv-oldest/ready
	$(call PYTEST,.venv-oldest) --few-cases

clean:
	rm -rf .venv-* build docs/examples dist geovario-figures
