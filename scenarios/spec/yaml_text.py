"""YAML, read safely and without its surprises."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import yaml

from ridelab.simulator import InputError
from ridelab.simulator.support import limits

KeyPath = tuple[str, ...]  # as ("policies", "0", "use")

# The only unquoted values that are not text.
_PLAIN_VALUES = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9][0-9_]{0,30}",
    "float": r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))([eE][-+]?[0-9]+)?",
    "merge": r"<<",
}


class _Loader(yaml.SafeLoader):
    """Plain words stay words: no `no` as false, no 8:30 in base 60, no 010 as octal. 1e3 is a number."""

    yaml_implicit_resolvers: dict[Any, Any] = {}
    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        _check_depth(self.depth)
        try:
            return super().compose_node(parent, index)
        finally:
            self.depth -= 1


for _tag, _pattern in _PLAIN_VALUES.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"(?:{_pattern})\\Z"), None)
_Loader.add_constructor("tag:yaml.org,2002:int", lambda _, node: int(node.value.replace("_", "")))


def parse(text: str, name: str) -> tuple[Any, dict[KeyPath, int]]:
    """The value of some YAML text, and the line of each key. `name` says in errors where the text came from."""
    lines: dict[KeyPath, int] = {}
    try:
        loader = _Loader(_tidy(text))
        root = loader.get_single_node()
        _join_ignore_lines(root)
        _record_lines(root, (), lines, name)
        value = loader.construct_document(root) if root else None
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(name) else f"{name}: {error}") from None
    except yaml.MarkedYAMLError as error:
        raise InputError(f"{name}{_line_of(error)}: this is not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, ValueError, TypeError, AttributeError, KeyError, IndexError) as error:  # from explicit tags
        raise InputError(f"{name}: this is not valid YAML: {str(error).splitlines()[0]}") from None
    return value, lines


def _join_ignore_lines(root: yaml.Node | None) -> None:
    """Each warning about a column offers a line such as `demand.ignore: [Pax]`, so there may be several."""
    if not isinstance(root, yaml.MappingNode):
        return
    lists: dict[str, yaml.SequenceNode] = {}
    for key, value in list(root.value):
        if str(key.value).endswith(".ignore") and isinstance(value, yaml.SequenceNode):
            first = lists.setdefault(key.value, value)
            if first is not value:
                first.value += value.value
                root.value.remove((key, value))


def _tidy(text: str) -> str:
    """Undo what editors and copying leave in a file: other line ends, no-break spaces, end marks and tabs."""
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\u00a0", " ").rstrip("\x1a\0")
    shortest_indent = min(re.findall(r"(?m)^ +(?=[^\s#])", text), default="  ")
    text = re.sub(r"(?m)^\t+", lambda tabs: shortest_indent * len(tabs.group()), text)
    return text.replace("\t", " ")


def _line_of(error: yaml.MarkedYAMLError) -> str:
    """Where a bracket is never closed, the line that opens it helps more than the file's last."""
    never_closed = "stream end" in str(error.problem)
    mark = error.context_mark if never_closed and error.context_mark else error.problem_mark
    return f", line {mark.line + 1}" if mark else ""


def _check_depth(depth: int) -> None:
    limits.check(depth, limits.SCENARIO_DEPTH, "or more levels of nesting", "Flatten the scenario.")


class _Entry(NamedTuple):
    """An item of a list or of a mapping."""

    key: str | None  # a list's keys are its positions; None for a key that is itself a list or a mapping
    line: int
    value: yaml.Node


def _entries(node: yaml.Node | None) -> Iterator[_Entry]:
    if isinstance(node, yaml.SequenceNode):
        for position, value in enumerate(node.value):
            yield _Entry(str(position), value.start_mark.line + 1, value)
    elif isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            word = key.value if isinstance(key, yaml.ScalarNode) else None
            yield _Entry(word, key.start_mark.line + 1, value)


def _record_lines(node: yaml.Node | None, path: KeyPath, lines: dict[KeyPath, int], name: str) -> None:
    """Add each key's line to `lines`. Aliases are followed, so the limits also stop a loop or an explosion of them."""
    _check_depth(len(path))
    limits.check(
        len(lines), limits.SCENARIO_VALUES, "or more values", "Put long lists of positions in a vehicles file."
    )
    for entry in _entries(node):
        where = f"{name}, line {entry.line}"
        if entry.key is None:
            raise InputError(f"{where}: a key must be a plain word")
        entry_path = (*path, entry.key)
        if entry_path in lines:
            raise InputError(f"{where}: '{entry.key}' is given twice, first on line {lines[entry_path]}; keep one")
        lines[entry_path] = entry.line
        _record_lines(entry.value, entry_path, lines, name)
