"""Gazebo Harmonic: how it is started, and a bridge for machines that lack ros_gz."""
