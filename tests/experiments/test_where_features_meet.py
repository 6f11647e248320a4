"""Reports of policies that meet other policies, halts, bubbles and odd prices."""

import numpy as np
import pytest

from mesa_dealers import Scenario, experiment

FIGURES = {"price": 18.5, "volatility": 0.8, "impact": [1.0, "2bn"]}


def government(**keys):
    return {"kind": "government", **keys}


def at_once(**keys):
    return government(schedule="at_once", **keys)


def run(*interveners, replicates=6, summarize=None, **keys):
    plan = Scenario(**{"seconds": 600, "interveners": list(interveners), **keys})
    return experiment(plan, replicates, rng=1, workers=1, summarize=summarize)


def treated(result, column):
    return result.values(column, "treatment")


def test_a_second_floor_needs_what_it_spends_beside_the_first_as_that_is_funded():
    poor, rich = (
        run(government(name="first", target=99.95, budget=5), government(name="second", target=99.9, budget=budget))
        for budget in (1, 10_000)
    )
    assert treated(rich, "second.volume").any()
    assert treated(poor, "second.units_needed") == pytest.approx(treated(rich, "second.volume"))
    assert "beside the other targets as they are funded" in poor.answer[0]


def test_a_relay_is_no_alliance():
    result = run(government(name="first", target=99.95, stop=100), government(name="second", target=99.95, start=300))
    assert treated(result, "second.volume").any()
    assert treated(result, "first.units_needed") == pytest.approx(treated(result, "first.volume"))


def test_a_stale_price_is_no_effect():
    breaker = {"kind": "circuit_breaker", "width": 0.5, "pause": "2h"}
    result = run(breaker, events=[{"kind": "shock", "at": 60, "size": -2}])
    assert "raises the price" not in " ".join(result.findings)
    assert "still halted at the end in 100% of the runs" in result.warnings[0]


def test_a_bubble_before_the_start_leaves_no_answer():
    result = run(at_once(budget=100, start=500), market={"trend": 3, "trend_window": 10})
    assert result.answer == result.findings
    assert result.answer[0].startswith("There is no answer: in 6 of 6 replicates")


def test_a_placebo_says_nothing_of_a_treatment_that_also_buys():
    result = run(at_once(budget=400), {"kind": "stabilizer", "strength": 0})
    assert "placebo" not in " ".join([*result.findings, *result.notes])


def test_a_floor_under_a_bubble_is_not_said_to_break():
    result = run(
        government(target=99),
        market={"trend": 2.3, "trend_window": 10},
        replicates=20,
        summarize=lambda market: {"low": market.trades.price.min()},
    )
    assert "It broke in 0% of runs" in result.answer[0]
    fell = np.mean(result.values("low", "control") < 99)
    assert f"it goes below 99.00 in {fell:.0%} of runs" in result.findings[0]
    assert "40 of 40 runs were ended" in " ".join(result.warnings)


def test_a_mean_of_bubbles_is_no_reversal():
    result = run(at_once(side="sell", amount="2bn"), market=FIGURES | {"trend": 1}, seconds="2h")
    assert "straight away. The market bubbles or crashes in 100%" in result.answer[0]
    assert "reversed" not in result.findings[1]


def test_treatments_that_begin_at_other_prices_are_compared_in_price_units():
    early, late = (at_once(treatment=name, amount="2bn", start=start) for name, start in (("a", 0), ("b", "2h")))
    result = run(early, late, market=FIGURES, seconds="3h", events=[{"kind": "shock", "at": "1h", "size": -2}])
    assert "not comparable" in result.findings[-1]
    assert "%" not in result.findings[-1]


@pytest.mark.parametrize(
    ("policy", "market", "says"),
    [
        (at_once(side="sell", budget=500), {"initial_price": 1}, "falls below zero"),
        (government(target=100.2), {}, "6 of 6 runs the price is already past the floor"),
        (government(side="sell", target=99.8), {}, 'For a floor, give side = "buy"'),
        (at_once(amount=290), {"lot": 10}, None),
        (at_once(amount=299), {"lot": 10}, "299 is rounded down to whole lots, which is 290"),
        (at_once(budget=4), {}, "bounce between bid and ask, which is up to 0.005"),
    ],
)
def test_warnings(policy, market, says):
    warnings = run(policy, market=market).warnings
    assert says in warnings[0] if says else not warnings


def test_two_equal_sales_are_not_asked_about_as_one():
    assert run(at_once(budget=50), at_once(budget=50, start=60)).question == "What do these policies do together?"


def test_a_bounce_is_no_fading():
    assert "of the peak" not in run(at_once(budget=200), market={"n_dealers": 30}, seconds=60).findings[1]


def test_news_peaks_when_it_is_first_seen():
    result = run(events=[{"kind": "shock", "at": 100, "size": -0.5, "treatment": True}], replicates=20)
    assert result.operation().loc["peak_time", "value"] == 105
