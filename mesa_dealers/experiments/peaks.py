"""When a treatment's effect on the price is greatest. The top of a level, noisy line would be too high."""

import numpy as np
import pandas as pd
from scipy import special

from mesa_dealers.experiments.treatment import Treatment


def peak_time(effects: pd.DataFrame, treatment: Treatment) -> float:
    """The time at which its work ends, unless the price clearly goes further at another.

    `effects` has a row for each time, and a column for each replicate.
    """
    end = float(effects.index[-1])
    effects = effects.loc[min(treatment.start, end) :]
    peak = float(effects.index[effects.index >= min(treatment.done_at, end)][0])
    means, errors = effects.mean(axis=1), effects.sem(axis=1)
    clear = -float(special.stdtrit(effects.shape[1] - 1, 0.01 / len(effects)))  # for all the times that are tried
    sign = treatment.sign or np.sign(means[(means.abs() - clear * errors).idxmax()]) or 1
    gains = sign * (effects - effects.loc[peak])
    enough = pd.Series(clear, effects.index)
    enough[end] = -float(special.stdtrit(effects.shape[1] - 1, 0.005))  # the end is fixed in advance too
    higher = gains.mean(axis=1) > enough * gains.sem(axis=1) + 1e-9 * means.abs().max()
    if not higher.any():
        return peak
    shortfalls = sign * (effects.loc[(sign * means - clear * errors)[higher].idxmax()] - effects)
    as_high = higher & (shortfalls.mean(axis=1) <= clear * shortfalls.sem(axis=1))
    return float(effects.index[as_high][0])  # a level line peaks where it begins
