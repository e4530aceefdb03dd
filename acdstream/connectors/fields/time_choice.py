"""Which column holds the time of a trade, and which its date."""

from collections.abc import Mapping, Sequence

from acdstream.connectors.fields.faults import quoted
from acdstream.connectors.fields.guessing import Profile, finest_if_same, unnamed_times
from acdstream.connectors.fields.names import (
    NAMES,
    fraction_unit,
    is_arrival_time,
    key,
    named,
    named_outer_first,
    words,
)
from acdstream.errors import InputError
from acdstream.market.stamps import SECOND
from acdstream.settings.hours import checked_zone

_SECONDS = ("seconds", "secs", "sec")


def choose_time(
    fields: Sequence[str], profiles: Mapping[str, Profile] | None
) -> tuple[str | None, str | None]:
    """The column, and a remark if another was passed over. Raises if several are as likely.

    Without profiles, only the names count.
    """
    if profiles is None:
        times = named_outer_first(fields, "time") or named_outer_first(fields, "date")[:1]
        if len(times) == 2 and words(times[0])[-1] in _SECONDS and fraction_unit(times[1]):
            return times[0], None
        return _only(times[:1] if times == ["timestamp", "datetime"] else times)
    fields = [name for name in fields if not _is_fraction(profiles[name])] or fields
    profiles = {name: profiles[name] for name in fields}
    times, dates = named(fields, "time"), named(fields, "date")
    found = [profiles[name] for name in times + dates if profiles[name].holds in ("stamp", "clock")]
    if any(each.holds == "clock" for each in found):
        found = [each for each in found if each.holds == "clock" or each.name not in dates]
    found = found or [profiles[name] for name in times if profiles[name].holds == "number"]
    if not found:
        taken = {name for role in ("price", "size", "id", "symbol") for name in named(fields, role)}
        found = unnamed_times([each for name, each in profiles.items() if name not in taken])
    if len(found) > 1 and found[0].holds != "number" and (same := finest_if_same(found)):
        return same.name, None
    if not found and dates:
        found = [each for name, each in profiles.items() if key(name) in _SECONDS]
    undated = [name for name, each in profiles.items() if each.holds == "date"]
    return _only([each.name for each in found] or (times + dates + undated)[:1])


def choose_date(
    fields: Sequence[str], time: str, profiles: Mapping[str, Profile] | None
) -> str | None:
    """The column with the date, if the times may need one."""
    if profiles is not None and profiles[time].holds == "stamp" and not _is_digits(profiles[time]):
        return None
    dates = named(fields, "date")
    if not dates and profiles is not None:
        dates = [name for name, each in profiles.items() if each.holds == "date"]
        if len(dates) > 1:
            raise InputError(f"{listed(dates)} all hold dates. Choose one with --date-column.")
    return next((name for name in dates if name != time), None)


def choose_zone(columns: Sequence[Profile]) -> str | None:
    """The zone that a column of zones gives, if it is the same in all rows."""
    names = list(columns[0].values) if columns else []
    try:
        return checked_zone(names[0]) if len(names) == 1 else None
    except ValueError:
        return None


def listed(names: Sequence[str]) -> str:
    return ", ".join(map(quoted, names[:12])) + (", ..." if len(names) > 12 else "")


def _is_fraction(column: Profile) -> bool:
    """Nanoseconds within a second would pass for seconds since 1970."""
    unit = fraction_unit(column.name)
    return unit is not None and bool((column.numbers < SECOND / unit).all())


def _is_digits(column: Profile) -> bool:
    return bool(column.text.str.contains(r"^\d+$").any())


def _only(names: list[str]) -> tuple[str | None, str | None]:
    if len(names) <= 1:
        return next(iter(names), None), None
    best, others = names[0], names[1:]
    usual = [key(name) in NAMES["time"] for name in names]
    if usual[0] and (
        all(map(is_arrival_time, others)) or (key(best) == "timestamp" and not any(usual[1:]))
    ):
        return best, f"took the time from {quoted(best)}, not {listed(others)}: see --time-column"
    raise InputError(
        f"several columns may be the time of the trade: {listed(names)}. "
        "Choose one with --time-column."
    )
