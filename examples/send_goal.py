"""Drive to a point on the map: python examples/send_goal.py X Y. Ctrl-C cancels the goal."""

import signal
import sys
import time

import rclpy
from hullnav_interfaces.action import Navigate
from rclpy.action import ActionClient
from rclpy.signals import SignalHandlerOptions

# A goal outlives its client, and rclpy's own handlers would end ROS before we could cancel.
signals = []
for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
    signal.signal(number, lambda number, _: signals.append(number))
rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
node = rclpy.create_node("send_goal")
client = ActionClient(node, Navigate, "navigate")
goal = Navigate.Goal()
goal.pose.pose.position.x, goal.pose.pose.position.y = map(float, sys.argv[1:3])

while not (signals or client.server_is_ready()):
    time.sleep(0.1)
time.sleep(1)  # The server must discover us too, or it drops its answer.
if signals:
    sys.exit(128 + signals[0])
rclpy.spin_until_future_complete(node, sent := client.send_goal_async(goal), timeout_sec=30)
if not sent.done():
    sys.exit("no answer; to be sure, run python -m hullnav_ros.navigate --cancel")

done = sent.result().get_result_async()
while not (signals or done.done()):
    rclpy.spin_once(node, timeout_sec=0.1)
if signals:
    sent.result().cancel_goal_async()
    rclpy.spin_until_future_complete(node, done, timeout_sec=15)  # It ends with the robot at rest.
    sys.exit(128 + signals[0])
result = done.result().result
sys.exit(f"{result.reason}: {result.error_msg}" if result.error_code else None)
