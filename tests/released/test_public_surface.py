import doctest
import inspect
import json
import sys

import pytest
from public_surface import SHORTENED, SNAPSHOT, broken_flags, broken_signatures, flags, signatures

import pandapower_dtr as dtr

CLASSES = [each for name in dtr.__all__ if inspect.isclass(each := getattr(dtr, name))]
RELEASED = json.loads(SNAPSHOT.read_text(encoding="utf-8"))


def test_every_released_call_still_fits():
    assert list(broken_signatures(RELEASED["signatures"], signatures())) == []


def test_every_released_flag_is_still_taken():
    assert list(broken_flags(RELEASED["flags"], flags())) == []


@pytest.mark.parametrize(
    ("now", "breaks"),
    [
        (["a", "b=1", "c=2 (by name)", "d=3 (by name)"], False),
        (["a", "b=1", "c=2"], False),
        (["a", "d=3", "b=1", "c=2 (by name)"], True),
        (["a", "b=5", "c=2 (by name)"], True),
        (["a", "b=1"], True),
        (["a", "b=1", "c=2 (by name)", "d (by name)"], True),
    ],
)
def test_the_comparison_tells_an_addition_from_a_break(now, breaks):
    assert any(broken_signatures({"f": ["a", "b=1", "c=2 (by name)"]}, {"f": now})) == breaks


def test_a_new_flag_may_not_take_a_released_short_form():
    name = f"study.py{SHORTENED}"
    assert not any(broken_flags({name: ["--days"]}, {name: ["--days", "--years"]}))
    assert any(broken_flags({name: ["--days"]}, {name: ["--days", "--decimal"]}))


def test_every_public_class_has_the_package_as_its_module():
    assert {kind.__module__ for kind in CLASSES} == {"pandapower_dtr"}


def test_the_examples_of_public_classes_hold():
    """pytest passes over a class's methods if it names another module than its own."""
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    for kind in CLASSES:
        names = vars(sys.modules[kind._defined_in])
        for example in doctest.DocTestFinder().find(kind, module=False, globs=names):
            runner.run(example)
    assert runner.tries
    assert not runner.failures
