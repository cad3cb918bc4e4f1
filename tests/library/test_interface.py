"""A program written against a release keeps working. Never regenerate a release's listing."""

import argparse
import dataclasses
import inspect
import json
from pathlib import Path

import pytest

import hullnav
import hullnav.plants
from hullnav.cli.parser import build_parser

RELEASES = sorted(Path(__file__).parents[1].glob("formats/*/interface.json"))
WIDENED = {("hullnav.collect", "radius"): "None"}
"""Defaults that now give the old result wherever there was one to give."""

CORRECTED = {("hullnav.Assumptions", "match_scans"): "False"}
"""Defaults that could give a false certificate."""


def parameters(function):
    def default(each):
        return None if each.default is each.empty else repr(each.default)

    found = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, default(each)] for each in found]


def describe():
    """Return every public name's parameters, or None for data, and every command's flags."""
    names = {}
    for module in (hullnav, hullnav.plants):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            is_builtin = inspect.isclass(value) and not inspect.isfunction(value.__init__)
            names[path] = None if is_builtin else parameters(value)
            if dataclasses.is_dataclass(value):
                names |= {f"{path}.{field.name}": None for field in dataclasses.fields(value)}
            for member, held in inspect.getmembers(value) if inspect.isclass(value) else ():
                if not member.startswith("_") and not hasattr(Exception, member):
                    routine = inspect.isroutine(held) and callable(held)
                    names[f"{path}.{member}"] = parameters(held) if routine else None
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        for action in parser._actions:
            names |= {f"{command} {flag}": None for flag in action.option_strings or [action.dest]}
    return names


@pytest.mark.parametrize("listing", RELEASES, ids=lambda path: path.parent.name)
def test_released_names_signatures_and_flags_stand(listing):
    now = describe()
    for name, released in json.loads(listing.read_text()).items():
        assert name in now
        if released is not None:
            kept = [
                [key, kind, (WIDENED | CORRECTED).get((name, key), old)]
                for key, kind, old in released
            ]
            assert [each for each in now[name] if each in kept] == kept, name
            added = [each for each in now[name] if each not in kept]
            assert all(default is not None for *_, default in added), name
            positional = [each for each in kept if each[1] != "KEYWORD_ONLY"]
            assert now[name][: len(positional)] == positional, name


def test_every_public_name_is_listed_and_loads():
    assert {"learn", "Tracker", "verify"} <= set(hullnav.__all__) <= set(dir(hullnav))
    assert all(getattr(hullnav, name).__name__ == name for name in hullnav.__all__)
