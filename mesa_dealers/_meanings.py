"""What the arguments mean that several functions and commands share. A model's parameters are in `_parameters`."""

SHARED = {
    "rng": "A seed, a NumPy generator or a SeedSequence. Without one a seed is drawn, and recorded.",
    "progress": "Is called with the count of finished runs and their total.",
    "level": "The confidence level, between 0 and 1.",
    "ax": "The Matplotlib axes to draw on. Without them a new figure is made.",
    "figure": "The Matplotlib figure to draw on. Without one a new one is made.",
    "folder": "Where to write. If it is in use, a new one beside it is taken.",
}
CHECKING = {
    "name": "What the message calls it.",
    "value": "What the user gave.",
    "low": "The least that it may be.",
    "high": "The most.",
}
RUNNING = {
    "workers": "Local processes (default: one for each core). The result does not depend on them.",
    "scheduler": "The address of a Dask scheduler to run on.",
    "client": "A Dask client to run on.",
    "out": "A folder in which runs are saved as they finish. The same call then resumes after an interruption.",
}
MEASURING = {
    "ticks": "A table with the columns `time` (seconds or timestamps) and `price`, or a Series with dates.",
    "window": "M, the ticks in the mean that the price may be pulled back to.",
    "smooth": "Take the optimal moving average before measuring that pull.",
    "tail_fraction": "Share of price changes in the tail fit (default: the largest n^0.6 of n).",
    "clock_window": "The τ of the normalised intervals, in seconds.",
    "drop_unchanged": "Leave out ticks that repeat the price.",
    "max_gap": "Longer intervals, in seconds, are a closed market (default: 1,800, or 1,000 median intervals if more).",
    "clock": "Whether to fit a clock (default: as the data calls for).",
    "trend_noise": "Whether to fit trend noise (default: as the data calls for).",
    "noise": "The noise to assume with a clock, where the data cannot tell it (default: the spread).",
}
READING = {
    "time_column": "The column of times, by name or number from 1, or the two columns of a date and a time.",
    "price_column": "The column of prices.",
    "bid_column": "The column of bids.",
    "ask_column": "The column of asks.",
    "where": 'Keep the rows with this value, or with any of a list, as in {"symbol": "XBTUSD"}.',
    "sheet": "The sheet of a workbook (default: the longest).",
    "time_format": "A strptime format, such as '%d/%m/%Y %H:%M:%S.%f'.",
    "time_unit": "The unit of numeric times: s, ms, us, ns, days or hhmmss.",
    "timezone": "The zone of times that name none, such as America/New_York.",
    "day_first": "Whether 01/02/2024 is 1 February.",
    "decimal": "The decimal mark: '.' or ','.",
    "price_scale": "Multiply prices by this.",
    "skip_bad_rows": "Leave out and count the rows that cannot be read.",
}
OPERATIONS = {
    "side_column": "The column that says buy or sell.",
    "amount_column": "The column of amounts.",
    "buy_column": "The column of purchases, if sales have another.",
    "sell_column": "The column of sales.",
    "scale": "The scale of amounts that name none, such as million or 1e6.",
    "side": "The side of rows that name none, or of amounts above 0: buy or sell.",
    "side_currency": "The currency whose price is measured. With USD, buying yen is a sale.",
    "time_of_day": "The time of rows that have only a date, such as 09:00.",
    "repeats": "Whether to keep or drop a row that stands twice.",
}
FITTING = {
    "horizons": "When the moves are measured (default: 1h to 24h, or 1d to 5d if the prices are daily).",
    "bar_time": "Whether a bar's time is its start or its end.",
    "episodes_timezone": "The zone of the operations' times, if it is not that of the prices.",
    "pair": "The market's name in the report, such as dollar-peso.",
    "money": "The amounts' currency in the report, such as $.",
    "side": "The operation's side: buy or sell.",
    "price": "Scale the market to this price.",
    "volatility": "Scale the market to this daily volatility, in percent.",
}
