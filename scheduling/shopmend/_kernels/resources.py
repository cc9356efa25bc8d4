"""The free units of each resource over time, and where a run finds those that it needs."""

from shopmend._kernels.calendar import end_time, fit, last_at_most, to_clock, window_at
from shopmend._kernels.jit import inline, inner
from shopmend._kernels.problem import (
    ABSENT,
    EXPIRY,
    FIRST_NEED,
    FREE,
    HELD,
    LAST_NEED,
    NEVER,
    PIN,
    RELEASER,
    RESOURCE,
    TIME,
    TOTAL,
    UNITS,
    Conditions,
    Profile,
    Windows,
)

_FIRST, _LAST, _NEXT = range(3)  # the columns of Profile.bounds
_NEAR = 6  # most runs go near the end of a profile, so so many steps are tried before a binary search


@inline
def has_needs(conditions: Conditions, option: int) -> bool:
    return len(conditions.needs) > 0 and conditions.options[option, LAST_NEED] > conditions.options[option, FIRST_NEED]


@inline
def _take_over_step(conditions: Conditions, profile: Profile, resource: int) -> None:
    row, given = profile.bounds[resource, _LAST] + 1, profile.bounds[resource, _NEXT]
    profile.steps[row, TIME], profile.steps[row, FREE] = conditions.steps[given, TIME], conditions.steps[given, FREE]
    profile.steps[row, RELEASER], profile.bounds[resource, _LAST], profile.bounds[resource, _NEXT] = -1, row, given + 1


@inline
def clear(conditions: Conditions, profile: Profile) -> None:
    for resource in range(len(profile.bounds)):
        profile.bounds[resource, _LAST] = profile.bounds[resource, _FIRST] - 1
        profile.bounds[resource, _NEXT] = conditions.first_step[resource]
        _take_over_step(conditions, profile, resource)


@inline
def _step_at(conditions: Conditions, profile: Profile, resource: int, time: int) -> int:
    """Another step always follows it. The last row is never changed, so the next can be taken over behind it."""
    steps = profile.steps
    while steps[profile.bounds[resource, _LAST], TIME] <= time:
        _take_over_step(conditions, profile, resource)
    row: int = profile.bounds[resource, _LAST] - 1
    for _ in range(_NEAR):
        if steps[row, TIME] <= time:
            return row
        row -= 1
    return last_at_most(steps[:, TIME], profile.bounds[resource, _FIRST], row + 1, time)


@inline
def _split(profile: Profile, resource: int, row: int, time: int) -> int:
    """Makes a step begin at `time`, within that of `row`, and gives it."""
    steps = profile.steps
    if steps[row, TIME] == time:
        return row
    for moved in range(profile.bounds[resource, _LAST], row - 1, -1):
        for column in range(3):
            steps[moved + 1, column] = steps[moved, column]
    steps[row + 1, TIME], steps[row + 1, RELEASER] = time, -1
    profile.bounds[resource, _LAST] += 1
    return row + 1


@inline
def _merge(profile: Profile, resource: int, row: int) -> None:
    steps, last = profile.steps, profile.bounds[resource, _LAST]
    if profile.bounds[resource, _FIRST] < row < last and steps[row, FREE] == steps[row - 1, FREE]:
        for moved in range(row, last):
            for column in range(3):
                steps[moved, column] = steps[moved + 1, column]
        profile.bounds[resource, _LAST] = last - 1


@inline
def _take(conditions: Conditions, profile: Profile, need: int, start: int, end: int, sign: int, operation: int) -> None:
    resource, steps = conditions.needs[need, RESOURCE], profile.steps
    last = _split(profile, resource, _step_at(conditions, profile, resource, end), end)
    first = last - 1
    while steps[first, TIME] > start:
        first -= 1
    row = _split(profile, resource, first, start)
    last += row - first
    for each in range(row, last):
        steps[each, FREE] -= sign * conditions.needs[need, UNITS]
    steps[last, RELEASER] = operation
    _merge(profile, resource, last)
    _merge(profile, resource, row)


@inline
def look_ahead(
    windows: Windows, conditions: Conditions, profile: Profile, calendar: int, option: int, time: int, worked: int
) -> tuple[int, int, int, int]:
    """For a run that has `worked` so much by `time`: when it can go on, and until when nothing changes.

    Also until when it lacks units, or 0, and the operation that gives them back then.
    """
    steps, needs, resumes, until, short_until, releaser = profile.steps, conditions.needs, time, NEVER, 0, -1
    if calendar:
        window = window_at(windows, calendar, time)
        resumes = max(time, windows.off_end[window])
        until = windows.off_start[window + 1] if window + 1 < windows.first_off[calendar + 1] else NEVER
    for need in range(conditions.options[option, FIRST_NEED], conditions.options[option, LAST_NEED]):
        if needs[need, HELD] <= worked:
            break
        row = _step_at(conditions, profile, needs[need, RESOURCE], time)
        changes = steps[row + 1, TIME]
        if steps[row, FREE] < ABSENT // 2:
            resumes = max(resumes, changes)
        elif steps[row, FREE] < needs[need, TOTAL] and changes > short_until:
            short_until, releaser = changes, steps[row + 1, RELEASER]
        until = min(until, changes, time + needs[need, HELD] - worked)
    return resumes, until, short_until, releaser


@inline
def longest_hold(conditions: Conditions, option: int, duration: int) -> int:
    return (
        min(duration, conditions.needs[conditions.options[option, FIRST_NEED], HELD])
        if has_needs(conditions, option)
        else 0
    )


@inline
def _past_shortages(
    conditions: Conditions, profile: Profile, option: int, duration: int, start: int, limit: int
) -> tuple[int, int, bool]:
    """The quick way through time before `limit` in which no run pauses, a step at a time.

    Gives the next start that is worth trying, who gives units back then, and whether all needs are met from there.
    """
    steps, needs, blocker = profile.steps, conditions.needs, -1
    first, last = conditions.options[option, FIRST_NEED], conditions.options[option, LAST_NEED]
    need, met = first, 0
    while met < last - first:
        if start >= limit:
            return start, blocker, False
        resource, held = needs[need, RESOURCE], min(duration, needs[need, HELD])
        row, met = _step_at(conditions, profile, resource, start), met + 1
        while steps[row, TIME] < start + held:
            if start + held > limit or steps[row, FREE] < ABSENT // 2:
                return start, blocker, False
            if row == profile.bounds[resource, _LAST]:
                _take_over_step(conditions, profile, resource)
            if steps[row, FREE] < needs[need, TOTAL]:
                start, met = steps[row + 1, TIME], 1
                blocker = steps[row + 1, RELEASER] if steps[row + 1, RELEASER] >= 0 else blocker
            row += 1
        need = need + 1 if need + 1 < last else first
    return start, blocker, True


@inline
def _on_until(windows: Windows, calendar: int, time: int) -> int:
    """When a calendar is next off. That is at once if it is off now."""
    if not calendar:
        return NEVER
    window = window_at(windows, calendar, time)
    if time < windows.off_end[window]:
        return time
    until: int = windows.off_start[window + 1] if window + 1 < windows.first_off[calendar + 1] else NEVER
    return until


@inner
def fit_with_conditions(
    windows: Windows,
    conditions: Conditions,
    profile: Profile,
    operation: int,
    option: int,
    machine: int,
    duration: int,
    pausable: bool,
    start: int,
) -> tuple[int, int]:
    """`fit` for a run that has needs, or is pinned to `start`. That one may begin with a pause.

    From its expiry on its needs can no longer be met, and it is placed without them.
    """
    calendar, holds_for = windows.calendar[machine], longest_hold(conditions, option, duration)
    may_begin_paused, expiry = pausable and start == conditions.options[option, PIN], conditions.options[option, EXPIRY]
    blocker, has_downtimes = -1, windows.first_down[machine + 1] > windows.first_down[machine]
    while True:
        if start >= expiry or ((has_downtimes or not pausable or not holds_for) and not may_begin_paused):
            start, end = fit(windows, machine, start, duration, pausable)
        if start >= expiry:
            break
        time, worked, retry = start, 0, 0
        if holds_for and not may_begin_paused:
            limit = min(expiry, _on_until(windows, calendar, start))
            time, releaser, is_met = _past_shortages(conditions, profile, option, duration, start, limit)
            blocker = releaser if releaser >= 0 else blocker
            if is_met and (time == start or (not has_downtimes and (pausable or time + duration <= limit))):
                start, time, worked = time, time + holds_for, holds_for
            elif time > start:
                retry = time
        while worked < holds_for and not retry:
            resumes, until, short_until, releaser = look_ahead(
                windows, conditions, profile, calendar, option, time, worked
            )
            if resumes > time:
                may_pause = pausable and (worked > 0 or may_begin_paused) and resumes < expiry
                time, retry = resumes, 0 if may_pause else resumes
            elif short_until:
                retry, blocker = short_until, releaser if releaser >= 0 else blocker
            else:
                piece = min(until - time, holds_for - worked)
                time, worked = time + piece, worked + piece
        if not retry:
            end = time + duration - worked
            if calendar and worked < duration:
                end = end_time(windows, calendar, to_clock(windows, calendar, time) + duration - worked)
            for down in range(windows.first_down[machine], windows.first_down[machine + 1]):
                if not retry and windows.down_start[down] < end and windows.down_end[down] > start:
                    retry = windows.down_end[down]
        if not retry:
            break
        start, may_begin_paused = min(retry, expiry), False
    if len(profile.blocker):
        profile.blocker[operation] = blocker
    return start, end


@inner
def hold(
    windows: Windows,
    conditions: Conditions,
    profile: Profile,
    operation: int,
    option: int,
    calendar: int,
    duration: int,
    start: int,
    end: int,
    sign: int,
) -> None:
    """Takes the units that a run holds. With a `sign` of -1 it gives them back."""
    first, last = conditions.options[option, FIRST_NEED], conditions.options[option, LAST_NEED]
    if start >= conditions.options[option, EXPIRY]:
        return
    time, worked, holds_for = start, 0, longest_hold(conditions, option, duration)
    while worked < holds_for and time < end:
        until = end
        if end - start > duration:
            resumes, until, _, _ = look_ahead(windows, conditions, profile, calendar, option, time, worked)
            if resumes > time:
                time = resumes
                continue
        piece = min(until - time, holds_for - worked)
        for need in range(first, last):
            if conditions.needs[need, HELD] > worked:
                _take(
                    conditions,
                    profile,
                    need,
                    time,
                    time + min(piece, conditions.needs[need, HELD] - worked),
                    sign,
                    operation,
                )
        time, worked = time + piece, worked + piece


@inline
def first_free(conditions: Conditions, profile: Profile, need: int, time: int) -> int:
    """When a need that does not expire can first be met, for however short a while."""
    resource = conditions.needs[need, RESOURCE]
    row = _step_at(conditions, profile, resource, time)
    while profile.steps[row, FREE] < conditions.needs[need, TOTAL]:
        time = profile.steps[row + 1, TIME]
        row = _step_at(conditions, profile, resource, time)
    return time
