# The robot of worlds/models/rosbot2r.sdf, behind the topics of gazebo_bridge.yaml.
# Topics are relative to the namespace. Each node takes the keys that it knows.
/**:
  ros__parameters:
    robot: rosbot2r
    cmd_vel_topic: cmd_vel
    stamped: false          # The bridge takes Twist.
    odom_topic: odom        # Gazebo's ground truth, already in the map's frame.
    map_frame: map
    scan_topic: scan
    require_laser: true
    command_timeout: 0.3    # Gazebo's drive has no timeout; command_watchdog stops it after this.
    startup_timeout: 120.0  # Gazebo's first start is slow.
    clock_timeout: 5.0      # Real seconds. A longer pause of Gazebo ends the trip.
