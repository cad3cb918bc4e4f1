# For ros_gz_bridge: the topics of a ROSbot 2R with Husarion's Jazzy driver.
# ROS names without a leading slash lie in the namespace.
# The Gazebo names are set in worlds/models/rosbot2r.sdf.
- ros_topic_name: /clock
  gz_topic_name: /clock
  ros_type_name: rosgraph_msgs/msg/Clock
  gz_type_name: gz.msgs.Clock
  direction: GZ_TO_ROS

- ros_topic_name: cmd_vel
  gz_topic_name: /rosbot2r/cmd_vel
  ros_type_name: geometry_msgs/msg/TwistStamped
  gz_type_name: gz.msgs.Twist
  direction: ROS_TO_GZ

# The wheels alone. The physical robot fuses a gyroscope with them.
- ros_topic_name: odometry/filtered
  gz_topic_name: /rosbot2r/wheel_odometry
  ros_type_name: nav_msgs/msg/Odometry
  gz_type_name: gz.msgs.Odometry
  direction: GZ_TO_ROS

- ros_topic_name: scan
  gz_topic_name: /rosbot2r/scan
  ros_type_name: sensor_msgs/msg/LaserScan
  gz_type_name: gz.msgs.LaserScan
  direction: GZ_TO_ROS

# odom -> base_link. A localiser adds map -> odom.
- ros_topic_name: tf
  gz_topic_name: /rosbot2r/wheel_tf
  ros_type_name: tf2_msgs/msg/TFMessage
  gz_type_name: gz.msgs.Pose_V
  direction: GZ_TO_ROS

# The true pose, for gazebo_localizer and for judging a trip.
- ros_topic_name: ground_truth
  gz_topic_name: /rosbot2r/ground_truth
  ros_type_name: nav_msgs/msg/Odometry
  gz_type_name: gz.msgs.Odometry
  direction: GZ_TO_ROS
