"""The operations of Japan and of Mexico."""

import numpy as np
import pandas as pd
import pytest
from helpers import outside_data

from mesa_dealers import fit_impact


@pytest.mark.slow
def test_the_shipped_operations_are_named_and_beat_no_effect(in_tmp):
    (in_tmp / "japan").mkdir()  # as after `--out japan`
    fit = fit_impact(None, "japan")
    assert "193 of Japan's operations from 1995 to 2024, a lone one of $9 billion moved dollar-yen" in fit.findings[0]
    assert fit.notes == [] and fit.accuracy["fit"] < 0.82 < fit.accuracy["same_move"]


@pytest.mark.slow
def test_japans_timed_operations():
    folder = outside_data("MESA_DEALERS_BARS")
    found = fit_impact(sorted(folder.glob("usdjpy_*.csv")), folder / "episodes.csv")
    np.testing.assert_allclose(found.moves, fit_impact(None, "japan_timed").moves, atol=1e-3)
    assert found.accuracy["fit"] < 0.85 and found.accuracy["covered"] > 0.9


@pytest.mark.slow
def test_japans_days_since_june_1995():
    folder = outside_data("MESA_DEALERS_RECORDS")
    days = pd.read_csv(folder / "japan_operations.csv").query("date >= '1995-06-21'")
    found = fit_impact(folder / "DEXJPUS.csv", days)
    assert (found.fitted.observed.campaigns == days.campaign - days.campaign.min()).all()
    assert found.accuracy["fit"] < 0.82 and 0.92 < found.accuracy["covered"] < 0.98
    assert found.accuracy["no_effect"] == pytest.approx(0.97, abs=0.01)


@pytest.mark.slow
def test_the_shipped_days_are_those_of_the_records():
    folder = outside_data("MESA_DEALERS_RECORDS")
    found = fit_impact(folder / "DEXJPUS.csv", folder / "japan_operations.csv")
    shipped = fit_impact(None, "japan_all").moves.filter(regex=r"^[\d-]+$", axis=0).dropna(axis=1, how="all")
    assert (len(found.moves), len(shipped)) == (358, 347)
    np.testing.assert_allclose(found.moves.loc[shipped.index], shipped, atol=1e-3)
    assert found.estimates["lean"].conf_int()[0] > 0


@pytest.mark.parametrize("where", [None, {"type": "min price"}])
def test_mexicos_sales_are_not_said_to_weaken_the_peso(where):
    folder = outside_data("MESA_DEALERS_RECORDS")
    options = {"price_column": "mxn_usd_spot", "episodes_scale": "million", "episodes_where": where}
    fit = fit_impact(folder / "mexico_prices.csv", folder / "mexico_operations.csv", **options)
    assert "cannot be told from these prices" in fit.findings[0] and "what prompted them" in fit.findings[1]
    assert fit.law.size >= 0
