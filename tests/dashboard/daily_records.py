import numpy as np
import pandas as pd


def daily_records(effect=2.0):
    """Files of prices and of twelve sales. The price wanders by 0.4% a day, and $4 billion lowers it by `effect`%."""
    rng, dates = np.random.default_rng(1), pd.bdate_range("2015-01-01", periods=1300)
    days, billions = 100 * np.arange(1, 13), np.tile([1, 4, 9], 4)
    moves = rng.normal(0, 0.4, len(dates))
    moves[days] -= effect * np.sqrt(billions / 4)
    prices = pd.DataFrame({"date": dates, "close": (20 * np.exp(moves.cumsum() / 100)).round(4)})
    operations = pd.DataFrame({"date": dates[days], "side": "sell", "amount": [f"${each}bn" for each in billions]})
    return tuple(table.to_csv(index=False).encode() for table in (prices, operations))
