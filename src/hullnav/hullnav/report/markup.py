"""Building HTML and SVG as a tree, so that text can never become markup."""

from xml.etree.ElementTree import Element, tostring


def tag(name: str, content: "str | list[Element]" = "", **attributes: object) -> Element:
    """Return an element. In an attribute's name `_` stands for `-`, and a final one is dropped."""
    element = Element(
        name, {key.rstrip("_").replace("_", "-"): str(value) for key, value in attributes.items()}
    )
    if isinstance(content, str):
        element.text = content
    else:
        element.extend(content)
    return element


def html_of(*elements: Element) -> str:
    """Return the elements as HTML."""
    return "\n".join(tostring(each, encoding="unicode", method="html") for each in elements)
