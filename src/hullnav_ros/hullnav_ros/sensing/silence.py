"""Explains to the user why no message comes on a topic."""

from rclpy.node import Node


def describe_silence(node: Node, topic: str, kind: str) -> str:
    """Say that no message of a kind comes, and what the topic's publishers send instead."""
    kinds = {each.topic_type for each in node.get_publishers_info_by_topic(topic)}
    if kind in kinds:
        cause = "it has a publisher, which is silent"
    else:
        cause = f"its publishers send {', '.join(sorted(kinds))}" if kinds else "no publisher"
    return f"no {kind} comes on {topic} ({cause})"
