import pandas as pd

from mesa_dealers.cli import output


def test_a_piped_table_fits_100_columns_and_folds_no_number(capsys):
    numbers = {f"a long heading of words {k}": [f"−{k}.2345e-05", f"{k}.5 ({k}.25 to {k}.75)"] for k in range(10, 24)}
    table = pd.DataFrame(numbers, pd.Index(["first", "second"], name="measure")).assign(meaning="many words " * 20)
    output.show_table(table, "Title")
    shown = capsys.readouterr().out
    assert max(map(len, shown.splitlines())) <= 100
    assert all(cell in shown for column in numbers.values() for cell in column)
    assert shown.count("many") == 40
