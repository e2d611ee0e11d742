"""The words of a column's heading, and how well they fit each role that a column can play."""

import difflib
import re
import unicodedata
from collections.abc import Callable
from enum import IntEnum
from functools import lru_cache, partial
from typing import NamedTuple


class Fit(IntEnum):
    """How a heading fits a role. A column is taken for the role from FALLBACK up."""

    NONE = 0
    FAINT = 1
    """It may be meant, unless another heading is EXACT: "Qty" for the capacity."""
    DOUBTFUL = 2
    """It may be meant, even beside an EXACT one: "Truck capacity"."""
    FALLBACK = 3
    """It is meant if no other heading fits, and yields to an EXACT one: "price"."""
    LIKELY = 4
    """It is meant if no other heading fits: "Freight cost"."""
    EXACT = 5


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_TAIL = _set("from source tail src origin orig start")
_HEAD = _set("to target head dst dest destination sink end")
# Without "from" and "to", the kinds of place may tell which way the goods go.
_SENDERS = _set("plant factory supplier")
_RECEIVERS = _set("customer market store retailer")
_BETWEEN = _set("warehouse depot")
_NODE = _set("node vertex")
_PLACE = _NODE | _set(
    "id name label code city town location loc site place plant factory warehouse depot facility "
    "store customer port airport station hub point ship"
)
_COST = _set("cost")
_PRICE = _set("price rate fee fare toll tariff freight charge expense penalty kosten")
_NOT_PER_UNIT = _set("total fixed setup annual reduced saving share change difference")
_CAPACITY = _set("capacity cap")
_UPPER = _set("max maximum upper ub ubound most")
_LOWER = _set("min minimum lower low lb lbound least")
_BOUND = _set("bound limit lim")
_MASS = _set("kg kilo kilogram g gram t ton tonne mt lb lbs pound oz")
_SYMBOLS = {"ton": "t", "tonne": "t", "mt": "t", "kilo": "kg", "kilogram": "kg", "gram": "g"}
_SYMBOLS |= {"lbs": "lb", "pound": "lb"}
_AMOUNT = _set("qty quantity amount amt volume vol load throughput tonnage shipment pallet")
_FILLER = (_AMOUNT | _MASS | _set("flow unit pcs piece of at in the allowed arc edge")) - _LOWER
_FILLER |= _set("lane route link node net rate daily weekly monthly")
_LIKE_CAPACITY = _set(
    "bandwidth available avail availability quota ceiling allowance allowed allowable permitted "
    "restriction constraint seat space hi high"
)
_LIKE_LOWER = _set("floor required requirement committed commitment mandatory must moq lo")
_LIKE_SUPPLY = _set("stock inventory production produced output available avail offer surplus")
_LIKE_DEMAND = _set("need needed required requirement consumption ordered wanted deficit")
_PERIODS = {"hourly": "hour", "daily": "day", "weekly": "week", "monthly": "month"}
_PERIODS |= {"yearly": "year", "annual": "year", "hr": "hour", "h": "hour"}
_PERIODS |= {period: period for period in _PERIODS.values()}
_LENGTH = _set("km kilometer kilometre mile mi meter metre distance dist length")
# What these measure or name is no amount of flow, so "max speed" is no capacity.
_LABEL = _set("id index idx key code name note comment type class category center centre currency")
_OTHER = (_LENGTH | _LABEL) | _set(
    "no nr row ref label remark description group status tax "
    "time duration transit lead delay date year "
    "month week day hour hr minute mins second sec speed temp temperature height width depth "
    "diameter elevation pressure voltage age lat latitude lon lng long longitude x y z zip "
    "postcode phone used utilization utilisation percent pct ratio rank priority score "
    "population emission risk unnamed"
)
_STRONG = _CAPACITY | _COST | _set("supply demand limit bound maximum minimum")
_KNOWN = frozenset().union(
    *(_SENDERS, _RECEIVERS),
    *(_TAIL, _HEAD, _PLACE, _PRICE, _NOT_PER_UNIT, _UPPER, _LOWER, _BOUND, _FILLER, _OTHER),
    *(_LIKE_CAPACITY, _LIKE_LOWER, _LIKE_SUPPLY, _LIKE_DEMAND, _STRONG),
    _set("per weight balance"),
)
_MARGINS = {
    "supply": _set(
        "supply capacity cap available availability stock inventory production output offer "
        "supplied angebot oferta offre offerta aanbod"
    ),
    "demand": _set(
        "demand requirement required need needed order orders demanded forecast allocation "
        "bedarf nachfrage demanda demande domanda vraag"
    ),
}
# How textbooks write the supply of source i and the demand of destination j.
_INDEXED = {"ai": "supply", "si": "supply", "bj": "demand", "dj": "demand"}
_SCALE = re.compile(r"(?i)(?<![\d,.])(?:1[,.']?)?000s?\b|thousand|million")
_MARGIN_STEM = re.compile("|".join(word[:4] for own in _MARGINS.values() for word in own))
_MARGIN_FILLER = _AMOUNT | _MASS | _PERIODS.keys() | _set("total unit of in max min net")
_MARGIN_FILLER |= _set("plant factory warehouse source destination customer store market")
_WHOLE_HEADINGS = _STRONG | _TAIL | _HEAD | _NODE | _set("id lower upper weight")
_BRACKETS = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]")
_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_PHRASES = {
    "max": re.compile(r"\b(?:not? (?:more|greater) than|not to exceed|up to)\b"),
    "min": re.compile(r"\bnot? (?:less|fewer) than\b"),
    "qty": re.compile(r"\b(?:no|nr|num|number)\.? of\b"),
}
_LONGEST_HEADING, _LONGEST_WORD = 200, 30


class Heading(NamedTuple):
    words: frozenset[str]
    """In lower case and in the singular, without the units."""
    unit: frozenset[str]
    """The words in brackets."""
    per: frozenset[str]
    """The words after "per" or a slash, in brackets or not."""
    last: str
    """The last of `words`, which tells "cost centre" from "centre cost"."""


@lru_cache(maxsize=1024)
def parse(heading: str) -> Heading:
    """The words of "MaxLoads per day (kg)" are max and load; its unit is kg, and it is per day."""
    text = unicodedata.normalize("NFKD", heading[:_LONGEST_HEADING])
    text = "".join(each for each in text if not unicodedata.combining(each))
    words, per = _split_at_per(_BRACKETS.sub(" ", text))
    unit, unit_per = _split_at_per(" ".join(map("".join, _BRACKETS.findall(text))))
    last = words[-1] if words else ""
    return Heading(frozenset(words), frozenset(unit) | unit_per, per | unit_per, last)


def _split_at_per(text: str) -> tuple[list[str], frozenset[str]]:
    text = _WORD_START.sub(" ", text).casefold().replace("%", " percent ")
    for meaning, phrase in _PHRASES.items():
        text = phrase.sub(meaning, text.replace("_", " "))
    if (whole := re.sub(r"[\W_]", "", text)) in _WHOLE_HEADINGS:
        return [whole], frozenset()  # It may be wrapped, as in "Capa- city".
    tokens = re.findall(r"[^\W\d_]+|\d+", text.replace("/", " per "))
    words = [word for token in tokens for word in _words(token)]
    at = words.index("per") if "per" in words else len(words)
    after = words[at + 1 :]
    # "Supply/demand" and "per unit cost" name their role after the mark.
    named = [word for word in after if word in _STRONG | _UPPER | _HEAD]
    return words[:at] + named, frozenset(after)


def _words(token: str) -> list[str]:
    """The known words that a token is run together from, or else the token and what it suggests."""
    if len(token) > _LONGEST_WORD or token.isdigit():
        return [token]
    if words := _segments(token):
        return words
    if token.startswith(("capac", "kapa")):
        return [token, "capacity"]
    inside = [word for word in _STRONG if len(word) > 5 and word in token]
    inside += [word for word in ("cost", "limit", "max") if token.removesuffix("s").endswith(word)]
    inside += ["max"] if token.startswith("max") else []
    alike = (word for word in _STRONG if word[0] == token[0] and len(word) > 4)
    if near := inside or difflib.get_close_matches(token, alike, 1, 0.8):
        return [token, *near]
    return [token]


def _segments(token: str) -> list[str] | None:
    for word in token, token.removesuffix("s"), re.sub("ies$", "y", token):
        if word in _KNOWN and (word == token or len(word) > 2):
            return [word]
    for cut in range(len(token) - 2, 1, -1):
        if token[:cut] in _KNOWN and (rest := _segments(token[cut:])):
            return [token[:cut], *rest]
    return None


def is_kind_of_place(heading: Heading) -> bool:
    """Whether it is just "Plant", "Customer" or the like, which yields to "Origin city"."""
    return len(heading.words) == 1 and heading.words <= _SENDERS | _RECEIVERS


def is_between(heading: Heading) -> bool:
    """Whether it is just "Depot" or the like, which receives from plants and sends to customers."""
    return len(heading.words) == 1 and heading.words <= _BETWEEN


def is_unrelated(heading: Heading) -> bool:
    """Whether it is known to hold something else than amounts, as "distance" does."""
    return bool(heading.words & (_OTHER | _PLACE | _PRICE | _COST) or heading.unit & _OTHER)


def unit_of_amount(heading: str) -> frozenset[str]:
    """The words that may change the scale of a column of amounts: masses, and any in brackets."""
    words, unit, per, _ = parse(heading)
    unit |= words & (_MASS - _LOWER | {"pallet"})
    unit -= per | _STRONG | (_UPPER | _LOWER) - _MASS | {"optional", "negative", "positive"}
    unit -= _INDEXED.keys()
    return frozenset(_SYMBOLS.get(word, word) for word in unit - _PERIODS.keys())


def period_of_amount(heading: str) -> frozenset[str]:
    """The time in which a column's amounts flow, as in "Weekly demand" and "Max (t/day)"."""
    words, unit, per, _ = parse(heading)
    return frozenset(_PERIODS[word] for word in words | unit | per if word in _PERIODS)


def scale_of_amount(heading: str) -> int:
    """The multiple in which a column counts, as in "Capacity (000s)"."""
    scale = _SCALE.search(heading)
    return 1 if scale is None else 10**6 if scale[0].lower() == "million" else 1000


def margin_of(heading: str) -> str | None:
    """Which margin of a tableau a name stands for, if any: "Total supply (t)", not "Supply 1"."""
    if indexed := _INDEXED.get(heading.replace("_", "")):
        return indexed
    if not _MARGIN_STEM.search(unicodedata.normalize("NFKD", heading).lower()):
        return None  # which spares most names the parsing
    words = parse(heading).words - _MARGIN_FILLER
    return next((margin for margin, own in _MARGINS.items() if words and words <= own), None)


def _end(own: frozenset[str], places: frozenset[str], letter: str, heading: Heading) -> Fit:
    words = heading.words
    if words == {letter}:
        return Fit.LIKELY
    if is_kind_of_place(heading) and words <= places:
        return Fit.FALLBACK
    if len(words & own) != 1 or not words - own <= _PLACE:
        return Fit.NONE
    # "Start" and "end" head times as often as nodes.
    if words - own <= {"node", "id"} and words not in ({"start"}, {"end"}):
        return Fit.EXACT
    return Fit.LIKELY if words - own <= {"node", "id"} or words & {"from", "to"} else Fit.FALLBACK


def _node(heading: Heading) -> Fit:
    words = heading.words
    if words & _NODE and words <= _NODE | {"id", "name"}:
        return Fit.EXACT
    if words in ({"id"}, {"name"}, {"label"}):
        return Fit.LIKELY
    return Fit.FALLBACK if words and words <= _PLACE else Fit.NONE


def _cost(heading: Heading) -> Fit:
    words, unit, per, last = heading
    if last in _LABEL:
        return Fit.NONE
    if "cost" in words and last not in _CAPACITY:
        if words & (_OTHER | _NOT_PER_UNIT | _UPPER | _LOWER) or per & _LENGTH:
            return Fit.FAINT
        if words <= {"cost", "unit"} and last == "cost":
            return Fit.EXACT if per <= _FILLER | unit else Fit.DOUBTFUL
        return Fit.DOUBTFUL if words & (_BOUND | _CAPACITY) or per - _FILLER else Fit.LIKELY
    if words & (_OTHER | _UPPER | _BOUND | _CAPACITY) or words & (_LOWER - _MASS):
        return Fit.NONE
    if "weight" in words:
        return Fit.LIKELY if words <= {"weight", "arc", "edge"} and not unit & _MASS else Fit.FAINT
    if "price" in words and words <= {"price", "unit"} and not per & _LENGTH:
        return Fit.FALLBACK
    return Fit.FAINT if words & _PRICE or unit & _COST else Fit.NONE


def _bound(upper: bool, like: frozenset[str], heading: Heading) -> Fit:
    """The fit as an upper or a lower bound, which the words in `like` may also stand for."""
    words, unit, _, last = heading
    own, opposite = (_UPPER, _LOWER) if upper else (_LOWER, _UPPER)
    is_money = words & (_COST | _PRICE - {"rate", "freight"}) and last not in _CAPACITY
    if is_money or last in _LABEL or ("weight" in words and words & _LOWER == {"lb"}):
        return Fit.NONE
    # In "Capacity (min)" and "Flow (max)" the side may be in the brackets. Or that is minutes.
    sided = unit if len(unit) == 1 and unit <= (_UPPER | _LOWER) - _MASS else frozenset()
    sides = (words | sided) & (_UPPER | _LOWER)
    if not (sides & own or (upper and not sides and words & (_CAPACITY | _BOUND))):
        suggested = not sides and not words & _OTHER and (words | unit) & like
        return Fit.FAINT if suggested or (upper and unit & _CAPACITY) else Fit.NONE
    if words & _OTHER or unit == {"percent"}:
        # "Max no." counts something, and "Day limit" is one per day, where "Max days" is a time.
        counts = words & _OTHER <= {"no", "nr"} or (words & _PERIODS.keys() and last in _BOUND)
        return Fit.FAINT if counts or words & (_CAPACITY | _AMOUNT | {"flow", "unit"}) else Fit.NONE
    rest = words - own - _CAPACITY - _BOUND
    unsure = sides & opposite or words == {"bound"} or (sided and not upper)
    if unsure or not rest <= _FILLER or ("lb" in words and words & (_CAPACITY | _AMOUNT)):
        return Fit.DOUBTFUL
    return Fit.EXACT if rest <= {"flow", "node"} else Fit.LIKELY


def _balance(name: str, like: frozenset[str], heading: Heading) -> Fit:
    words = heading.words
    if name in words:
        if words & (_OTHER | _COST | _PRICE - _FILLER):
            return Fit.FAINT
        if words <= {name, "net"}:
            return Fit.EXACT
        return Fit.LIKELY if words - {name} <= _FILLER else Fit.DOUBTFUL
    if words & (_OTHER | _STRONG | _UPPER | _LOWER):
        return Fit.NONE
    if name == "supply" and "balance" in words:
        return Fit.FALLBACK if words <= {"balance", "net"} else Fit.FAINT
    return Fit.FAINT if words & like or name in heading.unit else Fit.NONE


def _arc_capacity(heading: Heading) -> Fit:
    if heading.words in ({"u"}, {"unit"}) or (
        heading.words and heading.words <= _MASS - _LOWER - {"t", "g"}
    ):
        return Fit.FAINT
    return _bound(True, _LIKE_CAPACITY | _AMOUNT, heading)


FITS: dict[str, Callable[[Heading], Fit]] = {
    "tail": partial(_end, _TAIL, _SENDERS, "u"),
    "head": partial(_end, _HEAD, _RECEIVERS, "v"),
    "cost": _cost,
    "capacity": _arc_capacity,
    "lower": partial(_bound, False, _LIKE_LOWER),
    "node": _node,
    "supply": partial(_balance, "supply", _LIKE_SUPPLY | _AMOUNT - {"throughput"}),
    "demand": partial(_balance, "demand", _LIKE_DEMAND),
    "node_capacity": partial(_bound, True, _LIKE_CAPACITY - _LIKE_SUPPLY | {"throughput"}),
}
