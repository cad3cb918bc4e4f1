"""Drive to a point on the map: python examples/send_goal.py X Y."""

import sys
import time

import rclpy
from hullnav_interfaces.action import Navigate
from rclpy.action import ActionClient

rclpy.init()
node = rclpy.create_node("send_goal")
client = ActionClient(node, Navigate, "navigate")
goal = Navigate.Goal()
goal.pose.pose.position.x, goal.pose.pose.position.y = map(float, sys.argv[1:3])
client.wait_for_server()
time.sleep(1)  # The server must discover us too, or it drops its answer.
rclpy.spin_until_future_complete(node, sent := client.send_goal_async(goal))
rclpy.spin_until_future_complete(node, done := sent.result().get_result_async())
result = done.result().result
sys.exit(f"{result.reason}: {result.error_msg}" if result.error_code else None)
