"""How things show themselves in a notebook."""

import pytest
from helpers import ROOT, trades

from mesa_dealers import Dealer, Market, Scenario, analysis, calibrate, experiment, fit_impact, load_run

TEXT = "<script>x</script>"
PLAN = Scenario(name=TEXT, description=TEXT, seconds=20, interveners=[{"kind": "stabilizer", "treatment": TEXT}])


def named_ticks():
    table = trades(3000)
    table.attrs["source"] = TEXT
    return table


THINGS = {
    "market": (lambda: Market(3, rng=1), "3 dealers"),
    "scenario": (lambda: PLAN, "a stabiliser"),
    "experiment": (lambda: experiment(PLAN, 2, workers=1), "Left alone"),
    "calibration": (lambda: calibrate(named_ticks()), "spread"),
    "impact": (lambda: fit_impact(None, "japan"), "exponent"),
    "scorecard": (lambda: analysis.scorecard(named_ticks(), trades(3000)), "size memory"),
    "facts": (lambda: analysis.stylized_facts(trades(500)), "mean interval"),
    "puck": (lambda: analysis.puck(trades(500)), "potentials of unbalanced complex kinetics"),
    "tail": (lambda: analysis.tail_exponent(trades(500).change), "top"),
    "run": (lambda: load_run(ROOT / "tests/stored/run_v1_csv"), "trend"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", THINGS)
def test_a_short_repr_and_an_escaped_table(name):
    make, words = THINGS[name]
    thing = make()
    page = thing._repr_html_()
    assert len(repr(thing)) < 120 and "0x" not in repr(thing)
    assert "<table>" in page and words in page and "<script>" not in page


def test_a_potential_whose_sign_changes_is_not_just_called_stable():
    market = Market(trend=-1.2, trend_window=10, rng=1)
    market.run(15_000)
    assert "throughout" not in analysis.puck(market.trades).explanation
    market.trend = 0.8
    market.run(5000)
    fit = analysis.puck(market.trades)
    assert fit.label == "stable"
    assert f"other sign {(fit.rolling(500) < 0).mean():.0%} of the time" in fit.explanation


@pytest.mark.parametrize("amplitude", [None, 0.0, 0.01])
def test_a_step_that_forgets_the_amplitude_is_warned_of(amplitude, recwarn):
    class Own(Dealer):
        def step(self):
            self.drift = 0.001
            if amplitude is not None:
                self.amplitude = amplitude

    market = Market(rng=1)
    Own(market)
    market.run(10)
    assert sum("sets no amplitude" in str(each.message) for each in recwarn) == (amplitude is None)
