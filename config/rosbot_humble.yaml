# A ROSbot 2R with Husarion's Humble driver. For another base, copy this and pass it as params_file.
# Topics are relative to the namespace. Each node takes the keys that it knows.
/**:
  ros__parameters:
    robot: rosbot2r_slam           # Allows the localiser 5 cm; or the path of a robot's YAML file.
    cmd_vel_topic: cmd_vel
    stamped: false                 # The Humble driver takes Twist.
    odom_topic: odometry/filtered  # Wheels and IMU fused: wheels alone misjudge turns.
    map_frame: map                 # AMCL or slam_toolbox gives map -> odom on tf.
    map_topic: map                 # Used unless the launch file is given a map.
    scan_topic: scan               # Drive only where it has seen free floor; "" to ignore it.
    require_laser: true            # False drives on the map alone if the laser's driver is not up.
    radius: 2.0                    # Metres round the start that collecting may use.
    startup_timeout: 30.0          # Discovery over Wi-Fi can be slow.
