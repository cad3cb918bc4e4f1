<?xml version="1.0"?>
<package format="3">
  <name>hullnav</name>
  <version>0.3.0</version>
  <description>Safe motion planning from data, through invariant sets that LMIs certify</description>
  <maintainer email="hullnav@example.org">The hullnav project</maintainer>
  <license>Apache-2.0</license>

  <!-- cvxpy, Clarabel, MuJoCo, rosbags, trimesh and pycollada come from pip: see requirements.txt.
       The rosdep key for cvxpy is unpinned, and would replace the numpy that ROS was built against.
       `make build` installs them, and a node that lacks one says so when it starts. -->
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pil</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-shapely</exec_depend>
  <exec_depend>python3-transforms3d</exec_depend>
  <exec_depend>python3-yaml</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
