<?xml version="1.0"?>
<package format="3">
  <name>hullnav_nav2</name>
  <version>0.3.0</version>
  <description>Nav2's actions, services and topics, served by hullnav</description>
  <maintainer email="hullnav@example.org">The hullnav project</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>action_msgs</exec_depend>
  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>builtin_interfaces</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>hullnav</exec_depend>
  <exec_depend>hullnav_interfaces</exec_depend>
  <exec_depend>hullnav_ros</exec_depend>
  <exec_depend>lifecycle_msgs</exec_depend>
  <exec_depend>nav2_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
