<?xml version="1.0"?>
<package format="3">
  <name>hullnav_interfaces</name>
  <version>0.3.0</version>
  <description>Actions and messages of hullnav's nodes</description>
  <maintainer email="hullnav@example.org">The hullnav project</maintainer>
  <license>Apache-2.0</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>
  <depend>action_msgs</depend>
  <depend>geometry_msgs</depend>
  <depend>nav_msgs</depend>
  <depend>unique_identifier_msgs</depend>
  <exec_depend>rosidl_default_runtime</exec_depend>
  <member_of_group>rosidl_interface_packages</member_of_group>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
