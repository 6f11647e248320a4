"""The dashboard's parts, without a browser."""

import io
import subprocess
import sys
import threading
import types

import pytest
from helpers import ROOT
from solara.server import kernel_context

from mesa_dealers import CircuitBreaker, Government, Market, dashboard, read_ticks
from mesa_dealers.dashboard import charts
from mesa_dealers.dashboard.fields import choices, in_page_terms
from mesa_dealers.dashboard.presets import PRESETS
from mesa_dealers.dashboard.session import Session


@pytest.mark.parametrize("preset", PRESETS)
def test_presets_show_sensible_prices_at_any_seed(preset):
    session = Session(Market)
    for seed in range(4):
        session.typed.set({"seed": str(seed)})
        session.set_ticks_per_step(30_000)
        session.choose(preset)
        market = session.model.peek()
        assert (market.seed, session.notice.peek().error) == (seed, None)
        assert market.trades.price.between(market.initial_price / 2, 1.5 * market.initial_price).all()


def test_the_history_keeps_every_peak_and_the_marks():
    market = Market(trend=1.25, rng=1)
    Government(market, target=99.9, stop=600)
    CircuitBreaker(market, width=3, pause=60, stop=1200)
    market.call_at(900, lambda market: market.shock(4.5))
    history = charts.History(market)
    for _ in range(40):
        market.run(5000)
        points = history.points()
    trades = market.trades
    assert len(points) <= 1202
    assert trades.price.min() in points[:, 1]
    peaks = trades.price.groupby(trades.time // 1024).max()
    assert set(peaks) <= set(points[:, 1])
    series = charts.price_option(market, history, (60, "minutes"))["series"][0]
    assert [area[0]["label"]["formatter"] for area in series["markArea"]["data"]] == ["government buys", "halt"]
    assert (series["markLine"]["data"][0][1]["coord"], series["markLine"]["data"][1]["xAxis"]) == ([10, 99.9], 15)


@pytest.mark.parametrize(
    "name", ["two_symbols_bitmex_style", "hhmmss_without_date", "lean_trades_ms_since_midnight", "zero_price_trades"]
)
def test_a_refusal_offers_choices_that_mend_it(name):
    content = (ROOT / "tests/ticks/layouts" / f"{name}.csv").read_bytes()
    with pytest.raises(ValueError) as refused:
        read_ticks(io.BytesIO(content))
    assert "_" not in in_page_terms(refused.value) and choices(refused.value)
    for option in choices(refused.value):
        assert len(read_ticks(io.BytesIO(content), **{option.name: option.value})) > 10


def test_a_refusal_keeps_a_users_text_and_offers_the_columns():
    content = "time,size,Pass it's a,b\n" + "".join(f"{k},1,{1000 + k % 3},{500 - k % 4}\n" for k in range(40))
    with pytest.raises(ValueError) as refused:
        read_ticks(io.StringIO(content))
    assert in_page_terms(refused.value) == """file: The price could be "Pass it's a", 'b'."""
    offered = [(option.name, option.value) for option in choices(refused.value)]
    assert offered == [("price_column", "Pass it's a"), ("price_column", "b")]


@pytest.mark.slow
def test_importing_the_page_turns_usage_statistics_off():
    code = "import mesa_dealers.dashboard, solara.server.settings as s; print(s.telemetry.mixpanel_enable)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "False"


def test_a_plain_pages_player_waits_while_its_browser_is_away(monkeypatch):
    status = {"page": kernel_context.PageStatus.DISCONNECTED}
    context = types.SimpleNamespace(page_status=status, closed_event=threading.Event())
    monkeypatch.setattr(kernel_context, "has_current_context", lambda: True)
    monkeypatch.setattr(kernel_context, "get_current_context", lambda: context)
    naps = []

    def nap(seconds):
        naps.append(seconds)
        status["page"] = kernel_context.PageStatus.CONNECTED if len(naps) == 3 else status["page"]

    monkeypatch.setattr("time.sleep", nap)
    dashboard.wait_for_browser()
    assert len(naps) == 3
