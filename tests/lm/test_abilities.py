"""Consumers ask a model for an ability, so a plug-in that offers it is served like our own."""

import ast
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest

import lmadapt_asr as lm
from lmadapt_asr.lm.cache.expectation import expectation_under
from lmadapt_asr.lm.formats.storage import KINDS
from lmadapt_asr.lm.mixture import Mixture
from lmadapt_asr.lm.ngram.model import as_backoff
from tests.support.models import random_model

PACKAGE = Path(lm.__file__).parent
MODEL_CLASSES = {resolve_name(name).__name__ for name in KINDS.built_in.values()}


class Wrapper:
    """As a plug-in may be written: it hands on whatever it does not know."""

    def __init__(self, inner):
        self.inner = inner

    def __getattr__(self, name):
        return getattr(self.inner, name)


class Offering(Wrapper):
    def as_backoff(self):
        return self.inner


def class_checks(source):
    """The lines that test for one of our classes of model."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass"):
            tested = node.args[1]
        elif isinstance(node, ast.MatchClass):
            tested = node.cls
        elif isinstance(node, ast.Compare) and ast.unparse(node.left).startswith("type("):
            tested = node
        else:
            continue
        if MODEL_CLASSES & {getattr(n, "id", getattr(n, "attr", "")) for n in ast.walk(tested)}:
            yield node.lineno


def test_class_checks_are_found():
    source = "isinstance(m, int | ngram.BackoffModel)\nisinstance(m, int)\ntype(m) is Mixture\n"
    assert sorted(class_checks(source + "match m:\n case ClassModel(): pass")) == [1, 3, 5]


def test_nothing_asks_a_model_for_its_class():
    found = {str(file): [*class_checks(file.read_text())] for file in PACKAGE.rglob("*.py")}
    assert {file: lines for file, lines in found.items() if lines} == {}


def test_only_an_exact_back_off_form_is_given():
    model = random_model(1)
    assert as_backoff(model) is as_backoff(Offering(model)) is model
    assert as_backoff(Wrapper(model)) is None
    assert as_backoff(Mixture([model, model], [0.5, 0.5])) is None
    approximate = type("Approximate", (Wrapper,), {"to_backoff": lambda self: self.inner})
    assert as_backoff(approximate(model)) is None


def test_a_plug_in_with_a_back_off_form_is_merged_pruned_and_written(tmp_path):
    first, second = random_model(1), random_model(2)
    merged = lm.mix([Offering(first), second], weights=[1, 2]).model
    assert (merged.arrays.logp == lm.mix([first, second], weights=[1, 2]).model.arrays.logp).all()
    assert lm.prune(Offering(first), threshold=1e-3).after == lm.prune(first, threshold=1e-3).after
    lm.save_model(Offering(first), tmp_path / "model.arpa")
    assert lm.load_model(tmp_path / "model.arpa").counts == first.counts


def test_an_expectation_is_quick_if_every_part_offers_one():
    model, expected = random_model(1), []
    for kind, is_quick in ((Offering, True), (Wrapper, False)):
        mixture = Mixture([random_model(2), kind(model)], [0.3, 0.7])
        expectation = expectation_under(mixture)
        assert expectation.is_quick == is_quick
        expectation.assign(np.array([3, 5], np.int32), np.array([2.0, -1.0]))
        expected.append(expectation(np.array([mixture.start_state()])))
    assert expected[0] == pytest.approx(expected[1], abs=1e-6)
