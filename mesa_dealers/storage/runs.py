"""A stored run: its trades, and `run.json` to say where they came from."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

from mesa_dealers._display import named_values, notebook_html
from mesa_dealers.storage.files import PathLike, atomic
from mesa_dealers.storage.formats import read_stamped

_SCHEMA = pa.schema(
    [(name, pa.float64()) for name in ("time", "interval", "price", "change")]
    + [(name, pa.int32()) for name in ("buyer", "seller")]
)


@contextlib.contextmanager
def trade_writer(path: Path) -> Iterator[Callable[[pd.DataFrame], None]]:
    """Yield a function that appends trades to a Parquet or CSV file."""
    with atomic(path) as draft:
        if path.suffix == ".csv":
            writer = csv.CSVWriter(draft, _SCHEMA)
        else:  # a dictionary of prices that never repeat only costs time
            writer = parquet.ParquetWriter(draft, _SCHEMA, use_dictionary=["buyer", "seller"])
        with writer:
            yield lambda trades: writer.write_table(
                pa.table([trades[name].to_numpy() for name in _SCHEMA.names], schema=_SCHEMA)
            )


@dataclass(frozen=True)
class Run:
    """What `mesa-dealers simulate` stored.

    Attributes:
        trades: The table of `Market.trades`.
        parameters: The keywords of the market.
        seed: Its seed.
        provenance: The whole of `run.json`.
    """

    trades: pd.DataFrame
    parameters: dict[str, Any]
    seed: int
    provenance: dict[str, Any]

    def __repr__(self) -> str:
        return f"Run: {len(self.trades):,} trades, seed {self.seed}"

    def _repr_html_(self) -> str:
        return notebook_html(self, named_values(self.parameters))


def load_run(folder: PathLike) -> Run:
    """Return the `Run` that `mesa-dealers simulate` stored in this `folder`."""
    folder = Path(folder).expanduser()
    if not (folder / "run.json").is_file():
        raise FileNotFoundError(f"{folder} has no run.json. Name a folder that `mesa-dealers simulate` wrote.")
    provenance = read_stamped(folder / "run.json", "run")
    path = folder / Path(provenance["trades_file"]).name
    if path.suffix == ".csv":
        table = csv.read_csv(path, convert_options=csv.ConvertOptions(column_types=_SCHEMA))
    else:
        table = parquet.read_table(path)
    if len(table) != provenance["ticks"]:
        raise ValueError(f"{path} has {len(table):,} trades, but the run made {provenance['ticks']:,}.")
    return Run(table.to_pandas(), provenance["parameters"], provenance["seed"], provenance)
