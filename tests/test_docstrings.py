"""Every public name explains itself."""

import doctest
import enum
import functools
import inspect
import pkgutil
import re

import pytest
from helpers import ROOT, trades

import mesa_dealers
from mesa_dealers import Government, Market, Scenario, dashboard, envs
from mesa_dealers._docstrings import arguments_in, documented
from mesa_dealers._parameters import GOVERNMENT, MARKET, Parameter


def shown_on_the_site():
    pages = "".join(page.read_text(encoding="utf-8") for page in sorted((ROOT / "docs" / "api").glob("*.md")))
    for kind, name in re.findall(r"^\.\. auto(\w+):: (\S+)", pages, re.MULTILINE):
        found = pkgutil.resolve_name(name if "." in name else f"mesa_dealers.{name}")
        if kind == "module":
            yield from ((f"{name}.{each}", getattr(found, each)) for each in found.__all__)
        else:
            yield name, found


PUBLIC = dict(shown_on_the_site())


def ours(cls):
    return [base for base in getattr(cls, "__mro__", ()) if base.__module__.startswith("mesa_dealers")]


def members(cls):
    """Its methods and properties, without those that it only inherits from another library."""
    for name in sorted({name for base in ours(cls) for name in vars(base) if not name.startswith(("_", "model_"))}):
        member = inspect.getattr_static(cls, name)
        if isinstance(member, property | functools.cached_property):
            yield name, member
        elif inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            yield name, getattr(cls, name)


def gaps(target):
    """What its docstring leaves out. A lone argument may be explained in a sentence, and so may a result."""
    text = inspect.getdoc(target) or ""
    if not text or (inspect.isclass(target) and not vars(target).get("__doc__")):
        return ["a docstring"]
    if not callable(target) or (inspect.isclass(target) and issubclass(target, Warning | enum.Enum)):
        return []
    signature = inspect.signature(target)
    docstrings = [inspect.getdoc(each) or "" for each in ours(target) or [target]]
    sections = [part.replace("Attributes:", "Args:") for each in docstrings for part in each.split("\n\n")]
    said = {name.lstrip("*") for part in sections for name, meaning in arguments_in("\n" + part).items() if meaning}
    names = [name for name in signature.parameters if name != "self" and not name.startswith("_")]
    names += target.parameter_names() if hasattr(target, "parameter_names") else []
    missing = [name for name in names if name not in said]
    if len(missing) == 1 and f"`{missing[0]}`" in text:
        missing = []
    gives = not inspect.isclass(target) and signature.return_annotation not in (None, "None", signature.empty)
    return missing + ["its result"] * (gives and not re.search(r"\A(Return|Yield) |^(Returns|Yields):\n", text, re.M))


@pytest.mark.parametrize("name", PUBLIC)
def test_each_argument_and_each_result_is_explained(name):
    target = PUBLIC[name]
    parts = {name: target, **(dict(members(target)) if inspect.isclass(target) else {})}
    assert {part: missing for part, each in parts.items() if (missing := gaps(each))} == {}


def test_the_site_shows_every_public_name():
    offered = {name: getattr(mesa_dealers, name) for name in mesa_dealers.__all__ if name != "__version__"}
    for module in [dashboard, envs, *filter(inspect.ismodule, offered.values())]:
        offered |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    assert [name for name, each in offered.items() if callable(each) and each not in PUBLIC.values()] == []


@pytest.mark.parametrize("name", [name for name, each in PUBLIC.items() if ">>>" in (each.__doc__ or "")])
def test_examples_print_what_they_show(name, in_tmp):
    trades(3000, trend=0.5).to_csv("usdjpy.csv", index=False)
    names = {each: getattr(mesa_dealers, each) for each in mesa_dealers.__all__}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, None)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed == 0


def test_meanings_are_filled_in_around_what_a_docstring_says_itself():
    table = {"b": Parameter(float, "Seconds.", "β", default=2.0), "a": "Not this.", "unused": "Nor this."}

    @documented(table, keywords={"c": Parameter(float, "A limit.", optional=True)})
    def add(a, b=2.0, **more):
        """Add.

        Args:
            a: The first,
                in units.

        Returns:
            The sum.
        """

    assert add.__doc__ == (
        "Add.\n\nArgs:\n    a: The first, in units.\n    b: Seconds. In formulas it is β. Default: 2.\n"
        "    c: A limit. Default: off.\n\nReturns:\n    The sum."
    )


def test_help_shows_each_declared_meaning():
    for target, table in ((Market, MARKET), (Government, GOVERNMENT)):
        said = arguments_in(target.__doc__)
        assert [name for name, each in table.items() if not said[name].startswith(each.meaning)] == []


def test_a_scenarios_signature_is_short_enough_to_read():
    assert str(inspect.signature(Scenario)).startswith("(*, version=3, name='scenario', description='', seconds=None,")
