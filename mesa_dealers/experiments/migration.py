"""Opening the folder of an experiment that was stored in version 2 of the format."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mesa_dealers.experiments.design import Design
from mesa_dealers.experiments.treatment import has_shared_columns
from mesa_dealers.storage.formats import VERSIONS
from mesa_dealers.storage.journal import Journal


def migrated(design: Design, saved: Journal, total: int) -> Design:
    """A finished folder keeps its own times and crash size. An unfinished one keeps its runs if they still fit."""
    if saved.version == VERSIONS["experiment"]:
        return design
    finished = saved.finished()
    records = [record for replicate in finished.values() for record in replicate.values()]
    diverged = any(record["row"]["bubble_or_crash"] for record in records)
    frame = design.frame
    if len(finished) >= total and (paths := saved.folder / "paths.parquet").exists():
        frame = frame._replace(times=np.unique(pd.read_parquet(paths, columns=["time"])["time"]))
        if diverged:  # such a run was held at the crash size
            frame = frame._replace(crash_size=max(float(np.abs(record["path"]).max()) for record in records))
        return replace(design, frame=frame)
    on_our_grid = all(len(record["path"]) == len(frame.times) for record in records)
    saved.upgrade(keeps_runs=on_our_grid and not diverged and not has_shared_columns(design.treatments.values()))
    return design
