cmake_minimum_required(VERSION 3.16)
project(hullnav_interfaces)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(nav_msgs REQUIRED)
find_package(unique_identifier_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  action/FollowGuide.action
  action/FollowPlan.action
  action/Navigate.action
  msg/Heartbeat.msg
  msg/Parcel.msg
  DEPENDENCIES geometry_msgs nav_msgs unique_identifier_msgs
)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
