"""Every public name has a valid numpydoc docstring, whose examples run."""

import dataclasses
import doctest
import inspect
import warnings

import numpy as np
import pytest
from matplotlib import pyplot
from numpydoc.validate import validate

import sohpls

# Not asked for: a summary below the quotes, an extended summary, and a See Also section.
OPTIONAL = {"GL01", "ES01", "SA01"}
# One line describes a property or a plain kind of exception, and its summary is no command.
BRIEF = {"EX01", "RT01", "SS05", "PR01"}


def public_objects():
    """By dotted name, each function, class, method and property, under its first name."""
    found = {}
    for module in (sohpls, sohpls.plot, sohpls.cases):
        for name in module.__all__:
            owner, path = getattr(module, name), f"{module.__name__}.{name}"
            members = inspect.getmembers(owner) if inspect.isclass(owner) else ()
            for key, value in [
                (path, owner),
                *((f"{path}.{n}", v) for n, v in members if n[0] != "_"),
            ]:
                function = getattr(value, "fget", None) or getattr(value, "__func__", value)
                ours = (getattr(function, "__module__", None) or "").startswith("sohpls.")
                if ours and (inspect.isfunction(function) or inspect.isclass(function)):
                    found.setdefault(function, (key, value))
    return dict(found.values())


PUBLIC = public_objects()


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_is_valid(name):
    value, ignored = PUBLIC[name], set(OPTIONAL)
    if isinstance(value, property) or (inspect.isclass(value) and issubclass(value, Exception)):
        ignored |= BRIEF
    elif inspect.isclass(value) and "Parameters" not in value.__doc__:
        # Users do not construct results, so those list their attributes instead.
        ignored.add("PR01")
        own = vars(value).get("__annotations__", ()) if dataclasses.is_dataclass(value) else ()
        assert [field for field in own if field[0] != "_" and field not in value.__doc__] == []
    assert [error for error in validate(name)["errors"] if error[0] not in ignored] == []


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in (PUBLIC[name].__doc__ or "")])
def test_the_examples_run(name):
    names = {"np": np, "sohpls": sohpls}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    with warnings.catch_warnings():
        assert doctest.DocTestRunner().run(example).failed == 0
    pyplot.close("all")
