"""Tags, attributes and entities, for the formats that look like XML and are often not well-formed."""

import html
import re
from html.entities import html5

# The slash of a closing tag, the name, and the attributes.
TAG = re.compile(r"<(/?)([A-Za-z][\w:.-]*+)([^<>]*+)>")
ENTITY = re.compile(r"&(?:[A-Za-z][A-Za-z0-9]{1,30}|#[0-9]{1,7}|#[xX][0-9A-Fa-f]{1,6});")


def unescaped(text: str) -> str:
    """With its entities decoded. Unlike in `html.unescape`, one needs its semicolon."""
    return ENTITY.sub(_decoded, text) if "&" in text else text


def _decoded(match: re.Match[str]) -> str:
    entity = match[0]
    decoded = html.unescape(entity) if entity[1] == "#" else html5.get(entity[1:], entity)
    return re.sub(r"[\s\x00-\x1f]", " ", decoded)


def attribute(attributes: str, name: str) -> str:
    """An attribute's value, quoted or not, or "" if the tag lacks it."""
    match = re.search(rf"""\s{name} ?= ?(?:"([^"]*)"|'([^']*)'|([^\s/]+))""", attributes)
    return unescaped("".join(match.groups(""))) if match else ""
