"""Reading YAML without its guessing of types, which would turn the words `no` and `on` into booleans.

Every scalar is kept as a string and the schema gives it its type. So `no` is false only where a
switch is expected, and no tag can make anything but a string, a list or a mapping.
"""

import re
from typing import Any

import yaml

from wsdcluster.errors import InputError

MAX_VALUES = 100_000
MAX_DEPTH = 50
NULLS = ("", "~", "null", "Null", "NULL")
_TOO_LARGE = (
    f"holds more than {MAX_VALUES:,} values once its aliases are expanded, or nests deeper than "
    f"{MAX_DEPTH} levels. Use fewer aliases."
)
_BACKSLASH = (
    "a backslash in double quotes starts an escape, such as \\n for a line break. Put the value in "
    "single quotes, or write / in a path."
)
# A quoted string, or tabs that do not indent anything: after text, or before a comment or a line's end.
_QUOTED_OR_TABS = re.compile(
    r"""(?<![^\s\[{,])(?:"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
    r"""|(?<=\S)(?P<after> *\t[ \t]*+)|^(?P<alone>[ \t]++)(?=#|$)""",
    re.MULTILINE,
)

# From the path of keys that leads to a value, to the number of its line.
Lines = dict[tuple[str, ...], int]


def parse_yaml(text: str, file: str) -> tuple[Any, Lines]:
    """The content, and the line of each key."""
    lines: Lines = {}
    values_seen = 0

    def convert(node: yaml.Node, path: tuple[str, ...], nullable: bool) -> Any:
        nonlocal values_seen
        values_seen += 1
        line = node.start_mark.line + 1
        if values_seen > MAX_VALUES or len(path) > MAX_DEPTH:
            raise InputError(_TOO_LARGE, file, line)
        if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
            raise InputError(f"the tag {node.tag} is not allowed. Write plain values.", file, line)
        if isinstance(node, yaml.ScalarNode):
            if node.style == '"' and _has_windows_path(
                text[node.start_mark.index : node.end_mark.index]
            ):
                raise InputError(_BACKSLASH, file, line)
            # In quotes or in a list, `null` is a word.
            is_null = nullable and node.style is None and node.value in NULLS
            return None if is_null else node.value
        if isinstance(node, yaml.SequenceNode):
            return [convert(item, (*path, str(i)), False) for i, item in enumerate(node.value)]
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode) or key.value in own:
                raise InputError("this key is repeated, or is not a word. Keep one.", file, line)
            lines[*path, key.value] = line
            content = convert(value, (*path, key.value), True)
            merged = content if isinstance(content, list) else [content]
            if key.value == "<<" and all(isinstance(each, dict) for each in merged):
                for each in merged:  # YAML's merge key. The first that has a key wins.
                    inherited = each | inherited
            else:
                own[key.value] = content
        return inherited | own

    try:
        text = _with_spaces_for_tabs(text)
        _check_depth(text, file)
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        if "escape" in str(getattr(error, "problem", "")):
            raise InputError(_BACKSLASH, file, mark.line + 1 if mark else None) from error
        raise InputError(
            f"is not valid YAML: {getattr(error, 'problem', error)}. Check the quotes, and indent "
            "with spaces.",
            file,
            mark.line + 1 if mark else None,
        ) from error
    return None if root is None else convert(root, (), True), lines


def _with_spaces_for_tabs(text: str) -> str:
    """YAML allows a tab wherever it does not indent, but PyYAML does not."""
    return _QUOTED_OR_TABS.sub(
        lambda x: " " * len(x[0]) if x["after"] or x["alone"] else x[0], text
    )


def _has_windows_path(quoted: str) -> bool:
    """Whether an escape for a control character stands between other characters, as in "texts\\news"."""
    return bool(re.search(r"[\w:.]\\[abefnrtv0NLP_][\w.]", quoted))


def _check_depth(text: str, file: str) -> None:
    """`yaml.compose` recurses, so deep nesting is refused first, from the flat stream of events."""
    depth = 0
    for event in yaml.parse(text, yaml.BaseLoader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            raise InputError(_TOO_LARGE, file)
