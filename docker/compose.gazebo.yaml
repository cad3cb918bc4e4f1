# The simulation, on Docker's own network so that it cannot reach a real robot.
#   docker compose -f docker/compose.gazebo.yaml up headless
#   xhost +si:localuser:root && docker compose -f docker/compose.gazebo.yaml up desktop
x-hullnav: &hullnav
  image: hullnav
  build:
    context: ..
    dockerfile: docker/Dockerfile
  # After SIGTERM, ros2 launch would end the container without waiting for its nodes.
  stop_signal: SIGINT

services:
  headless:
    <<: *hullnav
    volumes:
      - data:/root/.ros/hullnav

  desktop:
    <<: *hullnav
    profiles: [desktop]
    command: ros2 launch hullnav_bringup gazebo.launch.py rviz:=true
    environment:
      - DISPLAY
      - QT_X11_NO_MITSHM=1
    volumes:
      - data:/root/.ros/hullnav
      - /tmp/.X11-unix:/tmp/.X11-unix:ro

volumes:
  data:
