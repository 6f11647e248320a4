"""The dashboard in a real browser."""

import contextlib
import json
import os
import re
import shutil
import socket
import subprocess
import sys

import pandas as pd
import pytest
from daily_records import daily_records
from helpers import ROOT, free_port, trades, wait_until
from playwright.sync_api import expect, sync_playwright

from mesa_dealers import Scenario
from mesa_dealers.cli import main

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("dashboard")]
FLAGS = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
OWN_PAGE = """
import solara
from mesa.visualization import SolaraViz
from mesa_dealers import Market, dashboard

class Mine(Market):
    pass

@solara.component
def Page():
    market = solara.use_memo(lambda: Mine(ticks_per_step=200, rng=1), [])
    SolaraViz(market, components=[dashboard.PricePanel, dashboard.TheoryPanel], model_params={"ticks_per_step": 200})
"""


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the browser tests need chromium on PATH")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=[*FLAGS.split(), "--disable-sync"])


@contextlib.contextmanager
def serving(*command):
    port = free_port()

    def answers():
        assert process.poll() is None, "the server ended"
        with contextlib.suppress(OSError), socket.create_connection(("localhost", port)):
            return True

    process = subprocess.Popen([sys.executable, "-m", *command, "--port", str(port), "--no-open"])
    try:
        wait_until(answers)
        yield f"http://localhost:{port}"
    finally:
        process.kill()
        process.wait()


@pytest.fixture(scope="module")
def address(browser):
    with serving("mesa_dealers", "dashboard") as address:
        yield address


@contextlib.contextmanager
def opened(browser, address):
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.set_default_timeout(60_000)
    problems = []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: re.match(rf"{address}|data:|blob:", request.url) or problems.append(request.url))
    page.goto(address)
    page.wait_for_function("document.querySelector('.md-chart canvas, .md-panel img')?.width > 100")
    yield page
    page.close()
    assert problems == []


@pytest.fixture
def page(browser, address):
    with opened(browser, address) as page:
        yield page


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def show(page, tab):
    page.get_by_role("tab", name=tab).click()


def type_in(page, label, text):
    field = page.get_by_label(label, exact=True)
    field.fill(text)
    field.press("Enter")


def status(page):
    return page.locator(".md-status")


def download(page, name, folder):
    with page.expect_download() as started:
        press(page, name)
    path = folder / started.value.suggested_filename
    started.value.save_as(path)
    return path


def choose(page, label, option):
    page.get_by_label(label, exact=True).click(force=True)
    page.get_by_role("option", name=option, exact=True).click()


def ticks(page):
    return int(status(page).inner_text().split()[0].replace(",", ""))


def test_play_advances_this_tab_only(browser, address, page):
    with opened(browser, address) as other:
        start = status(other).inner_text()
        press(page, "Play")
        expect(status(page)).to_contain_text(re.compile(r"^([4-9]\d\d|\d+,\d+) trades"))
        show(page, "Intervene")
        expect(page.get_by_text("Times count from now.", exact=True)).to_be_visible()  # and not "Press Play"
        show(page, "Statistics")
        expect(page.get_by_role("row", name="mean interval")).to_contain_text("0.5")
        press(page, "Pause")
        expect(page.get_by_role("button", name="Step")).to_be_enabled()
        assert status(other).inner_text() == start


def test_a_laptop_shows_the_controls_and_the_whole_history_and_a_zoom_brings_detail(page):
    chart = page.locator(".md-chart").first
    fields = [page.get_by_label(name, exact=True) for name in ("Dealers", "Spread", "Noise")]
    for part in (page.get_by_role("button", name="Play"), chart, *fields):
        box = part.bounding_box()
        assert box["y"] + box["height"] < 650  # what a browser's own bars leave of 768
    assert chart.bounding_box()["width"] > 1000
    expect(page.get_by_text(re.compile("runs on|Time:"))).to_have_count(0)
    for name in ("Clock window", "Half life"):
        expect(page.get_by_label(name, exact=True)).to_have_attribute("placeholder", "off")

    choose(page, "Trades per frame", "10000")
    for count in ("10", "20"):
        press(page, "Step")
        expect(status(page)).to_contain_text(re.compile(rf"^{count},\d+ trades"))
    whole = int(chart.get_attribute("data-points"))
    assert 500 < whole < 1300
    chart.hover()
    for _ in range(8):
        page.mouse.wheel(0, -300)
    expect(chart).to_have_attribute("data-zoomed", "true")
    wait_until(lambda: int(chart.get_attribute("data-points")) > whole)
    chart.dblclick()
    expect(chart).to_have_attribute("data-zoomed", "false")


def test_a_market_waits_for_a_browser_that_has_gone_silent(page):
    press(page, "Play")
    wait_until(lambda: ticks(page) > 500)
    before = page.evaluate(
        """() => {
            const before = document.querySelector('.md-status').innerText;
            for (const end = Date.now() + 4000; Date.now() < end; );  // hears nothing, and asks for nothing
            [...document.querySelectorAll('button')].find((button) => /pause/i.test(button.innerText)).click();
            return before;
        }"""
    )
    expect(page.get_by_role("button", name="Step")).to_be_enabled()
    assert ticks(page) - int(before.split()[0].replace(",", "")) < 400  # four seconds of play would be thousands


def test_resets_keep_the_controls_and_repeat_the_run(page):
    type_in(page, "Seed", "42")
    type_in(page, "Dealers", "3")
    runs = []
    for _ in range(2):
        press(page, "Reset")
        expect(status(page)).to_contain_text(re.compile(r"^10\d trades.*seed 42"))
        press(page, "Step")
        expect(status(page)).to_contain_text(re.compile(r"^20\d trades"))
        runs.append(status(page).inner_text())
    count = int(runs[0][:3])
    assert runs[0] == runs[1]
    assert f"{trades(count, rng=42, n_dealers=3).price.iloc[-1]:.7g}" in runs[0]
    expect(page.get_by_label("Seed", exact=True)).to_have_value("42")
    expect(page.get_by_text("The market has 3 dealers")).to_be_visible()

    type_in(page, "Spread", "-1")
    expect(page.get_by_text("“Spread” must be above 0", exact=False)).to_be_visible()
    press(page, "Bubble")
    choose(page, "Trades per frame", "10000")
    press(page, "Step")
    expect(page.get_by_text("ran away")).to_be_visible()
    press(page, "Model-2")
    press(page, "Step")
    expect(status(page)).to_contain_text(re.compile(r"^20,0\d\d trades"))


def test_an_intervention_moves_the_price_and_the_downloads_repeat_it(page, tmp_path):
    page.get_by_label("Reverse it while prices fall").click(force=True)
    show(page, "Intervene")
    type_in(page, "Amount", "lots")
    press(page, "Intervene now")
    expect(page.get_by_text("“Amount” must be a number")).to_be_visible()
    type_in(page, "Amount", "10bn")
    type_in(page, "Stop", "")
    press(page, "Intervene now")
    expect(status(page)).to_contain_text(re.compile(r"price 100\.[12]"))  # the first 100 of its 400 units
    expect(status(page)).to_contain_text("the bank has traded $2.52 billion")  # 101 lots of $25 million
    press(page, "Step")
    expect(status(page)).to_contain_text("the bank has traded $5.05 billion")
    table = pd.read_csv(download(page, "Trades", tmp_path))
    scenario = Scenario.load(download(page, "Scenario", tmp_path))
    again = scenario.build()
    again.run(len(table))
    assert len(scenario.events) == len(scenario.interveners) == 1
    pd.testing.assert_frame_equal(again.trades, table, check_dtype=False, atol=1e-9)


def repeat_on_the_command_line(page, folder, capsys):
    """Runs the experiment that is set up, and holds the page's findings against those of its scenario file."""
    type_in(page, "Replicates", "4")
    press(page, "Run experiment")
    expect(page.get_by_text("4 replicates, seed 1.")).to_be_visible()
    path = download(page, "Download as a scenario", folder)
    capsys.readouterr()
    with pytest.raises(SystemExit, match="0"):
        main(["experiment", str(path), "--workers", "1", "--json", "--out", str(folder / "again")])
    findings = json.loads(capsys.readouterr().out)["findings"]
    assert len(findings) > 1 and page.locator(".md-finding").all_inner_texts()[1:] == findings
    return Scenario.load(path)


def test_what_is_typed_while_the_market_plays_is_kept(page):
    press(page, "Three figures")
    show(page, "Intervene")
    choose(page, "Policy", "Band")
    press(page, "Play")
    for round_ in range(1, 5):
        wanted = {"Floor": f"15.{round_}1", "Ceiling": f"22.{round_}6", "Trust": f"{round_}%"}
        for label, text in wanted.items():
            field = page.get_by_label(label, exact=True)
            field.select_text()
            field.press_sequentially(text, delay=20 * round_)
            field.press("Tab")
        said = page.locator(".md-finding")
        expect(said).to_contain_text(
            re.compile(rf"{wanted['Floor']}.*{wanted['Ceiling']}.*from this moment"), timeout=20_000
        )
        assert {label: page.get_by_label(label, exact=True).input_value() for label in wanted} == wanted


def test_a_band_and_a_rule_in_a_market_from_three_figures(page, tmp_path, capsys):
    press(page, "Three figures")
    for label, text in {"Price": "7.8", "Volatility": "0.3", "Pressure": "0.1", "Money": "<b>{{1+1}}"}.items():
        type_in(page, label, text)
    show(page, "Experiment")
    choose(page, "Policy", "Band")
    expect(page.get_by_text("Fill in “Floor” and “Ceiling”.")).to_be_visible()
    for label, text in {"Floor": "7.79", "Ceiling": "7.81", "Trust": "2%", "Length": "3d"}.items():
        type_in(page, label, text)
    press(page, "Add another")
    choose(page, "Policy 2", "Rule")
    type_in(page, "Order", "200m")
    expect(page.get_by_text("a bank sells 200 million <b>{{1+1}} on any day")).to_be_visible()
    scenario = repeat_on_the_command_line(page, tmp_path, capsys)
    assert scenario.treatments == ["Policy 1", "Policy 2", "Policy 1, without trust"]
    assert [scenario.market[name] for name in ("price", "volatility", "pressure")] == [7.8, 0.3, 0.1]
    assert "<h2>Findings</h2>" in download(page, "Report", tmp_path).read_text(encoding="utf-8")
    expect(page.get_by_text("The set-up has changed")).to_be_hidden()
    type_in(page, "Order", "300m")
    expect(page.get_by_text("The set-up has changed")).to_be_visible()


def test_operations_and_daily_prices_give_a_market(page, tmp_path, capsys):
    show(page, "Your operations")
    prices, operations = daily_records()
    for place, (name, content) in enumerate({"<i>sales.csv": operations, "prices.csv": prices}.items()):
        page.locator("input[type=file]").nth(place).set_input_files(
            {"name": name, "mimeType": "text/csv", "buffer": content}
        )
    expect(page.get_by_text("Operations: <i>sales.csv")).to_be_visible()
    expect(page.get_by_text("In 12 real operations")).to_be_visible()
    press(page, "Use the fitted market")
    expect(page.get_by_text("Its impact is fitted to 12 real operations")).to_be_visible()
    show(page, "Experiment")
    assert repeat_on_the_command_line(page, tmp_path, capsys).draws_market


def test_ticks_give_a_market(page):
    show(page, "Your ticks")
    picker = page.locator("input[type=file]")
    picker.set_input_files({"name": "<i>bad.csv", "mimeType": "text/csv", "buffer": b"nothing useful"})
    expect(page.get_by_text("<i>bad.csv: No rows")).to_be_visible()
    table = trades(3000, spread=0.05, noise=0.05, initial_price=7)[["time", "price"]]
    mixed = pd.concat([table.assign(symbol="<u>A"), table.assign(symbol="B", price=1.5)])
    content = mixed.rename(columns={"price": "<b>{{1+1}} price"}).to_csv(index=False).encode()
    picker.set_input_files({"name": "good.csv", "mimeType": "text/csv", "buffer": content})
    expect(page.get_by_text("several instruments")).not_to_contain_text("where")
    press(page, "Only <u>A")
    expect(page.get_by_text("several instruments")).to_be_hidden()
    expect(page.get_by_text("price = <b>{{1+1}} price")).to_be_visible(timeout=180_000)  # after a whole fit
    expect(page.get_by_text(re.compile(r"meets \d of 8 facts of good\.csv"))).to_be_visible()
    press(page, "Use the fitted market")
    expect(page.get_by_label("Spread")).to_have_value(re.compile(r"0\.0[45]"))


@pytest.mark.parametrize("own", [False, True])
def test_solara_runs_the_checkouts_page_and_a_users_own(browser, tmp_path, own):
    path = ROOT / "visualization" / "app.py"
    if own:
        path = tmp_path / "own.py"
        path.write_text(OWN_PAGE)
    with (
        serving("solara", "run", str(path), "--production", "--no-check-version") as address,
        opened(browser, address) as page,
    ):
        press(page, "Step")
        if own:
            expect(page.get_by_text("mean interval")).to_be_visible()
        else:
            expect(page.locator(".md-chart")).to_have_attribute("data-points", "102")
