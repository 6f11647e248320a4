import io

import pytest

from mesa_dealers.ticks.episodes import read_episodes


@pytest.mark.parametrize(
    ("text", "ending"),
    [
        ("Nothing here.", "No rows with a time, a side and an amount were found."),
        ("time,side,amount\n1,buy,5\n2,buy,5\n3,buy,5,skip_bad_rows\n", "'3,buy,5,skip_bad_rows'. Mend it."),
        (
            "a,b,side,amount\n2024-01-01 10:00,2024-03-01 10:00,buy,5\n2024-01-02 10:00,2024-05-01 10:00,buy,5\n",
            "Call it time.",
        ),
        ("time,side,amount\n34200000,buy,5\n34299999,buy,5\n", "Write each time as 2024-04-29 04:00."),
    ],
)
def test_advice_names_no_option_that_only_ticks_have(text, ending):
    with pytest.raises(ValueError) as refused:
        read_episodes(io.StringIO(text))
    assert str(refused.value).endswith(ending)
