# Each target makes its own virtual environment, .venv-<extra>, the first time.
PYTHON ?= python3
# Which tests `make test` runs. Left empty, it is all of them.
MARKS ?= not slow
PYTEST = $(1)/bin/python -m pytest --quiet --numprocesses auto
# uv installs in seconds what takes pip a minute, and is used if it is on PATH.
ifneq ($(shell command -v uv),)
CREATE = $(PYTHON) -m venv --without-pip $(1)
INSTALL = uv pip install --quiet --python $(1)/bin/python
else
CREATE = $(PYTHON) -m venv $(1)
INSTALL = $(1)/bin/python -m pip install --quiet --no-compile
endif
# Bytecode is written for the few modules that get imported, and not for all that are installed.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test slow browsers lint bench docs examples package oldest clean
.PRECIOUS: .venv-%/ready

.venv-%/ready: pyproject.toml
	$(call CREATE,.venv-$*)
	$(call INSTALL,.venv-$*) --editable ".$(if $(filter-out demo,$*),[$*])"
	touch $@

.venv-oldest/ready: pyproject.toml
	$(call CREATE,.venv-oldest)
	$(PYTHON) tests/lowest_versions.py > .venv-oldest/lowest.txt
	$(call INSTALL,.venv-oldest) --constraint .venv-oldest/lowest.txt --editable ".[test]"
	touch $@

demo: .venv-demo/ready
	.venv-demo/bin/python examples/quickstart.py $(ARGS)

test: .venv-test/ready
	$(call PYTEST,.venv-test) -m "$(MARKS)" $(ARGS)

slow: .venv-test/ready
	$(call PYTEST,.venv-test) -m slow $(ARGS)

# The browser tests again, in Notebook 7 and in Firefox. Needs chromium and firefox-esr.
browsers: .venv-browsers/ready
	$(call PYTEST,.venv-browsers) tests/interactive/test_notebook.py --notebook $(ARGS)
	$(call PYTEST,.venv-browsers) tests/interactive/test_notebook.py --notebook --firefox $(ARGS)
	$(call PYTEST,.venv-browsers) tests/interactive --firefox $(ARGS)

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

# Runs the code in the README, and the example scripts that no other check runs.
examples: .venv-docs/ready
	.venv-docs/bin/python -m tests.run_examples

# Runs the quickstart from a wheel with no extras, and checks that a git URL installs the same files.
# SURVEYS lists `file:column` pairs for it to run on too.
package:
	$(PYTHON) tests/check_package.py $(SURVEYS)

# `make test` on the lowest version of each dependency that pyproject.toml admits. ARGS="-m slow" runs the rest.
# Its kernels are kept apart, as each version of numba overwrites those of another.
oldest: .venv-oldest/ready
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-oldest/kernels $(call PYTEST,.venv-oldest) -m "not slow" $(ARGS)

clean:
	rm -rf .venv-* build docs/examples dist geovario-figures report.html
