import pandas as pd
import pytest
from scipy import stats

from mesa_dealers import Scenario, experiment, plots
from mesa_dealers.plots.style import panel


def test_a_sweeps_error_bars_are_students():
    table = pd.DataFrame({"trend": [0, 0, 0, 1, 1, 1], "replicate": [0, 1, 2] * 2, "b": [1, 2, 6, 0, 1, None]})
    bars = plots.sweep_result(table, "b", ax=panel()).containers[0].lines[2][0].get_segments()
    for bar, values in zip(bars, ([1, 2, 6], [0, 1]), strict=True):
        assert bar[:, 1].tolist() == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())


@pytest.mark.parametrize("width", [6, 9])
def test_a_long_legend_stays_inside_its_figure(width):
    market = {"price": 18.5, "volatility": 0.8, "impact": [{"lognormal": [1.0, 0.5]}, "2bn"]}
    sale = {"kind": "government", "side": "sell", "amount": "2bn", "schedule": "at_once"}
    result = experiment(Scenario(seconds="1h", market=market, interveners=[sale]), 4, rng=1, workers=1)
    ax = plots.range_chart(result, ax=panel(width, 4))
    ax.figure.draw_without_rendering()
    box = ax.get_legend().get_window_extent()
    assert 0 <= box.x0 < box.x1 <= ax.figure.bbox.width
