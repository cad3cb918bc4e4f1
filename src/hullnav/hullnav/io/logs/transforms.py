"""The poses of a robot's base, from a bag's /tf and /tf_static.

A *link* is the transform from a parent frame to a child, and the *chain* is the frames from the
fixed one down to the base. `given` holds the frame names that the user gave, and `usual` those to
fall back on. `is_called` matches a frame's name in any namespace. `notes` gains a line for each
thing that the user should know of.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.spatial.transform import Rotation

from hullnav.arrays import Array
from hullnav.errors import InputError
from hullnav.io.logs.bags.contents import TRANSFORMS, Contents
from hullnav.io.logs.names import Names
from hullnav.io.robots.frames import BASE_FRAMES, is_called

Links = dict[tuple[str, str], Array]
"""By parent and child: rows of receive time, stamp, x, y, z and the quaternion's x, y, z and w."""


def transform_poses(
    files: Sequence[Contents], topic: str, given: Names, usual: Names, notes: list[str]
) -> tuple[Array, str]:
    """Return the base's poses, and words for where they are from.

    A row holds the receive time, the stamp, x, y and the quaternion's x, y, z and w.
    There is one for each message of the link that changes most often. Every other link between
    the two frames counts with its latest value, so a localiser's corrections stay steps.
    """
    links = _links(files, topic, notes)
    chain = _chain(links, topic, given, usual)
    steps = [links[pair] for pair in pairwise(chain)]
    changes = [np.count_nonzero(np.diff(rows[:, 2:], axis=0).any(axis=1)) for rows in steps]
    where = f"{topic} ({chain[0]} to {chain[-1]})"
    if not any(changes):
        raise InputError(f"{where} never changes; did the robot move, and are those its frames?")
    wanted = given.base_frame or usual.base_frame or BASE_FRAMES[0]
    if not is_called(chain[-1], wanted):
        notes.append(
            f"nothing leads to {wanted}, so it is taken to be straight above or below "
            f"{chain[-1]}; record {topic}_static if it is not"
        )
    leading = steps[int(np.argmax(changes))]
    place, turn = np.zeros((len(leading), 3)), Rotation.identity(len(leading))
    known = np.ones(len(leading), dtype=bool)
    for rows, changing in zip(steps, changes, strict=True):
        current = rows if rows is leading else rows[[0] * len(leading)]
        if changing and rows is not leading:
            # Match the links by their stamps (column 1) if they have them, or else by receipt.
            clock = 1 if np.isfinite(rows[:, 1]).all() and np.isfinite(leading[:, 1]).any() else 0
            ordered = rows[np.argsort(rows[:, clock], kind="stable")]
            latest = np.searchsorted(ordered[:, clock], leading[:, clock], side="right") - 1
            current, known = ordered[latest], known & (latest >= 0)
        place, turn = place + turn.apply(current[:, 2:5]), turn * Rotation.from_quat(current[:, 5:])
    if not known.any():
        raise InputError(f"the links of {where} do not overlap in time; are they on one clock?")
    return np.column_stack([leading[:, :2], place[:, :2], turn.as_quat()])[known], where


def _links(files: Sequence[Contents], topic: str, notes: list[str]) -> Links:
    pieces: dict[tuple[str, str], list[Array]] = {}
    faulty = 0
    for track in (track for each in files for track in each.tracks.values()):
        if track.kind != TRANSFORMS or track.topic not in (topic, f"{topic}_static"):
            continue
        # The columns are receive time, stamp, the link's number, x, y, z and the quaternion.
        rows = track.rows()
        sound = np.isfinite(rows[:, 3:]).all(axis=1) & (abs(rows[:, 6:]).max(axis=1) > 0.1)
        faulty += track.undecodable + int(np.sum(~sound))
        rows = rows[sound][np.argsort(rows[sound, 0], kind="stable")]
        for pair, number in track.links.items():
            if len(own := rows[rows[:, 2] == number]):
                pieces.setdefault(pair, []).append(np.delete(own, 2, axis=1))
    if faulty:
        notes.append(f"{faulty} transforms on {topic} are malformed, and were left out")
    return {pair: np.vstack(rows) for pair, rows in pieces.items()}


def _chain(links: Links, topic: str, given: Names, usual: Names) -> list[str]:
    """Return the frames from the fixed one down to the base."""
    parents: dict[str, list[str]] = {}
    for parent, child in links:
        parents.setdefault(child, []).append(parent)
    fixed, base = given.odom_frame or usual.odom_frame or "odom", given.base_frame
    bases = [base or usual.base_frame or BASE_FRAMES[0]]
    if not base and bases[0] in BASE_FRAMES:
        bases += [frame for frame in BASE_FRAMES if frame not in bases]
    for name in bases:
        ends = [frame for frame in parents if is_called(frame, name)]
        chains = [chain for end in ends if (chain := _upwards(parents, end, fixed))]
        chains = [chain for chain in chains if chain[-1] == name.strip("/")] or chains
        if len(chains) > 1:
            listed = ", ".join(sorted(chain[-1] for chain in chains))
            raise InputError(f"{topic} has several robots; give one of {listed} as --base-frame")
        if chains:
            return chains[0]
    held = ", ".join(f"{parent} to {child}" for parent, child in list(links)[:20])
    raise InputError(
        f"{topic} and {topic}_static do not lead from {fixed} to {' or '.join(bases)}; name the "
        f"frames with --odom-frame and --base-frame. They hold {held or 'no transforms'}"
    )


def _upwards(parents: dict[str, list[str]], base: str, fixed: str) -> list[str]:
    """Return the frames from `fixed` down to `base`, or none if it is not above it."""
    chain = [base]
    while above := parents.get(chain[0]):
        if len(above) > 1:
            raise InputError(
                f"the frame {chain[0]} has several parents, {' and '.join(sorted(above))}, so its "
                "pose is unclear; is it published by two nodes?"
            )
        if above[0] in chain:
            break
        chain.insert(0, above[0])
        if is_called(chain[0], fixed):
            return chain
    return []
