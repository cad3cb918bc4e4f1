# Every target does its own set-up, in .venv and .work. A sourced ROS 2 is used if there is one.
# ARGS goes to the program that the target runs.

INSTALLED := .work/install-$(or $(ROS_DISTRO),wheels).done
BUILT := .work/build.done
WITH_ROS := tools/with-ros
# Gazebo is fetched before the network is cut off.
IN_GAZEBO := OVERLAY=.work/tf2 $(WITH_ROS) tools/with-gazebo tools/isolated
# A sourced ROS 2 brings pytest plugins that are written for an older pytest.
PYTEST := python -m pytest --disable-plugin-autoload -p xdist --numprocesses auto --maxprocesses 4

# Python modules are installed as links, so only the rest calls for a build. Folders are listed
# to catch files that come and go.
SOURCES := $(wildcard src src/*/package.xml src/*/setup.* src/*/CMakeLists.txt) \
	$(shell find src/hullnav_bringup -type d -not -name __pycache__) \
	$(shell find src/hullnav_interfaces launch config worlds -not -path '*__pycache__*' 2>/dev/null)

.PHONY: demo demo-office demo-gazebo build test test-library test-safety test-ros test-nav2 \
	test-gazebo lint benchmark clean

demo: $(BUILT)
	@tools/isolated $(WITH_ROS) python -m hullnav_ros.demo --world worlds/paper.sdf --out out $(ARGS)

demo-office: $(BUILT)
	@$(WITH_ROS) python -m hullnav demo office --out out/office $(ARGS)

demo-gazebo: $(BUILT) .work/tf2.done
	@$(IN_GAZEBO) python -m hullnav_bringup.gazebo.demo $(ARGS)

build: $(BUILT)

test:
	@$(MAKE) --no-print-directory --keep-going --jobs 1 test-library test-ros

test-library: $(BUILT)
	$(WITH_ROS) $(PYTEST) tests --ignore tests/ros --ignore tests/nav2 --ignore tests/gazebo $(ARGS)

# Every line that a guarantee rests on must be run by these tests.
test-safety: $(BUILT)
	COVERAGE_FILE=.work/coverage $(WITH_ROS) $(PYTEST) -p pytest_cov tests/library/safety \
		--cov hullnav.safety --cov-report term-missing:skip-covered --cov-fail-under 100 $(ARGS)

test-ros: $(BUILT) .work/tf2.done
	OVERLAY=.work/tf2 tools/isolated $(WITH_ROS) $(PYTEST) --dist loadfile tests/ros $(ARGS)

test-nav2: $(BUILT) .work/tf2.done .work/nav2-jazzy.done .work/nav2-humble.done
	for release in jazzy humble; do \
		OVERLAY=".work/tf2 .work/nav2-$$release" tools/isolated $(WITH_ROS) \
			$(PYTEST) --dist loadfile tests/nav2 $(ARGS) || exit; \
	done

test-gazebo: $(BUILT) .work/tf2.done
	$(IN_GAZEBO) python -m pytest --disable-plugin-autoload tests/gazebo $(ARGS)

lint: $(BUILT)
	$(WITH_ROS) ruff check
	$(WITH_ROS) ruff format --check
	$(WITH_ROS) mypy
	$(WITH_ROS) lint-imports

benchmark: $(BUILT) .work/benchmark.done
	$(WITH_ROS) python -m benchmarks $(ARGS)

clean:
	rm -rf .venv .work out .*_cache

$(INSTALLED): tools/install $(wildcard tools/*.txt) src/hullnav/requirements.txt
	@tools/install
	@mkdir -p .work && touch $@

$(BUILT): $(INSTALLED) tools/build tools/wheel-includes.cmake $(SOURCES)
	@tools/build src .work/colcon
	@touch $@

# The wheels lack tf2_msgs.
.work/tf2.done: $(INSTALLED) $(shell find tests/ros/tf2_msgs -type f)
	@$(if $(ROS_DISTRO),,tools/build tests/ros/tf2_msgs .work/tf2)
	@touch $@

.work/nav2-%.done: $(INSTALLED) $(shell find tests/nav2/nav2_msgs -type f)
	@NAV2_RELEASE=$* tools/build tests/nav2/nav2_msgs .work/nav2-$*
	@touch $@

.work/benchmark.done: $(INSTALLED) benchmarks/requirements.txt
	@tools/install benchmarks/requirements.txt
	@touch $@
