"""Real node processes in a namespace of their own, and a node from which to talk to them."""

import itertools
import os
import sys

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor

from hullnav_ros.goals.client import Navigator
from hullnav_ros.support import topics
from hullnav_ros.support.processes import NodeProcess

# Real-time limits that a loaded machine cannot trip. A test of a limit sets its own.
PATIENT = {"startup_timeout": 60, "heartbeat_timeout": 60, "clock_timeout": 60}

_numbers = itertools.count()


def sabotaged(name, statement):
    """Return a command that runs a node after a Python statement has tampered with its library."""
    main = f"import sys\nfrom hullnav_ros.{name} import main\nsys.exit(main())"
    return [sys.executable, "-c", f"{statement}\n{main}"]


def failing_in_motion(driver):
    """Return a statement that makes a driver's step raise once it commands 0.3 m/s."""
    return (
        f"from hullnav import {driver} as Driver\n"
        "step = Driver.step\n"
        "def failing(self, *pose, **stamp):\n"
        "    if getattr(self, 'fast', False):\n"
        "        raise RuntimeError('injected')\n"
        "    command = step(self, *pose, **stamp)\n"
        "    self.fast = abs(command.v) > 0.3\n"
        "    return command\n"
        "Driver.step = failing"
    )


class Ros:
    """Starts nodes, sends them goals, and ends them when its `with` block does."""

    def __init__(self, folder):
        self.folder = folder
        self.namespace = f"/test_{os.getpid()}_{next(_numbers)}"
        self.node = rclpy.create_node(
            "test", namespace=self.namespace, start_parameter_services=False
        )
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.navigator = Navigator(self.node, self.executor)
        self.until = self.navigator.until
        self.processes = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        # A killed process leaves shared memory behind, which slows the next one's discovery.
        for each in self.processes:
            each.process.terminate()
        for each in self.processes:
            each.stop()
            print(f"--- {each.name}\n{each.output}")
        self.executor.shutdown()
        self.node.destroy_node()

    def start(self, name, command=None, **parameters):
        output = self.folder / f"{name}_{len(self.processes)}.txt"
        process = NodeProcess(
            name,
            {**PATIENT, "use_sim_time": True, **parameters},
            self.namespace,
            output,
            command,
            # /clock is global, and several harnesses may be alive together.
            remappings=[f"/clock:={self.namespace}/clock"],
        )
        self.processes.append(process)
        return process

    def exit_code(self, process):
        """Wait for a process to end, while mocks go on running."""
        self.until(lambda: process.exit_code is not None, 120)
        return process.exit_code

    def listen(self, kind, topic, qos=100):
        """Return a list that fills with a topic's messages."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def diagnostics(self, name):
        """Return a list that fills with one node's statuses."""
        statuses, name = [], f"{self.namespace}/{name}"
        self.node.create_subscription(
            DiagnosticArray,
            topics.DIAGNOSTICS,
            lambda array: statuses.extend(each for each in array.status if each.name == name),
            100,
        )
        return statuses

    def navigate(self, goal):
        return self.navigator.result(self.navigator.send(goal), 120)

    def settled_answer(self, goal, reason):
        """Ask again while a short startup_timeout may have run out before discovery was done."""
        for _ in range(10):
            result = self.navigate(goal)
            if result.reason == reason or not result.reason.startswith("no_"):
                break
        return result
