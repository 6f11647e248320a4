"""Every public name explains itself."""

from mesa_dealers import Government, Market
from mesa_dealers._docstrings import arguments_in, documented
from mesa_dealers._parameters import GOVERNMENT, MARKET, Parameter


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
