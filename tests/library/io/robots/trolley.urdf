<?xml version="1.0"?>
<robot name="trolley">
  <!-- The axle is 0.1 m behind the middle of the deck. -->
  <link name="base_footprint"/>
  <link name="base_link">
    <collision>
      <origin xyz="0.1 0 0.05"/>
      <geometry><box size="0.4 0.3 0.1"/></geometry>
    </collision>
  </link>
  <link name="left_wheel">
    <collision><geometry><cylinder radius="0.08" length="0.04"/></geometry></collision>
  </link>
  <link name="right_wheel">
    <collision><geometry><cylinder radius="0.08" length="0.04"/></geometry></collision>
  </link>
  <joint name="base" type="fixed">
    <parent link="base_footprint"/>
    <child link="base_link"/>
    <origin xyz="0 0 0.08"/>
  </joint>
  <joint name="left" type="continuous">
    <parent link="base_link"/>
    <child link="left_wheel"/>
    <origin xyz="0 0.18 0" rpy="-1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
  </joint>
  <joint name="right" type="continuous">
    <parent link="base_link"/>
    <child link="right_wheel"/>
    <origin xyz="0 -0.18 0" rpy="-1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
  </joint>
</robot>
