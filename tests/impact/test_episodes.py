import json

import pytest

from mesa_dealers import fit_impact
from mesa_dealers.cli import main

TABLE = """date,kind,amount,move_1h,move_4h,move_24h
2021-01-15,spot,400,0.5,0.4,0.2
2021-02-16,spot,900,0.7,0.8,0.5
2021-02-16,spot,-200,0.7,0.8,0.5
2021-03-17,swap,50,0.1,0.1,0.1
2021-04-19,spot,100,0.2,0.3,0.1
2021-05-20,spot,1600,1.1,0.9,0.8
"""


@pytest.mark.slow
def test_the_readers_options_take_a_prefix_and_operations_at_one_time_are_netted(in_tmp, capsys):
    (in_tmp / "bank.csv").write_text(TABLE)
    flags = (
        "impact --episodes bank.csv --episodes-scale million --episodes-side sell --episodes-where kind=spot --out o"
    )
    with pytest.raises(SystemExit):
        main(flags.split())
    assert "Read 5 operation(s) from 2021-01-15 to 2021-05-20: 1 purchase(s) and 4 sale(s)." in capsys.readouterr().out
    episodes = json.loads((in_tmp / "o/impact.json").read_text(encoding="utf-8"))["episodes"]
    assert [(each["side"], each["amount"]) for each in episodes] == [("sell", 1e8 * k) for k in (4, 7, 1, 16)]


def test_errors_name_the_options_with_their_prefix(in_tmp, capsys):
    (in_tmp / "bank.csv").write_text(TABLE.replace("-200", "200"))
    with pytest.raises(SystemExit):
        main(["impact", "--episodes", "bank.csv"])
    assert "Pass --episodes-side='sell' or 'buy'" in capsys.readouterr().err
    with pytest.raises(ValueError, match="Did you mean 'episodes_scale'"):
        fit_impact(None, "bank.csv", episodes_scales=1e6)
