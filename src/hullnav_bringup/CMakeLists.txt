cmake_minimum_required(VERSION 3.16)
project(hullnav_bringup NONE)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)

ament_python_install_package(${PROJECT_NAME})

# These stand at the top of the repository, where users look for them.
get_filename_component(root "${CMAKE_CURRENT_SOURCE_DIR}/../.." REALPATH)
install(
  DIRECTORY "${root}/launch" "${root}/config" "${root}/worlds"
  DESTINATION share/${PROJECT_NAME}
  PATTERN "*.pyc" EXCLUDE
)

ament_package()
