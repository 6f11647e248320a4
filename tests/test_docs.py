"""The docs' code and the examples run."""

import re
import runpy
import sys
import types

import pytest
from helpers import ROOT, trades
from matplotlib import pyplot

import mesa_dealers
from mesa_dealers import Scenario
from mesa_dealers._parameters import MARKET

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_code_blocks_run(page, in_tmp, monkeypatch):
    trades(3000, trend=0.5).to_csv("usdjpy.csv", index=False)
    monkeypatch.setattr("loky.cpu_count", lambda: 1)  # starting workers would take most of the time
    for text in blocks(page, "toml"):
        (in_tmp / "scenario.toml").write_text(text, encoding="utf-8")
        assert Scenario.load("scenario.toml").build(1).dealers
    script = types.ModuleType("docs_page")
    monkeypatch.setitem(sys.modules, "docs_page", script)
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), vars(script))
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("batch_run", "trend"),
        ("custom_dealer", "Fundamentalist"),
        ("intervention", "price_after"),
        ("learn_a_policy", "It beats spending evenly"),
    ],
)
def test_examples_run(name, words, in_tmp, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert words in capsys.readouterr().out


def test_the_gallery_has_each_shipped_scenario():
    gallery = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    pictures = re.findall(r"\]\(images/gallery/(\w+)\.png\)", gallery)
    assert pictures == list(Scenario.shipped()), "Run python docs/make_gallery.py."
    assert all(Scenario.load(name).description in gallery for name in pictures), "Run python docs/make_gallery.py."


def test_the_table_of_parameters_repeats_their_declarations():
    lines = (ROOT / "docs" / "model.md").read_text(encoding="utf-8").splitlines()
    rows = [
        f"| `{name}` | {each.symbol} | {str(each.default).removesuffix('.0')} | {each.meaning} |"
        for name, each in MARKET.items()
    ]
    assert [row for row in rows if row not in lines] == [], "Put these rows into docs/model.md."


def test_the_citation_names_this_release():
    assert f"\nversion: {mesa_dealers.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_every_public_name_is_in_the_reference():
    from mesa_dealers import dashboard

    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    for module in (mesa_dealers, mesa_dealers.analysis, mesa_dealers.plots, mesa_dealers.theory, dashboard):
        assert [name for name in module.__all__ if not hasattr(module, name) or name not in reference] == []
