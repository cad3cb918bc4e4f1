# The robot of worlds/models/rosbot2r.sdf as a physical one runs, behind the topics of
# gazebo_wheels_bridge.yaml. Topics are relative to the namespace. Each node takes the keys that it knows.
/**:
  ros__parameters:
    # As in rosbot_jazzy.yaml.
    robot: rosbot2r_slam
    cmd_vel_topic: cmd_vel
    mux_topic: autonomous/cmd_vel
    stamped: true
    odom_topic: odometry/filtered
    map_frame: map
    map_topic: map
    scan_topic: scan
    require_laser: true
    radius: 2.0

    # As in gazebo.yaml.
    command_timeout: 0.3
    startup_timeout: 120.0
    clock_timeout: 5.0
