# Works on the checkout, with everything that it needs in .venv. See docs/how-to/install.md.

PYTHON ?= python3
CARP_ROS_DISTRO ?= kilted
# Extras of pyproject.toml that the tests use.
TEST_EXTRAS := test plot qt
# Passed on to `carp demo` or pytest: make test ARGS="-k window"
ARGS ?=
# Tests that run at once. Those of nodes mostly wait, so four keep two cores busy.
WORKERS ?= 4

VENV := $(CURDIR)/.venv
BIN := .venv/bin
CMAKE_DIR := .venv/build
# Where the messages and kernels go, relative to .venv. The checkout comes before it on Python's
# path, so an edit to plain Python needs no build.
BUILT := lib/carp_ros_built
PIP_INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PYTEST = $(BIN)/python -m pytest -q
PYTEST_ARGS = $(or $(ARGS),--numprocesses $(WORKERS) --dist worksteal)

# A sourced ROS distribution must not mix with the wheels in .venv.
ifdef AMENT_PREFIX_PATH
unexport LD_LIBRARY_PATH PYTHONPATH RMW_IMPLEMENTATION
endif
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
# pip compiles nothing here, so without this every process would compile numpy and rclpy anew.
unexport PYTHONDONTWRITEBYTECODE
export AMENT_PREFIX_PATH := $(VENV)
export CMAKE_PREFIX_PATH := $(VENV)
export PATH := $(VENV)/bin:$(PATH)

REQUIREMENTS := $(addprefix requirements/,build.txt run.txt \
	$(CARP_ROS_DISTRO)-build.txt $(CARP_ROS_DISTRO)-run.txt)
DECLARATIONS := $(shell find carp_ros -name '*.pxd')
BUILD_INPUTS := CMakeLists.txt package.xml plugin.xml $(DECLARATIONS) \
	$(wildcard $(DECLARATIONS:.pxd=.py) cmake msg srv config launch)

# Runs a command and shows its output only if it fails.
quietly = ($(1)) >.venv/make.log 2>&1 || { cat .venv/make.log >&2; exit 1; }

.PHONY: build compile demo test test-slow lint clean
.NOTPARALLEL:
.SILENT:

# Compares contents, not dates, to notice a file that was removed or put back with an old date.
build: .venv/$(CARP_ROS_DISTRO).stamp
	mkdir -p $(CMAKE_DIR)
	find $(BUILD_INPUTS) -type f ! -name '*.pyc' -exec cksum {} + | sort >$(CMAKE_DIR)/inputs.now
	cmp -s $(CMAKE_DIR)/inputs.now $(CMAKE_DIR)/inputs.built || $(MAKE) --no-print-directory compile

compile:
	echo "Building the messages and kernels (a few minutes the first time)"
	rm -f $(CMAKE_DIR)/inputs.built
	# Ninja goes by dates, so give every changed file a new one.
	[ ! -f $(CMAKE_DIR)/inputs.tried ] || grep -vxFf $(CMAKE_DIR)/inputs.tried $(CMAKE_DIR)/inputs.now \
		| while read -r sum size file; do touch "$$file"; done
	cp $(CMAKE_DIR)/inputs.now $(CMAKE_DIR)/inputs.tried
	[ -f $(CMAKE_DIR)/build.ninja ] || $(call quietly,cmake -S . -B $(CMAKE_DIR) -G Ninja \
		-DCMAKE_INSTALL_PREFIX="$(VENV)" -DPython3_EXECUTABLE="$(VENV)/bin/python" \
		-DPYTHON_INSTALL_DIR=$(BUILT) -DCARP_CPP_INTERFACES=OFF -DBUILD_TESTING=OFF)
	$(call quietly,cmake --build $(CMAKE_DIR) -- --quiet)
	rm -rf .venv/$(BUILT) .venv/lib/carp_ros .venv/share/carp_ros
	$(call quietly,cmake --install $(CMAKE_DIR))
	printf '%s\n' "$(CURDIR)" "$(VENV)/$(BUILT)" \
		>"$$($(BIN)/python -c 'import site; print(site.getsitepackages()[0])')/carp_ros.pth"
	$(call quietly,$(BIN)/python -c 'import carp_ros.nodes.planner.node; import carp_ros.nodes.vehicle.agv')
	cp $(CMAKE_DIR)/inputs.tried $(CMAKE_DIR)/inputs.built

demo: build
	exec $(BIN)/carp demo $(ARGS)

test: build .venv/test.extras
	$(PYTEST) -m "not slow" $(PYTEST_ARGS)

# The long runs of seeds, and the simulators. These keep a core busy each.
test-slow: WORKERS = 2
test-slow: build .venv/test.extras
	$(PYTEST) -m slow $(PYTEST_ARGS)

lint: .venv/test.extras .venv/lint.extras
	$(BIN)/ruff check --quiet .
	$(BIN)/ruff format --quiet --diff .
	$(BIN)/mypy

clean:
	rm -rf .venv build dist install log *.egg-info .*_cache
	find . -name __pycache__ -prune -exec rm -rf {} +

# The wheels of two distributions cannot share an environment, so a change starts it anew.
.venv/$(CARP_ROS_DISTRO).stamp: $(REQUIREMENTS)
	echo "Installing ROS 2 $(CARP_ROS_DISTRO) and the build tools into .venv"
	[ -z "$(filter-out $@,$(wildcard .venv/*.stamp))" ] || rm -rf .venv
	rm -f $(CMAKE_DIR)/inputs.built
	[ -x $(BIN)/pip ] || $(PYTHON) -m venv .venv
	$(call quietly,$(PIP_INSTALL) $(addprefix -r ,$(REQUIREMENTS)))
	touch $@

.venv/test.extras: EXTRAS = $(TEST_EXTRAS)
.venv/lint.extras: EXTRAS = lint
.venv/%.extras: pyproject.toml Makefile .venv/$(CARP_ROS_DISTRO).stamp
	$(BIN)/python cmake/extras.py $(EXTRAS) >$@.txt
	$(call quietly,$(PIP_INSTALL) -r $@.txt)
	touch $@
