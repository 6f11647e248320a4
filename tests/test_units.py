import pytest

from mesa_dealers import _units


@pytest.mark.parametrize(
    ("text", "amount"),
    [
        ("20bn", 2e10),
        ("$19.5 billion", 1.95e10),
        ("19,5 Mrd", 1.95e10),
        ("1,500m", 1.5e9),
        ("$0,625bn", 6.25e8),
        ("25 000 000", 25e6),
        ("2e3", 2000),
        ("4.1B USD", 4.1e9),
    ],
)
def test_amounts(text, amount):
    assert _units.read_amount(text) == amount


@pytest.mark.parametrize(
    ("text", "seconds"), [("90min", 5400), ("2 h", 7200), ("1h 30m", 5400), ("1.5 days", 129_600), ("45", 45)]
)
def test_times(text, seconds):
    assert _units.read_seconds(text) == seconds


@pytest.mark.parametrize(
    "text", ["", "-5m", "2 3", "1h30", "5 parsecs", "1.2.3", "nan", "1,2345", "3,175 Mrd", "1.500 Mio"]
)
def test_what_is_unclear_stays_text(text):
    assert _units.read_amount(text) == _units.read_seconds(text) == text


def test_numbers_are_rounded_to_their_intervals():
    assert _units.with_interval(1.0471, 1.0123, 1.0819) == "1.05 (1.01 to 1.08)"
    assert _units.with_interval(-4.21e9, -4.4e9, -4.02e9, "$", large=True) == "−$4.21 billion (−4.40 to −4.02)"
    assert _units.with_interval(1912, 1500, 2300, "units") == "1,900 units (1,500 to 2,300)"
    assert (_units.money(2e10, "$"), _units.duration(5400), _units.duration(3600)) == (
        "$20 billion",
        "1.5 hours",
        "1 hour",
    )
