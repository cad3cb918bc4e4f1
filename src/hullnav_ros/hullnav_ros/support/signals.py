"""The signals that ask a program to end."""

import signal

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def catch_signals() -> list[int]:
    """Return a list that collects these signals, which from now on do nothing else.

    rclpy's own handlers would shut ROS down before a last zero or a cancel could be sent, so
    start it with `SignalHandlerOptions.NO`.
    """
    caught: list[int] = []
    for number in SIGNALS:
        signal.signal(number, lambda number, _: caught.append(number))
    return caught
