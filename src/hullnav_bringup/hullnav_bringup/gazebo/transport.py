"""Gazebo's topics and services from Python.

conda-forge has no Python bindings for Harmonic's gz-transport, so a small program relays the bytes.
As a process of its own, it also keeps Gazebo's C++ libraries apart from those of ROS.
"""

import functools
import os
import select
import subprocess
from collections.abc import Callable
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

from hullnav import HullnavError
from hullnav_bringup.gazebo.relay import message_descriptions, relay_program
from hullnav_ros.support.processes import ending_with_parent

_ENDED = "the relay to Gazebo has ended"


@functools.cache
def _message_classes() -> dict[str, Any]:
    files = descriptor_pb2.FileDescriptorSet.FromString(message_descriptions().read_bytes()).file
    return dict(message_factory.GetMessages(files, descriptor_pool.DescriptorPool()))


def message_class(name: str) -> Any:
    """Return the protobuf class of a type such as "gz.msgs.Twist"."""
    return _message_classes()[name]


class Transport:
    """A gz-transport node. It is for one thread, and calls back only from `spin` and `request`.

    Args:
        environment: Of the relay. Its GZ_PARTITION chooses among running Gazebos.
    """

    def __init__(self, environment: dict[str, str]) -> None:
        # A session of its own keeps Ctrl-C from it, so that the robot can still be stopped.
        self._relay = subprocess.Popen(
            [*ending_with_parent("KILL"), relay_program()],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            start_new_session=True,
        )
        assert self._relay.stdin and self._relay.stdout
        self._input, self._output = self._relay.stdin.fileno(), self._relay.stdout.fileno()
        self._unread = bytearray()
        self._subscribers: dict[str, list[Callable[[Any], None]]] = {}
        self._types: dict[str, Any] = {}
        self._replies: dict[str, bytes | None] = {}

    def subscribe(self, topic: str, type_name: str, callback: Callable[[Any], None]) -> None:
        """Have each message on a topic passed to `callback`."""
        if topic not in self._subscribers:
            self._send(f"subscribe {topic} {type_name}")
            self._types[topic] = message_class(type_name)
        self._subscribers.setdefault(topic, []).append(callback)

    def advertise(self, topic: str, type_name: str) -> Callable[[Any], None]:
        """Return a function that publishes a message on a topic."""
        self._send(f"advertise {topic} {type_name}")
        header = f"publish {topic} {type_name}"
        return lambda message: self._send(header, message.SerializeToString())

    def request(self, service: str, message: Any, reply_type: str) -> Any:
        """Return a service's reply, or None if none has come within two seconds."""
        types = f"{message.DESCRIPTOR.full_name} {reply_type}"
        self._send(f"request {service} {types}", message.SerializeToString())
        while service not in self._replies:
            self.spin(1.0)
        reply = self._replies.pop(service)
        return None if reply is None else message_class(reply_type).FromString(reply)

    def spin(self, timeout: float) -> None:
        """Wait up to `timeout` seconds for messages, and pass on those that have come."""
        if not select.select([self._output], [], [], timeout)[0]:
            return
        if not (data := os.read(self._output, 1 << 20)):
            raise HullnavError(_ENDED)
        self._unread += data
        while (start := self._unread.find(b"\n") + 1) > 0:
            name, size = self._unread[:start].decode().split()
            end = start + max(int(size), 0)
            if len(self._unread) < end:
                break
            body = bytes(self._unread[start:end])
            del self._unread[:end]
            if name in self._subscribers:
                message = self._types[name].FromString(body)
                for callback in self._subscribers[name]:
                    callback(message)
            else:
                self._replies[name] = body if int(size) >= 0 else None

    def kill(self) -> None:
        """End the relay. Any thread may, and a call that is waiting then raises."""
        self._relay.kill()

    def close(self) -> None:
        """End the relay, and close its pipes."""
        self.kill()
        self._relay.communicate()

    def _send(self, header: str, body: bytes = b"") -> None:
        frame = f"{header} {len(body)}\n".encode() + body
        try:
            while frame:
                frame = frame[os.write(self._input, frame) :]
        except BrokenPipeError:
            raise HullnavError(_ENDED) from None
