"""Whether the part of a trace that is scored has the trace's hardest time."""

import numpy as np

from fastmc.model.physical.stated import DAY
from fastmc.traces.supply import Supply

SPELL = 14  # days
YEAR = 360 * DAY  # or near enough
# A spell is darker if it has under this share of the harvest. Where whole years are scored, only a rare one counts.
DARKER, DARKER_YEAR = 0.98, 0.7


def darkest_caution(supply: Supply, begin: int) -> list[str]:
    """Slots from `begin` on are scored."""
    rates, days = supply.rates, min(SPELL, int(len(supply.rates) * supply.slot / DAY / 8))
    length = round(days * DAY / supply.slot) if days else 0
    if not (begin and 0 < length <= len(rates) - begin):
        return []
    sums, counts = (np.concatenate([[0], part.cumsum()]) for part in (np.nan_to_num(rates), ~np.isnan(rates)))
    sums, counts = sums[length:] - sums[:-length], counts[length:] - counts[:-length]
    means = np.where(counts >= 0.75 * counts.max(), sums / counts.clip(1), np.inf)
    first, scored = int(means.argmin()), means[begin:].min()
    if not means[first] < scored * (DARKER_YEAR if (len(rates) - begin) * supply.slot >= YEAR else DARKER) < np.inf:
        return []
    when = (supply.moment(first) or "")[:10] or f"day {int(first * supply.slot / DAY) + 1}"
    spell = f"{days} days" if days > 1 else "day"
    return [
        f"The darkest part of the trace is not scored: the {spell} from {when} had {means[first] / scored:.0%} of the "
        "harvest of the darkest that were. --train 0 scores the whole trace."
    ]
