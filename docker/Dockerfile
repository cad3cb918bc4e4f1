# Jazzy, Gazebo Harmonic, RViz and all of hullnav. Build from the repository's root:
#   docker build -f docker/Dockerfile -t hullnav .
FROM ros:jazzy-ros-base-noble
SHELL ["/bin/bash", "-o", "pipefail", "-c"]
WORKDIR /opt/hullnav

COPY src src
RUN apt-get update \
    && apt-get install -y --no-install-recommends python3-venv \
    && rosdep update --rosdistro jazzy \
    && DEBIAN_FRONTEND=noninteractive rosdep install -y --from-paths src --ignore-src \
    && rm -rf /var/lib/apt/lists/*

COPY docker/constraints.txt docker/
RUN python3 -m venv --system-site-packages .venv \
    && .venv/bin/pip install --no-cache-dir -c docker/constraints.txt -r src/hullnav/requirements.txt

COPY launch launch
COPY config config
COPY worlds worlds
# The nodes get the interpreter that colcon runs under.
RUN source /opt/ros/jazzy/setup.bash \
    && .venv/bin/python -m colcon build --base-paths src --merge-install \
        --cmake-args -DBUILD_TESTING=OFF \
    && rm -rf build log

COPY docker/entrypoint /entrypoint
ENTRYPOINT ["/entrypoint"]
CMD ["ros2", "launch", "hullnav_bringup", "gazebo.launch.py", "headless:=true"]
