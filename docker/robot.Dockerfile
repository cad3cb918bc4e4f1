# The tracker and the collector, which need only numpy. No solver, so no planner.
#   docker buildx build -f docker/robot.Dockerfile --platform linux/amd64,linux/arm64 -t hullnav-robot .
FROM ros:jazzy-ros-base-noble AS build
SHELL ["/bin/bash", "-o", "pipefail", "-c"]
WORKDIR /opt/hullnav
COPY src src
COPY launch launch
COPY config config
COPY worlds worlds
RUN source /opt/ros/jazzy/setup.bash \
    && colcon build --base-paths src --merge-install --cmake-args -DBUILD_TESTING=OFF

FROM ros:jazzy-ros-core-noble
RUN apt-get update \
    && apt-get install -y --no-install-recommends python3-numpy python3-yaml ros-jazzy-tf2-msgs \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /opt/hullnav/install /opt/hullnav/install
COPY docker/entrypoint /entrypoint
ENTRYPOINT ["/entrypoint"]
# Starting a container must not move the robot, so collecting is a command of its own.
CMD ["ros2", "launch", "hullnav_bringup", "rosbot.launch.py", "planner:=false", "collector:=false"]
