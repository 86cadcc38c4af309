"""Reading YAML so that words stay words.

Every scalar is kept as a string and the schema gives it its type. So `no` is false only where a
switch is expected, and no tag can make anything but a string, a list or a mapping.
"""

from typing import Any

import yaml

from wsdcluster.errors import InputError

MAX_VALUES = 100_000
MAX_DEPTH = 50
NULLS = ("", "~", "null", "Null", "NULL")

Lines = dict[tuple[str, ...], int]


def parse_yaml(text: str, file: str) -> tuple[Any, Lines]:
    """The content, and the line of each key."""
    lines: Lines = {}
    made = 0

    def convert(node: yaml.Node, path: tuple[str, ...], nullable: bool) -> Any:
        nonlocal made
        made += 1
        line = node.start_mark.line + 1
        if made > MAX_VALUES or len(path) > MAX_DEPTH:
            raise InputError(_TOO_LARGE, file, line)
        if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
            raise InputError(f"the tag {node.tag} is not allowed. Write plain values.", file, line)
        if isinstance(node, yaml.ScalarNode):
            return None if nullable and node.style is None and node.value in NULLS else node.value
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
            if key.value == "<<" and isinstance(content, dict):
                inherited |= content
            else:
                own[key.value] = content
        return inherited | own

    try:
        depth = 0
        for event in yaml.parse(text, yaml.BaseLoader):  # Composing recurses, so look first.
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(
                event, yaml.CollectionEndEvent
            )
            if depth > MAX_DEPTH:
                raise InputError(_TOO_LARGE, file)
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        raise InputError(
            f"is not valid YAML: {getattr(error, 'problem', error)}. Check the quotes, and indent "
            "with spaces.",
            file,
            mark.line + 1 if mark else None,
        ) from error
    return None if root is None else convert(root, (), True), lines


_TOO_LARGE = (
    f"holds more than {MAX_VALUES:,} values once its aliases are expanded, or nests deeper than "
    f"{MAX_DEPTH} levels. Use fewer aliases."
)
