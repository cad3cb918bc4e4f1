"""Files of named fields: the YAML that people write and the JSON that hullnav writes."""

import difflib
import json
import math
import numbers
import re
import reprlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hullnav.arrays import Array
from hullnav.errors import InputError
from hullnav.files.text import read_text

MAX_YAML_BYTES = 250_000
MAX_YAML_VALUES = 50_000
"""Values in one YAML file once its aliases are expanded."""
MAX_DOCUMENT_BYTES = 256_000_000

_DECIMAL = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def read_yaml(path: str | Path, what: str) -> dict[str, Any]:
    """Read a YAML file of `key: value` lines.

    Numbers are decimal, as in ROS: `1e-2` is a number and `010` is ten.

    Raises:
        InputError: The file is unreadable, malformed or too large, or repeats a key.
    """
    return yaml_fields(read_text(path, what, MAX_YAML_BYTES), f"{what} {path}")


def yaml_fields(text: str, source: str) -> dict[str, Any]:
    """Return the `key: value` lines of a YAML text."""
    fields = parse_yaml(text, source)
    if not isinstance(fields, dict):
        raise InputError(f"{source} must hold `key: value` lines, with a space after each colon")
    return fields


def parse_yaml(text: str, source: str, repeats: list[str] | None = None) -> Any:
    """Return the plain lists, dictionaries and scalars that a YAML text holds.

    A repeated key is an error, unless a list of `repeats` is given to note it: the last counts.
    """
    import yaml  # Not at the top: the tracker's machine needs numpy alone.

    budget = MAX_YAML_VALUES

    def build(node: yaml.Node) -> Any:
        # Aliases are expanded here, so counting values also stops an alias bomb.
        nonlocal budget
        budget -= 1
        if budget < 0:
            raise InputError(f"{source} expands to more than {MAX_YAML_VALUES:,} values")
        if isinstance(node, yaml.SequenceNode):
            return [build(item) for item in node.value]
        if isinstance(node, yaml.ScalarNode):
            return node.value if node.style else _plain_scalar(node.value)
        fields = {}
        for key, value in node.value:
            where = f"{source}, line {key.start_mark.line + 1}"
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{where}: a key must be a name")
            if key.value in fields:
                if repeats is None:
                    raise InputError(f"{where}: the key {key.value!r} is given twice")
                repeats.append(f"{key.value} on line {key.start_mark.line + 1}")
            fields[key.value] = build(value)
        return fields

    # Tabs and no-break spaces after a line's first word come from editors and web pages.
    text = re.sub(r"(?<=[:,])[\t\xa0]+|(?<![\t\xa0])[\t\xa0]+(?=#|$)", " ", text, flags=re.M)
    try:
        documents = [build(node) for node in yaml.compose_all(text, yaml.BaseLoader)]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        raise InputError(f"{source}, line {line}: not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, OverflowError) as error:
        raise InputError(f"{source} is not valid YAML: {str(error).splitlines()[0]}") from None
    except RecursionError:
        raise InputError(f"{source} is nested too deeply, or contains itself") from None
    documents = [document for document in documents if document is not None]
    if len(documents) > 1:
        raise InputError(f"{source} holds {len(documents)} YAML documents; keep one")
    return documents[0] if documents else None


def unquoted(value: Any) -> Any:
    """Return a YAML value as it would read without quotes, for a field that cannot be text."""
    if isinstance(value, list):
        return [unquoted(item) for item in value]
    return _plain_scalar(value.strip()) if isinstance(value, str) else value


def _plain_scalar(text: str) -> Any:
    """Return an unquoted YAML scalar as a number, a boolean, None or else its text."""
    word = text.lower().replace("−", "-").replace(".nan", "nan").replace(".inf", "inf")
    if _DECIMAL.fullmatch(word):
        return int(word) if word.lstrip("+-").isdigit() and len(word) < 20 else float(word)
    return None if word in ("", "~", "null") else _BOOLEANS.get(word, text)


def dump_document(kind: str, version: int, body: dict[str, Any], release: str | None = None) -> str:
    """Return `body` as JSON, marked with its format and version, one top-level field a line.

    The `release` of hullnav that made it is named too, if given. Floats keep every bit.
    numpy arrays and scalars are written as lists and numbers.

    Raises:
        InputError: A number is NaN or infinite.
    """
    marks = {"format": f"hullnav-{kind}", "version": version}
    if release is not None:
        marks["release"] = release
    lines = []
    for key, value in (marks | body).items():
        try:
            lines.append(
                f" {json.dumps(key)}: {json.dumps(value, allow_nan=False, default=plain_data)}"
            )
        except ValueError:
            raise InputError(f"cannot save the {kind}: {key} holds NaN or infinity") from None
    return "{\n" + ",\n".join(lines) + "\n}\n"


def plain_data(value: object) -> Any:
    """Return a numpy array or scalar as JSON can hold it."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} has no JSON form")


def parse_document(text: str, kind: str, version: int, source: str) -> dict[str, Any]:
    """Return the body that `dump_document` was given, in `version` or an earlier one.

    It also holds the `release`, if the text names one.

    Raises:
        InputError: The text is not JSON, is of another kind or a later version, repeats a key, or
            holds a number that is not finite.
    """
    if len(text) > MAX_DOCUMENT_BYTES:
        raise InputError(f"{source} is larger than the limit of {MAX_DOCUMENT_BYTES / 1e6:g} MB")
    try:
        body = json.loads(
            text.lstrip("\ufeff"),
            object_pairs_hook=_unique_keys,
            parse_float=_finite,
            parse_constant=_finite,
        )
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source} is not a hullnav {kind}: bad JSON at line {error.lineno}, "
            f"column {error.colno} ({error.msg})"
        ) from None
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None
    except RecursionError:
        raise InputError(f"{source} is nested too deeply") from None
    found = body.pop("format", None) if isinstance(body, dict) else None
    if found != f"hullnav-{kind}":
        marked = f"its format is {reprlib.repr(found)}" if found else "it has no format field"
        raise InputError(f"{source} is not a hullnav {kind}: {marked}")
    written = body.pop("version", None)
    if type(written) is not int or written < 1:
        raise InputError(f"{source}: the version must be a whole number from 1")
    release = body.get("release")
    if release is not None and not isinstance(release, str):
        raise InputError(f'{source}: the release must be text, such as "0.3.0"')
    if written > version:
        writer = f" (from release {reprlib.repr(release)})" if release else ""
        raise InputError(
            f"{source} has version {written}{writer}, but {version} is read here; upgrade hullnav"
        )
    return dict(body)


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = {}
    for key, value in pairs:
        if key in fields:
            raise ValueError(f"the key {reprlib.repr(key)} is given twice")
        fields[key] = value
    return fields


def _finite(text: str) -> float:
    value = float(text)
    if not math.isfinite(value):
        raise ValueError(f"{text[:30]} is not a finite number")
    return value


def read_document(path: str | Path, kind: str, version: int) -> dict[str, Any]:
    """Read a file that holds what `dump_document` returned."""
    text = read_text(path, kind, MAX_DOCUMENT_BYTES)
    return parse_document(text, kind, version, str(path))


@contextmanager
def fields_of(source: str) -> Iterator[None]:
    """Turn whatever a missing or mistyped field raises into an InputError that names `source`."""
    try:
        yield
    except InputError as error:
        if source in str(error):
            raise
        raise InputError(f"{source}: {error}") from error
    except KeyError as error:
        raise InputError(f"{source}: the field {error} is missing") from error
    except (TypeError, ValueError, IndexError, AttributeError, ArithmeticError) as error:
        raise InputError(f"{source}: a field is malformed ({error})") from error


def check_keys(
    fields: Mapping[str, Any], required: Collection[str], optional: Collection[str] = ()
) -> None:
    """Refuse unknown keys, suggesting the one that was probably meant, and missing keys."""
    known = [*required, *optional]
    for key in fields:
        if key not in known:
            near = difflib.get_close_matches(str(key).lower(), known, n=1)
            hint = f"did you mean {near[0]!r}?" if near else f"the keys are {', '.join(known)}"
            raise InputError(f"unknown key {reprlib.repr(key)}; {hint}")
    if missing := [key for key in required if key not in fields]:
        raise InputError(f"missing {', '.join(missing)}")


def number_field(value: object, name: str) -> float:
    """Return `value` as a finite float, or raise an InputError that names it."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        hint = ""
        if isinstance(value, str) and re.search(r"\d", value):
            hint = "; write it with a decimal point, and without a unit"
        raise InputError(f"{name} must be a number, not {reprlib.repr(value)}{hint}")
    if (isinstance(value, int) and abs(value) > 1e308) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {reprlib.repr(value)}")
    return float(value)


def array_field(value: object, shape: tuple[int | None, ...], name: str) -> Array:
    """Return `value` as a new array of finite floats. None in `shape` allows any length.

    Raises:
        InputError: It has another shape, or holds text, truth values, NaN or infinity.
    """
    wanted = " × ".join("n" if size is None else str(size) for size in shape) or "1"
    problem = f"{name} must be {wanted} numbers"
    try:
        array = np.array(value)
    except ValueError:
        raise InputError(f"{problem}, but its rows differ in length") from None
    if array.shape == (0,) and len(shape) > 1 and not shape[0]:
        array = array.reshape([size or 0 for size in shape])
    if array.dtype.kind not in "iuf" or (
        isinstance(value, list) and bool in map(type, np.array(value, dtype=object).ravel())
    ):
        raise InputError(f"{problem}, not {reprlib.repr(value)}")
    if array.ndim != len(shape) or any(
        size not in (None, found) for size, found in zip(shape, array.shape, strict=True)
    ):
        raise InputError(f"{problem}, not {' × '.join(map(str, array.shape)) or 1}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity: {reprlib.repr(array.tolist())}")
    return array.astype(float, copy=False)
