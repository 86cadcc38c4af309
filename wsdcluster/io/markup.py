"""Tags and attributes, for the formats that look like XML and are often not well-formed."""

import html
import re

# The slash of a closing tag, the name, and the attributes.
TAG = re.compile(r"<(/?)([A-Za-z][\w:.-]*+)([^<>]*+)>")


def attribute(attributes: str, name: str) -> str:
    """An attribute's value, quoted or not, or "" if the tag lacks it."""
    match = re.search(rf"""\s{name} ?= ?(?:"([^"]*)"|'([^']*)'|([^\s/]+))""", attributes)
    return html.unescape("".join(match.groups(""))) if match else ""
