# Each target does its own set-up in .venv. It needs Python 3.11 or later and a C++17 compiler.
PYTHON ?= python3
BIN := .venv/bin
# pip takes every version from this file, also for the build. `make lock` renews it.
LOCK := requirements.lock
INSTALL := PIP_CONSTRAINT=$(LOCK) PIP_BUILD_CONSTRAINT=$(LOCK) $(BIN)/python -m pip install --quiet
SOURCES := $(LOCK) pyproject.toml CMakeLists.txt $(shell find cpp/bindings cpp/include cpp/src python -type f -not -name '*.pyc')
CPP_FILES := $(shell find cpp bench -name '*.cpp' -o -name '*.hpp')
NUMERICAL_TESTS := tests/surrogates/test_paper_method.py tests/sensitivity/test_indices.py tests/core/test_network_kernels.py
SLURM := slurmctld slurmd slurm-client munge iproute2
CMAKE := PATH="$(CURDIR)/$(BIN):$$PATH" cmake
CONFIGURE := $(CMAKE) -S . -G Ninja -DSOHPLS_WERROR=ON -DPython_EXECUTABLE="$(CURDIR)/$(BIN)/python"
# The dependencies of an extra, so that adding one does not compile the package again.
extra = $(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["$(1)"], sep="\n")'

.PHONY: demo test test-slow docs lint lock cpp-test arm-test clang-x86 windows-test wheels soak slurm-test bench bench-quick bench-cpp
.PRECIOUS: .venv/extra-%

demo: .venv/installed
	$(BIN)/sohpls demo beam

test: .venv/installed .venv/extra-test
	SOHPLS_BASELINE=1 OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto $(NUMERICAL_TESTS)
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal -m "not slow"

test-slow: .venv/installed .venv/extra-test
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal -m slow

docs: .venv/installed .venv/extra-docs
	$(BIN)/python docs/list_diagnostics.py > docs/diagnostics.md
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/docs

lint: .venv/installed .venv/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run --Werror $(CPP_FILES)
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/vulture

# The newest versions that pyproject.toml allows, for every platform and Python.
# The extra `jobs` is left out, since pandapower would hold pandas back.
lock: .venv/extra-lock
	$(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"], sep="\n")' > .venv/build.txt
	$(BIN)/uv pip compile --quiet --upgrade --universal --python-version 3.11 --all-extras --no-extra jobs --no-annotate \
		--custom-compile-command "make lock" --output-file $(LOCK) pyproject.toml .venv/build.txt

# Needs GoogleTest.
cpp-test: .venv/extra-cpp
	$(CONFIGURE) -B build/tests -DSOHPLS_TESTS=ON
	$(CMAKE) --build build/tests --target core_tests
	build/tests/core_tests --gtest_brief=1

# The core's tests by clang and libc++, for the target $(1). It needs GoogleTest's sources.
cross_build = export ZIG_TARGET=$(1) && \
	$(CONFIGURE) -B build/$(1) --toolchain wheels/zig.cmake -DSOHPLS_TESTS=ON -DCMAKE_BUILD_TYPE=Release && \
	$(CMAKE) --build build/$(1) --target core_tests

# Needs qemu-user. With musl the program is static, and needs no ARM libraries.
arm-test: .venv/extra-cpp .venv/extra-wheels
	$(call cross_build,aarch64-linux-musl)
	qemu-aarch64 build/aarch64-linux-musl/core_tests --gtest_brief=1

# Clang's warnings with the widest registers of x86-64, which arm-test cannot show.
clang-x86: .venv/extra-cpp .venv/extra-wheels
	mkdir -p build
	$(BIN)/python-zig c++ -target x86_64-linux-gnu -std=c++17 -mfma -mavx512f -mavx512dq -mavx512vl -Wall -Wextra -Wpedantic -Wshadow -Werror \
		-Icpp/include -isystem .venv/lib/python3*/site-packages/cmeel.prefix/include/eigen3 -c cpp/src/network_chain.cpp -o build/network_chain.o

# Needs Wine.
windows-test: .venv/extra-cpp .venv/extra-wheels
	$(call cross_build,x86_64-windows-gnu)
	WINEDEBUG=-all WINEPREFIX="$(CURDIR)/build/wine" wine build/x86_64-windows-gnu/core_tests.exe --gtest_brief=1

# Needs 64-bit Linux, and no compiler.
wheels: .venv/extra-wheels
	PATH="$(CURDIR)/$(BIN):$$PATH" python wheels/build.py

# Needs Linux. It mounts a small disk, in a namespace of its own.
soak: .venv/installed .venv/extra-test
	unshare --map-root-user --mount $(BIN)/python tests/soak.py

# Needs root on Debian or Ubuntu. It installs Slurm, and runs it where only loopback exists.
# The second address is for glibc, which resolves nothing on a host that has only 127.0.0.1.
slurm-test: .venv/installed .venv/extra-test .venv/extra-slurm
	dpkg -s $(SLURM) >/dev/null 2>&1 || { apt-get update -qq && DEBIAN_FRONTEND=noninteractive \
		apt-get install -y -qq --no-install-recommends $(SLURM); }
	unshare --net --uts sh -c 'ip link set lo up && ip address add 127.0.0.2/8 dev lo && hostname localhost && \
		SOHPLS_SLURM=1 $(BIN)/pytest -q -s tests/running/test_slurm.py'

bench: .venv/installed .venv/extra-bench
	$(BIN)/python bench/run.py all

bench-quick: .venv/installed .venv/extra-bench
	$(BIN)/python bench/run.py all --quick

# Needs Google Benchmark.
bench-cpp: .venv/extra-cpp
	$(CONFIGURE) -B build/bench -DSOHPLS_BENCHMARKS=ON -DCMAKE_BUILD_TYPE=Release
	$(CMAKE) --build build/bench --target core_benchmarks
	build/bench/core_benchmarks --benchmark_repetitions=7 --benchmark_report_aggregates_only \
		--benchmark_enable_random_interleaving

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: $(SOURCES) | $(BIN)/python
	$(INSTALL) $(PIP_FLAGS) .
	touch $@

.venv/extra-%: $(LOCK) pyproject.toml | $(BIN)/python
	$(call extra,$*) > $@.txt
	$(INSTALL) --requirement $@.txt
	touch $@
