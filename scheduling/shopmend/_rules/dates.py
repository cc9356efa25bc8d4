"""Dates that lie years from all others, as a mistyped year does."""

from collections.abc import Iterator

from shopmend._model.calendar import DAY
from shopmend._model.errors import shown
from shopmend._model.shop import Shop

_GAP_SECONDS = 2 * 366 * DAY
_MOST_NAMED = 5


def far_dates(shop: Shop) -> Iterator[str]:
    """A sentence for each of the first few releases and due dates that come after a gap of years."""
    if shop.calendar is None:
        return
    dates = [(job.release, job.id, "is released") for job in shop.jobs]
    dates += [(job.due, job.id, "is due") for job in shop.jobs if job.due is not None]
    dates.sort()
    earlier = 0
    for index, (time, _, _) in enumerate(dates):
        if (time - earlier) * shop._unit > _GAP_SECONDS:
            for far, job, verb in dates[index : index + _MOST_NAMED]:
                years = (far - earlier) * shop._unit / (365.25 * DAY)
                yield f"job {shown(job)} {verb} {years:,.0f} years after the shop's other dates; check the year"
            return
        earlier = time
