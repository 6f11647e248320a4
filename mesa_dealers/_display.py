"""Tables as text and as HTML, and how results show themselves in a terminal and in a notebook."""

import html
from collections.abc import Iterable, Mapping
from typing import Protocol

import pandas as pd


class Shown(Protocol):
    def _repr_html_(self) -> str: ...


def cell(value: str | float | None) -> str:
    if value is None or value is pd.NA or (isinstance(value, float) and value != value):
        return "–"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
    return str(value)


def cells(table: pd.DataFrame) -> list[list[str]]:
    """A table as rows of text, the header first. A named index becomes the first column."""
    if table.index.name:
        table = table.rename(index=lambda name: str(name).replace("_", " ")).reset_index()
    rows = [[cell(value) for value in row] for row in table.itertuples(index=False)]
    return [[str(name).replace("_", " ") for name in table.columns], *rows]


def table_html(table: pd.DataFrame) -> str:
    """The rows of a table. Users' text stays text."""
    rows = (
        "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in row)
        for k, row in enumerate(cells(table))
        for tag in ["td" if k else "th"]
    )
    return "".join(f"<tr>{row}</tr>" for row in rows)


def named_values(values: Mapping[str, str | float | None]) -> pd.DataFrame:
    return pd.Series(values, name="value", dtype=object).rename_axis("name").to_frame()


def notebook_html(result: Shown, table: pd.DataFrame, paragraphs: Iterable[str] = ()) -> str:
    """A result's `repr` as a heading, then some sentences and a table."""
    text = "".join(f"<p>{html.escape(paragraph)}</p>" for paragraph in paragraphs)
    # Jupyter would read what stands between two dollar signs as mathematics.
    body = f"<b>{html.escape(repr(result))}</b>{text}<table>{table_html(table)}</table>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
