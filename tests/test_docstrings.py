"""Ruff checks the form of the docstrings, but cannot see which names the package exports."""

import inspect
import re

import pytest

import pandapower_dtr as dtr

PUBLIC = {
    name: value
    for module in (dtr, dtr.cases)
    for name in module.__all__
    if callable(value := getattr(module, name))
}


def functions():
    for name, value in PUBLIC.items():
        if not inspect.isclass(value):
            yield pytest.param(value, id=name)
            continue
        for member in vars(value):
            if not member.startswith("_") and inspect.isroutine(method := getattr(value, member)):
                yield pytest.param(method, id=f"{name}.{member}")


def undocumented(value):
    parameters = set(inspect.signature(value).parameters) - {"self"}
    return parameters - set(re.findall(r"\w+", inspect.getdoc(value)))


@pytest.mark.parametrize("function", list(functions()))
def test_a_function_documents_its_parameters_and_result(function):
    assert not undocumented(function)
    takes_any = set(inspect.signature(function).parameters) - {"self"}
    if takes_any and inspect.signature(function).return_annotation not in (None, "None"):
        assert re.search("^(Returns|Yields):", inspect.getdoc(function), re.M)


@pytest.mark.parametrize(
    "name", [name for name in PUBLIC if hasattr(PUBLIC[name], "__match_args__")]
)
def test_a_dataclass_documents_its_fields(name):
    assert not {field for field in undocumented(PUBLIC[name]) if not field.startswith("_")}
