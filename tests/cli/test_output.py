import io

import pandas as pd
import pytest

from mesa_dealers.cli import output


def test_a_piped_table_fits_100_columns_and_folds_no_number(capsys):
    numbers = {f"a long heading of words {k}": [f"−{k}.2345e-05", f"{k}.5 ({k}.25 to {k}.75)"] for k in range(10, 24)}
    table = pd.DataFrame(numbers, pd.Index(["first", "second"], name="measure")).assign(meaning="many words " * 20)
    output.show_table(table, "Title")
    shown = capsys.readouterr().out
    assert max(map(len, shown.splitlines())) <= 100
    assert all(cell in shown for column in numbers.values() for cell in column)
    assert shown.count("many") == 40


@pytest.mark.parametrize("page", ["cp1252", "cp437", "cp932", "ascii"])
def test_a_code_page_loses_no_minus_sign(page, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), page)
    monkeypatch.setattr("sys.stdout", stream)
    output.survive_code_pages()
    output.say("−1.5% (−2 to −1) ⟨I⟩")
    output.show_table(pd.DataFrame({"move": ["−0.25"]}))
    stream.flush()
    shown = stream.buffer.getvalue().decode(page).replace("－", "-")
    assert "-1.5% (-2 to -1) <I>" in shown and "-0.25" in shown and "?" not in shown
