"""A plan says which field plays which role. Settings decide first, then the layout, then names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from acdstream.connectors.fields import guessing
from acdstream.connectors.fields.faults import quoted
from acdstream.connectors.fields.guessing import Profile
from acdstream.connectors.fields.kinds import (
    OTHER,
    QUOTE,
    TRADE,
    kind_by_rule,
    kind_by_words,
    plain,
)
from acdstream.connectors.fields.matching import GENERAL
from acdstream.connectors.fields.names import (
    content_by_names,
    find_field,
    key,
    named,
    named_outer_first,
)
from acdstream.connectors.fields.parts import finer_roles, part_roles
from acdstream.connectors.fields.time_choice import choose_date, choose_time, choose_zone, listed
from acdstream.connectors.fields.zone_names import zone_in
from acdstream.errors import InputError
from acdstream.settings.input import InputSettings, Layout

_ROLES = ("time", "date", "symbol", "suffix", "price", "size", "id", "bid", "ask")
_VAGUE_SYMBOLS = {"code", "name", "market", "product", "asset", "coin", "contract"}
_CONTROL_FIELDS = {"ping", "pong", "result", "heartbeat", "success"}

Profiles = Mapping[str, Profile] | None


@dataclass
class Plan:
    layout: Layout
    roles: dict[str, str] = field(default_factory=dict)
    """The field of each role that has one."""
    holds: str = TRADE
    """What a record is, unless its own fields say otherwise."""
    rules: dict[str, dict[str, str]] = field(default_factory=dict)
    """Stated kinds, by field and value."""
    worded: dict[str, str] = field(default_factory=dict)
    """Fields whose words give the kind, each with the kind of a word that is not known."""
    zone: str | None = None
    """The zone that the name of the time or of the date states."""
    problem: str | None = None
    """Why no record with these fields can be read as a tick."""
    remarks: list[str] = field(default_factory=list)

    @property
    def kind_fields(self) -> list[str]:
        return [*self.rules, *self.worded]

    @property
    def fields(self) -> list[str]:
        return list(dict.fromkeys([*self.roles.values(), *self.kind_fields]))

    def kind(self, name: str, value: object) -> str:
        """What one of the `kind_fields` makes a record."""
        if value == name:
            return TRADE  # A repeated header, which is found by its time.
        if name in self.rules:
            return kind_by_rule(value, self.rules[name])
        return kind_by_words(name, value) or self.worded[name]

    def identity(self) -> str:
        """The same for plans that read alike."""
        parts = self.roles, self.holds, self.rules, self.worded, self.problem
        return repr((self.layout.name, *parts))


def make_plan(
    fields: Sequence[str],
    layout: Layout,
    settings: InputSettings,
    sample: pl.DataFrame | None = None,
) -> Plan:
    """The plan for a table with these first rows or, without a sample, for a JSON record."""
    profiles = None if sample is None else {each.name: guessing.profile(each) for each in sample}
    plan = Plan(layout, holds=layout.holds or TRADE)
    try:
        decided = _state_roles(plan, fields, settings, is_table=sample is not None)
        _name_roles(plan, fields, decided, profiles)
        plan.holds = _content(plan, fields, settings, profiles)
        try:
            _time_roles(plan, fields, decided, profiles)
            if profiles is not None and plan.holds == TRADE:
                _guess_roles(plan, decided, profiles, settings)
        finally:
            _choose_kinds(plan, fields, settings, profiles)
    except InputError as error:
        plan.problem = str(error)
    return plan


def _state_roles(
    plan: Plan, fields: Sequence[str], settings: InputSettings, is_table: bool
) -> set[str]:
    decided = set()
    for role in _ROLES:
        stated = getattr(settings, f"{role}_column", None)
        if stated is None:
            found = [find_field(fields, name) for name in getattr(plan.layout, role)]
        else:
            found = [stated_field(fields, stated)]
            if is_table and not found[0] and stated.lower() != "none":
                raise InputError(
                    f"--{role}-column: found no column {stated!r}, only {listed(fields)}"
                )
            decided.add(role)
        if name := next(filter(None, found), None):
            plan.roles[role] = name
            decided.add(role)
    return decided


def stated_field(fields: Sequence[str], stated: str) -> str | None:
    stated = stated.strip()
    if found := find_field(fields, stated):
        return found
    if stated.isascii() and stated.isdigit() and 1 <= int(stated) <= len(fields):
        return fields[int(stated) - 1]
    return next((name for name in fields if name.casefold() == stated.casefold()), None)


def _name_roles(plan: Plan, fields: Sequence[str], decided: set[str], profiles: Profiles) -> None:
    for role in ("symbol", "price", "size", "id", "bid", "ask"):
        free = [name for name in fields if name not in plan.roles.values()]
        found = [] if role in decided else named_outer_first(free, role)
        if profiles is not None and role == "symbol":
            found = [name for name in found if profiles[name].holds != "empty"]
        if found:
            plan.roles[role] = found[0]
            if role == "symbol" and key(found[0]) in _VAGUE_SYMBOLS:
                plan.remarks.append(f"took the symbol from {quoted(found[0])}: see --symbol-column")
    if "s" in fields and "s" not in plan.roles.values():
        # Streams use this one letter for the symbol or for the size.
        open_roles = [role for role in ("symbol", "size") if role not in {*plan.roles, *decided}]
        if len(open_roles) == 2 and profiles is not None:
            open_roles.remove("symbol" if profiles["s"].holds == "number" else "size")
        if len(open_roles) == 2:
            raise InputError(
                "'s' may be the symbol or the size: give --symbol-column or --size-column"
            )
        plan.roles.update(dict.fromkeys(open_roles, "s"))


def _content(plan: Plan, fields: Sequence[str], settings: InputSettings, profiles: Profiles) -> str:
    if plan.layout.holds or settings.price_column or settings.keep:
        return plan.layout.holds or TRADE
    if plan.layout.kinds and any(find_field(fields, name) for name in plan.layout.kinds):
        return TRADE
    if (
        profiles
        and plan.layout is GENERAL
        and all(map(str.isdigit, fields))
        and "bid" not in plan.roles
    ):
        return guessing.content_by_values(list(profiles.values())) or TRADE
    quotes = "price" not in plan.roles and ("bid" in plan.roles or "ask" in plan.roles)
    # A ticker message repeats the last trade's price with each change of the quotes.
    quotes |= not profiles and "bid" in plan.roles and "last" in key(plan.roles.get("price", ""))
    own = [name for name in fields if not name.startswith("info.")]
    return content_by_names(own) or (QUOTE if quotes else TRADE)


def _time_roles(plan: Plan, fields: Sequence[str], decided: set[str], profiles: Profiles) -> None:
    free = [name for name in fields if name not in plan.roles.values()]
    candidates = profiles and {name: profiles[name] for name in free}
    if "time" not in decided:
        plan.roles = part_roles(candidates or {}) | plan.roles
    if "time" not in {*decided, *plan.roles}:
        found, remark = choose_time(free, candidates)
        plan.remarks += [remark] if remark else []
        plan.roles |= {"time": found} if found else {}
    if "time" not in plan.roles:
        if "price" not in plan.roles and _CONTROL_FIELDS & set(fields):
            plan.holds = "status"
        raise InputError(f"found no time among {listed(fields)}. Name it with --time-column.")
    dated = "date" in {*decided, *plan.roles}
    if not dated and (date := choose_date(free, plan.roles["time"], profiles)):
        plan.roles["date"] = date
    plan.roles |= finer_roles(free, plan.roles["time"], profiles)
    plan.zone = zone_in(plan.roles["time"]) or zone_in(plan.roles.get("date", ""))
    if plan.zone is None:
        found, remark = choose_zone(free, plan.roles["time"], profiles)
        plan.remarks += [remark] if remark else []
        plan.roles |= {"zone": found} if found else {}


def _guess_roles(
    plan: Plan, decided: set[str], profiles: Mapping[str, Profile], settings: InputSettings
) -> None:
    """Find by their values the roles that no name has shown."""
    free = [each for name, each in profiles.items() if name not in plan.roles.values()]
    unnamed = all(map(str.isdigit, profiles))
    has_symbol = "symbol" in {*plan.roles, *decided} or settings.default_symbol
    if unnamed or (plan.layout is GENERAL and not {"symbol", "price", "size"} & set(plan.roles)):
        done = {"text": has_symbol, "number": {"price", "size"} & decided}
        guessed = guessing.roles_by_values([e for e in free if not done.get(e.holds)], unnamed)
        if guessed:
            plan.roles |= guessed
            taken = ", ".join(f"{quoted(name)} as the {role}" for role, name in guessed.items())
            plan.remarks.append(f"by their values, took column {taken}")
    if "size" in plan.roles and "price" not in {*plan.roles, *decided}:
        # Bloomberg calls the price the value; others mean price times size.
        for each in free:
            if key(each.name) == "value" and guessing.moves_like_a_price(each):
                plan.roles["price"] = each.name
                plan.remarks.append(f"took the price from {quoted(each.name)}: see --price-column")
    if "price" in plan.roles and "symbol" not in plan.roles and not has_symbol:
        for each in free:
            if guessing.splits_prices(each, profiles[plan.roles["price"]]):
                raise InputError(
                    f"the column {quoted(each.name)} seems to tell symbols apart. "
                    "Give it as --symbol-column, or give --symbol-column none."
                )


def _choose_kinds(
    plan: Plan, fields: Sequence[str], settings: InputSettings, profiles: Profiles
) -> None:
    if settings.keep:
        name, _, values = settings.keep.partition("=")
        if found := stated_field(fields, name):
            wanted = QUOTE if settings.quotes else TRADE
            plan.rules[found] = {plain(value): wanted for value in values.split(",")} | {"*": OTHER}
        elif profiles is not None:
            raise InputError(f"--keep: found no column {name!r}, only {listed(fields)}")
        else:
            plan.holds = OTHER
        return
    for name, rule in plan.layout.kinds.items():
        if found := find_field(fields, name):
            plan.rules[found] = {plain(value): kind for value, kind in rule.items()}
    if plan.rules:
        return
    free = [name for name in fields if name not in plan.roles.values()]
    scope = plan.roles.get("price", "").rpartition(".")[0]
    near = [name for name in free if name.rpartition(".")[0] == scope or name.endswith(".channel")]
    inner = {name.rpartition(".")[2]: name for name in near}
    for name in [*named(free, "kind"), *(inner[each] for each in named(list(inner), "kind"))]:
        plan.worded[name] = _unknown_kind(plan, name, profiles)
    for name, each in (profiles or {}).items():
        if name in plan.worded or (name.isdigit() and name in free and each.holds == "text"):
            if {"t"} < each.values <= {"t", "q", "b", "a"}:
                plan.worded.pop(name, None)
                plan.rules[name] = {"t": TRADE, "*": QUOTE}
            elif each.values & {"trade", "quote"}:
                plan.worded.setdefault(name, OTHER)


def _unknown_kind(plan: Plan, name: str, profiles: Profiles) -> str:
    """A record with an unknown word is no trade if it has no price, or if others say "trade"."""
    if plan.holds != TRADE:
        return plan.holds
    if profiles is None:
        return TRADE if "price" in plan.roles else OTHER
    return OTHER if key(name) != "status" and profiles[name].values & {"trade", "trades"} else TRADE
