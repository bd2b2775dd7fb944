# Every target sets up what it needs in .venv, and rebuilds the core if its sources have changed.
#
#   make demo      bounds on mu for a distillation column; saves distillation.png
#   make test      the tests and the documentation's examples; ARGS goes to pytest
#   make docs      the manual as a site, in build/docs
#   make pictures  the manual's pictures, from its code
#   make bench     speed as ratios to SLICOT, and memory; ARGS goes to pytest
#   make stress    a million matrices, and 10,000 each of systems and loops; ARGS goes to it
#   make sanitize  the core's tests under AddressSanitizer and UBSan, and then ThreadSanitizer
#   make lint      formatting, style and types
#
# tools/check-build has the wheel, and the builds with other compilers, versions and processors.

PYTHON ?= python3
VENV ?= .venv
# `editable` rebuilds only what has changed, and `native` does so for this machine's instruction set
# alone. `sdist` installs as a user would.
INSTALL ?= editable
# More options for the build, such as -C cmake.define.MUKIT_VARIANTS=avx2.
BUILD_OPTIONS ?=

BIN := $(abspath $(VENV))/bin
PIP := "$(BIN)/python" -m pip --disable-pip-version-check install --quiet
RUN := PATH="$(BIN):$$PATH"
INSTALLED := $(VENV)/.installed-$(INSTALL)
# Directories are listed too, so that a deleted file is noticed.
CORE_SOURCES := CMakeLists.txt pyproject.toml $(shell find cpp)
PYTHON_SOURCES := $(shell find python -name '*.py' -o -name '*.pyi')

.PHONY: demo test docs pictures bench stress sanitize lint install clean
.PRECIOUS: $(VENV)/.needs-% $(VENV)/.list-%

# The first result comes sooner from one instruction set. An installation that is there is kept.
demo: $(firstword $(wildcard $(VENV)/.installed-*) $(VENV)/.installed-native)
	$(RUN) python examples/distillation.py

test: install $(VENV)/.needs-test
	$(RUN) $(TEST_ENVIRONMENT) python -m pytest $(ARGS)

docs: install $(VENV)/.needs-docs
	$(RUN) python -m sphinx --fail-on-warning --keep-going --quiet docs build/docs

pictures:
	$(MAKE) test ARGS=--pictures

bench: install $(VENV)/.needs-bench
	$(RUN) python -m pytest bench --benchmark-columns=min,median,rounds $(ARGS)

stress: install $(VENV)/.needs-test
	cd tests && $(RUN) python -m stress $(ARGS)

CORE_TESTS := $(addprefix matrix/test_,upper_bound lower_bound skewed refine concurrency) \
	$(addprefix frequency/test_,response norm peak prover) design/test_optimiser \
	design/test_derivatives stress/test_slice
sanitize:
	$(call sanitized,address$(COMMA)undefined,asan,$(CORE_TESTS))
	$(call sanitized,thread,tsan,matrix/test_concurrency)

# For GCC on Linux. Python is not instrumented, so the runtime is preloaded, and with it the C++
# library whose exceptions it intercepts. Tests that start processes are left out.
COMMA := ,
sanitized = $(MAKE) test VENV=build/sanitize INSTALL=sdist \
	BUILD_OPTIONS="-C install.strip=false -C cmake.define.MUKIT_VARIANTS=baseline \
	-C 'cmake.define.CMAKE_CXX_FLAGS=-g1 -fsanitize=$(1) -fno-sanitize-recover=all'" \
	TEST_ENVIRONMENT="OPENBLAS_NUM_THREADS=1 ASAN_OPTIONS=detect_leaks=0 \
	TSAN_OPTIONS=halt_on_error=1 LD_PRELOAD='$(shell $(CXX) -print-file-name=lib$(2).so) \
	$(shell $(CXX) -print-file-name=libstdc++.so)'" \
	ARGS="-s -q -k 'not process' $(3:%=tests/%.py)" --assume-new=CMakeLists.txt

lint: install $(VENV)/.needs-lint
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) clang-format --dry-run --Werror $(filter %.cpp %.hpp,$(CORE_SOURCES))
	$(RUN) mypy
	$(RUN) python -m mypy.stubtest --allowlist .ci/stubtest-allowlist.txt mukit._core mukit._cpu_probe

install: $(INSTALLED)

clean:
	rm -rf $(VENV) build dist

$(VENV)/.created:
	@$(PYTHON) -c 'import sys; sys.exit("mukit needs Python 3.11 or later; name one, as in \
	make PYTHON=python3.12" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)
	$(PIP) 'pip>=23.1'
	@touch $@

# One list of requirements from pyproject.toml: `run`, `build` or an extra. Installing them apart
# from mukit spares a build for each.
$(VENV)/.list-%: pyproject.toml $(VENV)/.created
	@$(RUN) python -c 'import tomllib; t = tomllib.load(open("pyproject.toml", "rb")); \
	lists = t["project"]["optional-dependencies"] | {"run": t["project"]["dependencies"], \
	"build": t["build-system"]["requires"] + ["cmake", "ninja"]}; \
	print(*lists["$*"], sep="\n")' > $@

$(VENV)/.needs-%: $(VENV)/.list-%
	$(PIP) -r $<
	@touch $@

$(VENV)/.installed-native: export MUKIT_VARIANTS = native
$(VENV)/.installed-editable $(VENV)/.installed-native: $(CORE_SOURCES) $(VENV)/.needs-run $(VENV)/.needs-build
	@rm -f $(VENV)/.installed-*
	@echo "Compiling the core; the first time takes a few minutes."
	$(RUN) $(PIP) --no-deps --no-build-isolation -C 'build-dir=build/{wheel_tag}' $(BUILD_OPTIONS) -e .
	@touch $@

$(VENV)/.installed-sdist: $(CORE_SOURCES) $(PYTHON_SOURCES) $(VENV)/.needs-run
	@rm -rf $(VENV)/.installed-* build/sdist
	$(PIP) build
	$(RUN) python -m build --sdist --outdir build/sdist
	$(PIP) --no-deps --force-reinstall $(BUILD_OPTIONS) build/sdist/mukit-*.tar.gz
	@touch $@
