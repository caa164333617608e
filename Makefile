# Every target sets up what it needs in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Only what is imported gets compiled to bytecode, and that just once, although the tests start hundreds of Pythons.
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
unexport PYTHONDONTWRITEBYTECODE
CORES := $(shell find pyx -type f)
DEMO_CORES := runtime entropy metrics blocks
BUILD_REQUIREMENTS := $(shell sed -n 's/^requires = \[\(.*\)\]/\1/p' pyproject.toml | tr -d ,)
COMPILE := $(BIN)/python setup.py --quiet build_ext --inplace

.PHONY: demo test lint bench fuzz wheel aarch64 build build-all clean

demo: $(VENV)/.built-demo
	$(BIN)/pyimgcomp demo

test: build-all $(VENV)/.group-test
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: $(VENV)/.installed $(VENV)/.group-test $(VENV)/.group-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(filter-out %.h,$(CORES))
	$(BIN)/mypy

bench: build $(VENV)/.group-bench
	$(BIN)/python -m benchmarks $(ARGS)

fuzz: build $(VENV)/.group-fuzz
	$(BIN)/python -m fuzz $(ARGS)

# The wheel is built from the sdist, which proves that complete.
wheel: $(VENV)/.group-wheel
	rm -rf dist wheelhouse
	$(BIN)/python -m build
ifeq ($(shell uname),Linux)
	PATH="$(abspath $(BIN)):$$PATH" auditwheel repair --strip --wheel-dir wheelhouse dist/*.whl
	$(BIN)/auditwheel show wheelhouse/*.whl
else
	mkdir wheelhouse && cp dist/*.whl wheelhouse
endif

# An ARM wheel, cross-built and then run under emulation beside this build.
aarch64: build $(VENV)/.group-test
	$(BIN)/python -m tools.aarch64 $(ARGS)

# Only the CPU level that this processor will run, or every level.
build: $(VENV)/.built-native
build-all: $(VENV)/.built-all

clean:
	rm -rf build dist wheelhouse *.egg-info $(VENV)/.built-*
	find pyimgcomp -name '*.so' -delete

$(VENV)/.created:
	$(PYTHON) -m venv $(VENV)
	touch $@

# Dependency groups need a newer pip than most Pythons bring.
$(VENV)/.new-pip: $(VENV)/.created
	$(PIP) 'pip>=25.1'
	touch $@

$(VENV)/.group-%: pyproject.toml $(VENV)/.new-pip
	$(PIP) --group $*
	touch $@

# The cores are left to the next rules, which recompile only what changed.
$(VENV)/.installed: pyproject.toml $(VENV)/.created
	$(PIP) $(BUILD_REQUIREMENTS)
	PYIMGCOMP_SKIP_CORES=1 PYTHONWARNINGS="ignore:Editable installation" $(PIP) --no-build-isolation --editable .
	touch $@

# While build/some-cores-only exists, any other core is compiled when it is first imported.
$(VENV)/.built-demo: $(VENV)/.installed setup.py $(CORES)
	@echo "Compiling the default codec, which takes about a minute the first time"
	PYIMGCOMP_LEVELS=native PYIMGCOMP_CORES="$(DEMO_CORES)" $(COMPILE)
	touch build/some-cores-only $@

$(VENV)/.built-%: $(VENV)/.installed setup.py $(CORES)
ifdef PYIMGCOMP_WHEEL
	@echo "Taking the cores from $(PYIMGCOMP_WHEEL)"
	$(BIN)/python -m zipfile --extract $(PYIMGCOMP_WHEEL) build/from-wheel
	cp -R build/from-wheel/pyimgcomp/_native pyimgcomp/
else
	@echo "Compiling the cores, which takes a few minutes the first time"
	PYIMGCOMP_LEVELS=$* $(COMPILE)
endif
	rm -f build/some-cores-only
	touch $@
