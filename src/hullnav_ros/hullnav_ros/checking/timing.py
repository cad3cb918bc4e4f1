"""check_robot's checks of the clock, and of a topic's stamps and rate."""

from collections.abc import Iterator

import numpy as np

from hullnav.driver import PERIOD
from hullnav_ros.checking.finding import Finding, fault, note, ok
from hullnav_ros.checking.survey import Recording, Survey
from hullnav_ros.support.messages import to_seconds

_JITTER = 1.1
"""The factor by which a topic's period may exceed the wanted one without a note."""


def check_clock(survey: Survey) -> Iterator[Finding]:
    """Judge `use_sim_time`."""
    times = {to_seconds(each.message.clock) for each in survey.clock.heard}
    if not survey.node.get_parameter("use_sim_time").value:
        if times:
            yield fault("/clock is published, but use_sim_time is false", "set it to true")
        else:
            yield ok("this machine's own")
    elif not times:
        yield fault("use_sim_time is true, but nothing comes on /clock", "set it to false")
    elif len(times) == 1:
        yield fault("the time on /clock stands still", "start or resume the simulation")
    else:
        yield ok("simulated, and running")


def check_stream(stream: Recording, wanted_rate: float, timeout: float) -> Iterator[Finding]:
    """Judge the stamps of a topic on which something has come.

    Args:
        stream: The topic's messages.
        wanted_rate: Hz, below which the robot drives less well.
        timeout: Seconds of age at which the robot is stopped.
    """
    topic = stream.topic
    if len(publishers := stream.publishers()) > 1:
        yield fault(f"{' and '.join(publishers)} all publish {topic}", "leave one")
    # Simulated time is 0 until the first /clock.
    heard = [each for each in stream.heard if each.at] or stream.heard
    stamps = np.array([to_seconds(each.message.header.stamp) for each in heard])
    age = float(np.median([each.at for each in heard] - stamps))
    gaps = np.diff(np.unique(stamps))
    if not gaps.size:
        yield fault(f"every message on {topic} has one stamp", "have its driver stamp each anew")
        return
    if not -PERIOD <= age <= timeout:
        yield fault(
            f"stamps on {topic} are {abs(age):.2f} s {'old' if age > 0 else 'ahead'} on arrival",
            "give every node the same use_sim_time, and synchronise the machines with chrony",
        )
    period = float(np.median(gaps))
    rate = f"{topic} comes at {1 / period:.3g} Hz"
    if (longest := float(gaps.max())) > timeout:
        yield fault(
            f"{rate}, with a gap of {longest:.2f} s; the robot stops after {timeout:g} s",
            "raise its driver's rate, or run hullnav on the robot and not over Wi-Fi",
        )
    elif period > _JITTER / wanted_rate:
        yield note(rate, f"raise its driver's rate to {wanted_rate:g} Hz")
    else:
        yield ok(rate)
