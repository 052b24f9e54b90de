"""Every public name documents its arguments, its result and its errors, and has an example.

The examples run as doctests, with the package's other docstrings.
"""

import doctest
import inspect
import re
from dataclasses import fields, is_dataclass

import pytest

import lmadapt_asr


def faults(member):
    text = inspect.getdoc(member) or ""
    sections = dict(re.findall(r"(?m)^(\w+):\n((?: {4}.*\n|\n)+)", text + "\n"))
    listed = sections.get("Args", "") + sections.get("Attributes", "")
    entries = re.findall(r"(?m)^ {4}(\*{0,2}\w+(?:, \w+)*):\s+\S", listed)
    described = {name.lstrip("*") for entry in entries for name in entry.split(", ")}
    names = arguments(member)
    yield from (f"{name} is not described" for name in names if name not in described)
    if inspect.isfunction(member):
        yield from (f"{name} is no argument" for name in sorted(described - {*names}))
        returns = inspect.signature(member).return_annotation not in ("None", None)
        if returns and not {"Returns", "Yields"} & sections.keys():
            yield "no Returns"
        if "Raises" not in sections:
            yield "no Raises"
    examples = doctest.DocTestParser().get_examples(sections.get("Example", ""))
    if not any(not example.options.get(doctest.SKIP) for example in examples):
        yield "no Example that runs"


def arguments(member):
    if is_dataclass(member):
        return [field.name for field in fields(member) if not field.name.startswith("_")]
    if inspect.isfunction(member):
        return [*inspect.signature(member).parameters]
    if hasattr(member, "_fields"):
        return [*member._fields]
    if getattr(member, "_is_protocol", False) or not inspect.isfunction(member.__init__):
        return []
    return [*inspect.signature(member).parameters]


@pytest.mark.parametrize("name", lmadapt_asr.__all__)
def test_it_is_documented_in_full(name):
    assert [*faults(getattr(lmadapt_asr, name))] == []


def test_faults_are_found():
    def function(first, second) -> int:
        """Add.

        Args:
            first: A number.
            third: Another.

        Example:
            >>> function(1, 2)  # doctest: +SKIP
        """

    assert [*faults(function)] == [
        "second is not described",
        "third is no argument",
        "no Returns",
        "no Raises",
        "no Example that runs",
    ]
