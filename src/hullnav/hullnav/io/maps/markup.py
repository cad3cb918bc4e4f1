"""The XML of worlds, meshes and robots."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from hullnav.errors import InputError
from hullnav.files.text import read_text

MAX_SDF_BYTES = 32_000_000

_COMMENT = re.compile(r"<!--.*?(-->|\Z)", re.DOTALL)


def read_xml(path: Path, what: str = "map", limit_bytes: int = MAX_SDF_BYTES) -> Element:
    """Return the root element of a file."""
    return parse_xml(read_text(path, what, limit_bytes), path)


def without_comments(text: str) -> str:
    """Return XML without its comments, and with every line where it was."""
    return _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)


def parse_xml(text: str, path: Path) -> Element:
    """Parse XML as leniently as Gazebo does, but without entities, which can expand endlessly."""
    # Real worlds have `--` in comments, text before the declaration and undeclared prefixes.
    text = re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", without_comments(text))
    builder = TreeBuilder()

    def start(tag: str, attributes: dict[str, str]) -> None:
        if tag.startswith("xacro:"):
            raise InputError(f"{path} holds <{tag}>; run xacro on it first")
        builder.start(tag, attributes)

    def refuse_entity(name: str, *_: object) -> None:
        raise InputError(f"{path} uses the XML entity {name!r}; entities are not read")

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"{path} is not valid XML: {error}") from None
    return builder.close()
