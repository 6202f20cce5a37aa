"""Spec files in JSON, TOML and YAML, as plain data."""

import json
import re
import tomllib
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import yaml

from spsa_service import limits
from spsa_service.errors import InvalidError, LimitError
from spsa_service.files.lists import is_one_name
from spsa_service.files.upload import shown
from spsa_service.studies.schema.inputs import unique_keys

_Path = tuple[str, ...]

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_ANY_LINE = re.MULTILINE | re.IGNORECASE
_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NUMBER = re.compile(r"[-+]?([0-9][0-9_]*(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_CHOICES, _START = ("parameters", "choices"), ("parameters", "start")
_STANDARD_TAG = re.compile(r"!|tag:yaml.org,2002:(str|int|float|bool|null|seq|map)")
# Aliases let a few lines stand for billions of values. The widest real spec has fewer than this.
_MOST_VALUES = 20 * limits.PARAMETERS


def language(suffix: str, text: str) -> str | None:
    """JSON, TOML or YAML, going by the file's ending or else its look. None for a table."""
    if known := {".json": "JSON", ".toml": "TOML", ".yaml": "YAML", ".yml": "YAML"}.get(suffix):
        return known
    if text.lstrip().startswith("{"):
        return "JSON"
    if re.search(r"^[ \t]*(\[\[ *parameters *\]\]|parameters *= *\[)", text, _ANY_LINE):
        return "TOML"
    return "YAML" if re.search(r"^ *parameters *:\s*(#.*\s*)?[-\[]", text, _ANY_LINE) else None


def load(kind: str, text: str) -> dict[str, Any]:
    readers: dict[str, Callable[[str], object]] = {"JSON": _json, "TOML": tomllib.loads, "YAML": _yaml}
    _count_parameters(kind, text)
    try:
        document = readers[kind](text)
    except LimitError:
        raise
    except RecursionError:
        raise _too_deep() from None
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InvalidError(
            f"the file is not valid YAML: {line}{error.problem} {error.context or ''}"
        ) from None
    except (ValueError, yaml.YAMLError) as error:
        raise InvalidError(f"the file is not valid {kind}: {str(error)[:300]}") from None
    if not isinstance(document, dict):
        raise InvalidError(f"the {kind} file must hold one study, with the keys name and parameters")
    return document


def _count_parameters(kind: str, text: str) -> None:
    """By their look, since parsing so many takes ten seconds. JSON is parsed quickly enough."""
    if kind == "JSON" or len(text) < 10 * limits.PARAMETERS:
        return
    count = len(re.findall(r"^[ \t]*\[\[ *parameters *\]\]", text, re.MULTILINE))
    if found := re.search(r"^([ \t]*)parameters *[:=]", text, re.MULTILINE):
        section = re.split(rf"\n{found[1]}\w", text[found.end() :], maxsplit=1)[0]
        item = re.search(r"\n *-(?=\s)", section)
        count += section.count(item[0]) if item else re.sub(r"#.*", "", section).count("}")
    if count > limits.PARAMETERS:
        raise LimitError(f"parameters: has {count} items; the limit is {limits.PARAMETERS}")


def _too_deep() -> LimitError:
    return LimitError(f"the file is nested deeper than the limit of {limits.NESTING} levels")


def _json(text: str) -> object:
    return json.loads(text, object_pairs_hook=unique_keys)


def _yaml(text: str) -> object:
    # The C parser's composer recurses without a check, so the depth is measured on the flat events first.
    depth = 0
    for event in yaml.parse(text, _LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > limits.NESTING:
            raise _too_deep()
    root = yaml.compose(text, _LOADER)
    return root and _Yaml().build(root, ())


class _Yaml:
    """Types a scalar by where it stands. PyYAML's own rules make text of 1e-3, 8 of 010 and False of `no`."""

    def __init__(self) -> None:
        self._values = 0

    def build(self, node: yaml.Node, path: _Path) -> object:
        self._values += 1
        if self._values > _MOST_VALUES:
            raise LimitError(f"with its aliases written out, the file has more than {_MOST_VALUES} values")
        if not _STANDARD_TAG.fullmatch(node.tag):
            raise ValueError(f"line {node.start_mark.line + 1}: the tag {shown(node.tag)} is not supported")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path)
        if isinstance(node, yaml.SequenceNode):
            items = [self.build(item, path) for item in node.value]
            return _choices(node, items) if path == _CHOICES else items
        return node.value if getattr(node, "style", None) else _scalar(node.value, path)

    def _mapping(self, node: yaml.MappingNode, path: _Path) -> dict[str, object]:
        own: dict[str, object] = {}
        inherited: dict[str, object] = {}
        for key, value in node.value:
            line = f"line {key.start_mark.line + 1}"
            if not isinstance(key, yaml.ScalarNode):
                raise ValueError(f"{line}: a key must be text; put it in quotes")
            if key.value in own:
                raise ValueError(f"{line}: the key {shown(key.value)} is given twice")
            if key.value != "<<" or key.style:
                own[key.value] = self.build(value, (*path, key.value.lower()))
                continue
            merged = self.build(value, path)
            for other in merged if isinstance(merged, list) else [merged]:
                if not isinstance(other, dict):
                    raise ValueError(f"{line}: << takes mappings")
                inherited = other | inherited
        built = inherited | own
        return _with_text_start(node, built) if path == _START[:1] else built


def _is_plain(node: yaml.Node) -> bool:
    return isinstance(node, yaml.ScalarNode) and not node.style and node.value != ""


def _choices(node: yaml.SequenceNode, items: list[object]) -> list[object]:
    """Numbers if all are, and else each as it is written. 007 is a label."""
    if node.flow_style:
        _check_commas(node.value)
    if all(type(item) in (int, float) for item in items) and not any(
        re.fullmatch(r"0\d+|.*_.*", each.value) and not re.fullmatch(r"[1-9]\d{0,2}(_\d{3})+", each.value)
        for each in node.value
    ):
        return items
    return [each.value if _is_plain(each) else item for each, item in zip(node.value, items, strict=True)]


def _check_commas(nodes: list[yaml.Node]) -> None:
    """Between square brackets, YAML ends an item at every comma, even that of 1,4-dioxane or 0,5."""
    pairs = [(left, right) for left, right in pairwise(nodes) if _is_plain(left) and _is_plain(right)]
    bare = [(left, right) for left, right in pairs if right.start_mark.index == left.end_mark.index + 1]
    for left, right in bare:
        joined, line = f"{left.value},{right.value}", f"line {left.start_mark.line + 1}"
        if is_one_name(left.value, right.value):
            raise ValueError(
                f"{line}: the comma makes two choices of {shown(joined)}; put the name in quotes"
            )
        if len(bare) < len(pairs) and re.fullmatch(r"[-+]?\d+,\d+", joined):
            raise ValueError(
                f"{line}: the comma makes two choices of {shown(joined)}; write a decimal point, or a space "
                "after the comma"
            )


def _with_text_start(node: yaml.MappingNode, parameter: dict[str, object]) -> dict[str, object]:
    """Among texts, the start is a text too."""
    choices = next((value for key, value in parameter.items() if key.lower() == "choices"), None)
    if isinstance(choices, list) and any(isinstance(choice, str) for choice in choices):
        for key, value in node.value:
            is_given = parameter.get(key.value) is not None or value.value in choices
            if key.value.lower() == "start" and _is_plain(value) and is_given:
                parameter[key.value] = value.value
    return parameter


def _scalar(text: str, path: _Path) -> object:
    if text in ("", "~") or (text.lower() == "null" and path[-1:] != ("name",)):
        return None
    if len(path) <= 2 and path[-1:] in (("name",), ("unit",)):
        return text
    if _NUMBER.fullmatch(text):
        return int(text) if re.fullmatch(r"[-+0-9_]+", text) else float(text)
    return text if path == _START else _WORDS.get(text.lower(), text)
