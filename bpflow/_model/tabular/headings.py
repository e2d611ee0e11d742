"""Which column of a table plays which role, from a list of headings and the user's choices.

Nothing here knows of files. `match` settles what the headings can, and leaves `doubts`: columns
that may be left unused only if they hold no number, which the table's reader must then see to.
"""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from bpflow._base.errors import InputError

from .cells import NAME_ROLES
from .faults import quoted
from .heading_words import FITS, Fit, Heading, is_between, is_kind_of_place, is_unrelated, parse

_ALIASES = {
    "from": "tail",
    "source": "tail",
    "to": "head",
    "target": "head",
    "lower_bound": "lower",
}
# The order of preference among the headings that number or name nodes without saying "node".
_NODE_ORDER = ({"id"}, {"name"}, {"label"})
# What pandas calls a column that has no heading, and what Arrow calls an index without a name.
_UNNAMED = re.compile(r"Unnamed: \d+(?:_level_\d+)?|__index_level_\d+__")


class Schema(NamedTuple):
    """The roles in one kind of table."""

    roles: Sequence[str]
    required: Sequence[Sequence[str]]
    """Of each of these groups of roles, one must be there."""
    example: str
    unsupported: Mapping[str, str] = {}
    """Roles that someone may expect of this table, and why it does not have them."""
    fits: Mapping[str, Callable[[Heading], Fit]] = FITS


ARCS = Schema(
    ["tail", "head", "cost", "capacity", "lower"],
    [["tail"], ["head"], ["cost"]],
    "from,to,cost",
    dict.fromkeys(
        ["supply", "demand"], "belongs in the table of nodes, on a sheet or in a file of its own"
    ),
)
NODES = Schema(
    ["node", "supply", "demand", "node_capacity"],
    [["node"], ["supply", "demand", "node_capacity"]],
    "node,supply",
    dict.fromkeys(["cost", "lower"], "only an arc can have"),
)


class Choices(NamedTuple):
    """What the user said: a role's heading, or None if it is absent, and the headings to ignore."""

    roles: Mapping[str, str | None] = {}
    ignored: Sequence[str] = ()

    def __bool__(self) -> bool:
        return bool(self.roles or self.ignored)


class Match(NamedTuple):
    places: dict[str, int]
    """The column of each role that the table has."""
    doubts: dict[int, str]
    """Why the table must be refused if this unused column holds a number."""
    unknown: list[int]
    """The other unused columns of which neither the heading nor the user says what they hold."""


def choices_from(columns: Any) -> Choices:
    """Check the argument `columns`."""
    if columns is None:
        return Choices()
    if not isinstance(columns, Mapping):
        raise InputError(f"columns must map roles to headings, not be a {type(columns).__name__}")
    roles: dict[str, str | None] = {}
    ignored: list[Any] = []
    for key, heading in columns.items():
        role = role_named(str(key))
        if role == "ignore":
            ignored += heading if isinstance(heading, list | tuple | set) else [heading]
        elif roles.setdefault(role, heading) != heading:
            raise InputError(f"the {role} column is given twice")
    for heading in [*ignored, *(each for each in roles.values() if each is not None)]:
        if not isinstance(heading, str) or not heading.strip():
            raise InputError(f"a column is given by its heading, which {heading!r} is not")
    return Choices(roles, ignored)


def role_named(name: str) -> str:
    role = name.strip().lower().replace(" ", "_").replace("-", "_")
    role = _ALIASES.get(role, role)
    if role != "ignore" and role not in FITS:
        raise InputError(f"{name!r} is not a column's role: use {', '.join(FITS)} or ignore")
    return role


def places_of(heading: str, headings: Sequence[str]) -> list[int]:
    """The columns with this heading; failing that, with it in another case or spacing."""

    def folded(text: str) -> list[str]:
        return unicodedata.normalize("NFKC", text).casefold().split()

    same = [k for k, each in enumerate(headings) if each == heading]
    return same or [k for k, each in enumerate(headings) if folded(each) == folded(heading)]


def header_score(headings: Sequence[str], schema: Schema, choices: Choices) -> tuple[int, int]:
    """How many of the required roles a row has headings for, and the sum of their fits."""
    parsed = [parse(each) for each in headings if not each.isdigit()]

    def fit(role: str) -> Fit:
        if (chosen := choices.roles.get(role)) and places_of(chosen, headings):
            return Fit.EXACT
        return max(map(schema.fits[role], parsed), default=Fit.NONE)

    fits = [max(map(fit, group)) for group in schema.required]
    return sum(map(bool, fits)), sum(fits)


def blank_if_unnamed(heading: str) -> str:
    return "" if _UNNAMED.fullmatch(heading) else heading


def unheaded_names(headings: Sequence[str], schema: Schema, choices: Choices) -> dict[str, int]:
    """The first columns as those of the names, if they have no heading and no other column fits.

    That is how pandas writes an index.
    """
    roles = [role for role in NAME_ROLES if role in schema.roles]
    blank = next((k for k, each in enumerate(headings) if blank_if_unnamed(each)), 0)
    if blank < len(roles) or not choices.roles.keys().isdisjoint(roles):
        return {}
    if any(schema.fits[role](parse(each)) for role in roles for each in headings):
        return {}
    return dict(zip(roles, range(blank - len(roles), blank), strict=True))


def match(headings: Sequence[str], schema: Schema, choices: Choices) -> Match:
    """Raises InputError, which says how to settle it, unless each role has one clear column."""
    places = _chosen_places(headings, schema, choices) | unheaded_names(headings, schema, choices)
    ignored = {k for heading in choices.ignored for k in places_of(heading, headings)}
    for role in (role for role, k in places.items() if k in ignored):
        raise InputError(f"{quoted(headings[places[role]])} is both the {role} column and ignored")
    free = {
        k: parse(each) for k, each in enumerate(headings) if k not in {*ignored, *places.values()}
    }
    doubts: dict[int, str] = {}
    for role in (role for role in schema.roles if role not in {*choices.roles, *places}):
        fits = {k: fit for k, heading in free.items() if (fit := schema.fits[role](heading))}
        taken = _best(role, fits, headings)
        if taken is not None:
            places[role] = taken
            del free[taken]
        if role not in NAME_ROLES:
            doubts |= _rivals(role, taken, fits, headings)
    _place_depots(places, free, choices, headings)
    _check_ends(places, free, schema, choices, headings)
    for role, reason in schema.unsupported.items():
        for k in (k for k in free if schema.fits[role](free[k]) in _MEANT):
            hint = how_to_say("ignore", headings[k])
            doubts[k] = f"{quoted(headings[k])} may be a {_noun(role)}, which {reason}; {hint}"
    doubts = {k: reason for k, reason in doubts.items() if k in free}
    for group in schema.required:
        if places.keys().isdisjoint(group):
            raise InputError(_missing(group, free, schema, headings))
    fitting = {k for k in free if any(schema.fits[role](free[k]) for role in schema.roles)}
    unknown = [k for k in free if k not in {*fitting, *doubts} and not is_unrelated(free[k])]
    return Match({role: places[role] for role in schema.roles if role in places}, doubts, unknown)


_MEANT = (Fit.DOUBTFUL, Fit.LIKELY, Fit.EXACT)


def _chosen_places(headings: Sequence[str], schema: Schema, choices: Choices) -> dict[str, int]:
    places: dict[str, int] = {}
    for role in schema.roles:
        if (heading := choices.roles.get(role)) is None:
            continue
        found = places_of(heading, headings)
        if not found:
            raise InputError(f"no column {quoted(heading)} for the {role}, among {_list(headings)}")
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are headed {quoted(heading)}: rename one")
        if found[0] in places.values():
            raise InputError(f"the column {quoted(heading)} is given two roles")
        places[role] = found[0]
    return places


def _best(role: str, fits: Mapping[int, Fit], headings: Sequence[str]) -> int | None:
    best = max(fits.values(), default=Fit.NONE)
    if best < Fit.FALLBACK:
        return None
    tied = [k for k, fit in fits.items() if fit == best]
    if role == "node" and best == Fit.LIKELY:
        first = min((parse(headings[k]).words for k in tied), key=_NODE_ORDER.index)
        tied = [k for k in tied if parse(headings[k]).words == first]
    if role in ("tail", "head") and {"u", "v"} <= {each.lower() for each in headings}:
        tied = [k for k in tied if headings[k].lower() in ("u", "v")] or tied
    if role in ("tail", "head"):
        tied = [k for k in tied if not is_kind_of_place(parse(headings[k]))] or tied
    if len(tied) > 1:
        raise InputError(_either(role, [headings[k] for k in tied]))
    return tied[0]


def _rivals(
    role: str, taken: int | None, fits: Mapping[int, Fit], headings: Sequence[str]
) -> dict[int, str]:
    if taken is None:
        return {k: _maybe(role, headings[k]) for k in fits}
    yielding = (Fit.FAINT, Fit.FALLBACK) if fits[taken] == Fit.EXACT else ()
    rivals = [k for k, fit in fits.items() if k != taken and fit not in yielding]
    return dict.fromkeys(rivals, _either(role, [headings[k] for k in (taken, *rivals)]))


def _place_depots(
    places: dict[str, int], free: dict[int, Heading], choices: Choices, headings: Sequence[str]
) -> None:
    """Beside "Plant" a column "Depot" is the head, and beside "Customer" it is the tail."""
    ends = [end for end in ("tail", "head") if end in places and end not in choices.roles]
    kinds = [end for end in ends if is_kind_of_place(parse(headings[places[end]]))]
    depots = [k for k in free if is_between(free[k])]
    if len(kinds) == 2 and depots:
        raise InputError(_either("head", [headings[k] for k in (places["head"], *depots)]))
    if kinds and len(depots) == 1:
        for end in {"tail", "head"} - {*places, *choices.roles}:
            places[end] = depots[0]
            del free[depots[0]]


def _check_ends(
    places: Mapping[str, int],
    free: Mapping[int, Heading],
    schema: Schema,
    choices: Choices,
    headings: Sequence[str],
) -> None:
    """Ends that are headed unlike may be no pair: "source" beside "Origin city", "Dest city"."""
    if not {"tail", "head"} <= places.keys():
        return
    fits = {end: schema.fits[end](parse(headings[places[end]])) for end in ("tail", "head")}
    for end, other in ("tail", "head"), ("head", "tail"):
        rivals = [headings[k] for k in free if schema.fits[end](free[k]) == fits[other]]
        rivals = [each for each in rivals if not is_kind_of_place(parse(each))]
        if rivals and end not in choices.roles and Fit.NONE < fits[other] < fits[end]:
            raise InputError(_either(end, [headings[places[end]], *rivals]))


def _missing(
    group: Sequence[str], free: Mapping[int, Heading], schema: Schema, headings: Sequence[str]
) -> str:
    unused = sorted(free, key=lambda k: -schema.fits[group[0]](free[k]))
    example = (
        headings[unused[0]] if unused and schema.fits[group[0]](free[unused[0]]) else "HEADING"
    )
    return (
        f"no {' or '.join(map(_noun, group))} column is certain among {_list(headings)}; "
        + how_to_say(group[0], example)
    )


def _either(role: str, headings: Sequence[str]) -> str:
    both = f"both {_list(headings)}" if len(headings) == 2 else f"any of {_list(headings)}"
    if len(set(headings)) == 1:
        return f"{both} could be the {_noun(role)} column: rename one"
    return f"{both} could be the {_noun(role)} column; {how_to_say(role, headings[0])}"


def _maybe(role: str, heading: str) -> str:
    return (
        f"{quoted(heading)} holds numbers and may be the {_noun(role)} column; "
        f"{how_to_say(role, heading)}; {how_to_say('ignore', heading)}"
    )


def how_to_say(role: str, heading: str) -> str:
    aim = "to leave it out" if role == "ignore" else "to choose"
    option, argument = quoted(f"{role}={heading}"), f"{{{role!r}: {quoted(heading)}}}"
    return f"{aim}, pass --column {option} (in Python, columns={argument})"


def _noun(role: str) -> str:
    return "lower bound" if role == "lower" else role.replace("_", " ")


def _list(headings: Sequence[str]) -> str:
    *others, last = [quoted(each) for each in headings if each][:30] or ["no headings"]
    return f"{', '.join(others)} and {last}" if others else last
