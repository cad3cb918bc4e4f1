# A physical ROSbot 2R on Jazzy. Name the service: collect and tracker on the robot, planner on a
# workstation. docs/rosbot.md has the steps.
x-hullnav: &hullnav
  network_mode: host
  # ros2 launch passes SIGINT on to its nodes, but not SIGTERM.
  stop_signal: SIGINT
  environment:
    - ROS_DOMAIN_ID
    - ROBOT_NAMESPACE
    # Shared memory does not cross from a container to the driver.
    - FASTDDS_BUILTIN_TRANSPORTS=UDPv4
  volumes:
    - ~/.ros/hullnav:/root/.ros/hullnav

x-robot: &robot
  <<: *hullnav
  image: hullnav-robot
  build:
    context: ..
    dockerfile: docker/robot.Dockerfile

services:
  collect:
    <<: *robot
    profiles: [collect]
    command: ros2 launch hullnav_bringup collect.launch.py

  tracker:
    <<: *robot
    profiles: [robot]

  planner:
    <<: *hullnav
    profiles: [workstation]
    image: hullnav
    build:
      context: ..
      dockerfile: docker/Dockerfile
    command: ros2 launch hullnav_bringup rosbot.launch.py collector:=false tracker:=false
