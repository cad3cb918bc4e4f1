# An invented robot, with the habits of published parameter files.
amcl:
  ros__parameters:
    scan_topic: scan

bt_navigator:
  ros__parameters:
    global_frame: map
    robot_base_frame: base_footprint
    odom_topic: /<namespace>/odometry/filtered
    default_nav_to_pose_bt_xml: $(find-pkg-share trolley)/trees/patient.xml

controller_server:
  ros__parameters:
    odom_topic: odom
    goal_checker_plugins: ["docking_checker"]
    docking_checker:
      plugin: "nav2_controller::SimpleGoalChecker"
      xy_goal_tolerance: 0.12
      yaw_goal_tolerance: 0.3
    controller_plugins: ["FollowPath"]
    FollowPath:
      plugin: "dwb_core::DWBLocalPlanner"
      min_vel_x: -0.1
      max_vel_x: 0.7
      max_speed_xy: 0.6
      max_vel_theta: 1.4
      acc_lim_x: 1.5
      decel_lim_x: -1.2
      acc_lim_theta: 3.0
      decel_lim_theta: -3.0
      xy_goal_tolerance: 0.05

local_costmap:
  local_costmap:
    ros__parameters:
      global_frame: odom
      robot_base_frame: base_footprint
      footprint: "[[0.3, 0.2], [-0.1, 0.2], [-0.1, -0.2], [0.3, -0.2]]"
      robot_radius: 0.9
      plugins: ["near"]
      near:
        plugin: "nav2_costmap_2d::VoxelLayer"
        observation_sources: laser camera
        laser: {topic: <robot_namespace>/scan_filtered, data_type: "LaserScan"}
        camera: {topic: /depth/points, data_type: "PointCloud2"}

global_costmap:
  global_costmap:
    ros__parameters:
      global_frame: map
      robot_radius: 0.08
      plugins: ["static_layer"]
      filters: ["no_go", "slow"]
      no_go:
        plugin: "nav2_costmap_2d::KeepoutFilter"
        enabled: KEEPOUT_ZONE_ENABLED
        filter_info_topic: no_go_info
      slow:
        plugin: "nav2_costmap_2d::SpeedFilter"
        filter_info_topic: /slow_info

waypoint_follower:
  ros__parameters:
    stop_on_failure: False

velocity_smoother:
  ros__parameters:
    max_velocity: [0.8, 0.0, 1.2]
    min_velocity: [-0.3, 0.0, -1.2]
    max_accel: [2.0, 0.0, 2.8]
    max_decel: [-2.0, 0.0, -2.6]

collision_monitor:
  ros__parameters:
    cmd_vel_in_topic: cmd_vel_smoothed
    cmd_vel_out_topic: base/cmd_vel
    enable_stamped_cmd_vel: true
