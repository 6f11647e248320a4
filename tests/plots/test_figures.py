import pandas as pd
import pytest
from scipy import stats

from mesa_dealers import plots
from mesa_dealers.plots.style import panel


def test_a_sweeps_error_bars_are_students():
    table = pd.DataFrame({"trend": [0, 0, 0, 1, 1, 1], "replicate": [0, 1, 2] * 2, "b": [1, 2, 6, 0, 1, None]})
    bars = plots.sweep_result(table, "b", ax=panel()).containers[0].lines[2][0].get_segments()
    for bar, values in zip(bars, ([1, 2, 6], [0, 1]), strict=True):
        assert bar[:, 1].tolist() == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())
