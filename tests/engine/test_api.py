"""What an editor shows of the public API: its docstrings and its types."""

import dataclasses
import inspect
import re
from typing import Any, get_args, get_type_hints

import pytest

import anchor_placement
from anchor_placement import theory
from anchor_placement_plugin.common.input_layers import Layers
from anchor_placement_plugin.common.options import (
    ExportOptions,
    FootprintOptions,
    Options,
    ReplanOptions,
    specs,
)

FUNCTIONS = [
    member
    for module in (anchor_placement, theory)
    for name in module.__all__
    if inspect.isfunction(member := getattr(module, name))
]
TABLES = {
    "footprints": [FootprintOptions],
    "plan": [Layers, Options],
    "evaluate": [Layers, Options],
    "compare": [Layers, Options],
    "replan": [ReplanOptions, Layers, Options],
    "export": [ExportOptions],
}


def explained(documented, section):
    """The names in one section of a docstring that have a description under them."""
    body = re.search(rf"^{section}\n-+\n(.*?)(?:\n\n|\Z)", inspect.getdoc(documented), re.M | re.S)
    assert body, f"no {section}"
    heads = re.findall(r"^\**(\S.*)\n    \S", body[1], re.M)
    return [name for head in heads for name in head.split(", ")]


def leaves(hint):
    return [leaf for part in get_args(hint) for leaf in leaves(part)] or [hint]


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_a_function_explains_and_types_all_that_it_takes_and_gives(function):
    parameters, hints = list(inspect.signature(function).parameters), get_type_hints(function)
    assert explained(function, "Parameters") == parameters
    assert explained(function, "Returns")
    assert explained(function, "Raises") == ["InputError"]
    assert list(hints) == [*parameters, "return"]
    assert Any not in hints.values()


def test_a_selection_explains_its_fields():
    fields = [field.name for field in dataclasses.fields(anchor_placement.Selection)]
    assert explained(anchor_placement.Selection, "Attributes") == [*fields, "gap"]


@pytest.mark.parametrize("command", TABLES)
def test_the_typed_keywords_are_the_options(command):
    hints = get_type_hints(getattr(anchor_placement, command))
    (keywords,) = get_args(hints.pop("options"))
    hints |= get_type_hints(keywords)
    options = [s for table in TABLES[command] for s in specs(table, command) if s.name != "resume"]
    files = {"buildings", "geopackage", "folder", "output", "return"}
    assert set(hints) - files == {spec.name for spec in options}
    for spec in options:
        allowed = [leaf for leaf in leaves(hints[spec.name]) if leaf is not type(None)]
        plain = {"number": [float], "integer": [int], "switch": [bool], "choice": [*spec.choices]}
        assert allowed == plain.get(spec.kind, allowed), spec.name
        assert Any not in allowed
