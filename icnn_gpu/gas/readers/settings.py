"""YAML files of settings, as people save them."""

import difflib
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from icnn_gpu.errors import InputError
from icnn_gpu.gas.readers.notes import Notes
from icnn_gpu.gas.readers.text import MAX_NESTING, decode, read_bytes

MAX_YAML_BYTES = 2**20


def parse_yaml(data: bytes, name: object, notes: Notes | None = None) -> dict[str, Any]:
    """A mapping whose scalars are all left as text, so that `01`, `off` and `1e-3` keep their meaning."""
    text = re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(4), decode(data, name, notes))
    text = text.replace("\t", " ").replace("\u00a0", " ")
    try:
        depth = 0
        for event in yaml.parse(text, yaml.BaseLoader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_NESTING:
                raise InputError(f"{name} is nested more than {MAX_NESTING} levels deep. Flatten it.")
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise InputError(f"{name} is not valid YAML. Correct it here:\n{error}") from error
    if root is None:
        return {}
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{name} holds no settings. Write one `name: value` on each line.")
    return _plain(root, name, set())


def _plain(node: yaml.Node, name: object, seen: set[int]) -> Any:
    if isinstance(node, yaml.ScalarNode):
        return node.value.strip()
    if id(node) in seen:
        raise InputError(
            f"{name}, line {node.start_mark.line + 1}: an alias repeats this part. Write it out."
        )
    seen.add(id(node))
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, name, seen) for item in node.value]
    mapping = {}
    for key_node, value in node.value:
        key = setting_name(str(_plain(key_node, name, seen)))
        if key in mapping:
            raise InputError(f"{name}, line {key_node.start_mark.line + 1}: {key} is set twice. Keep one.")
        mapping[key] = _plain(value, name, seen)
    return mapping


def read_yaml(path: str | Path) -> dict[str, Any]:
    return parse_yaml(read_bytes(Path(path), MAX_YAML_BYTES), path)


def setting_name(text: str) -> str:
    return re.sub(r"[\s\-]+", "_", text.strip().lower())


def require_known(settings: Mapping[str, object], known: Iterable[str], place: object) -> None:
    known = list(known)
    for key in settings:
        if key not in known:
            close = difflib.get_close_matches(key, known, n=1)
            remedy = f"Did you mean {close[0]}?" if close else f"Use one of: {', '.join(known)}."
            raise InputError(f"{place}: {key} is not a known setting. {remedy}")
