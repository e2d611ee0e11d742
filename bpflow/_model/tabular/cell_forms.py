"""Numbers as people type them: with a currency or a unit, or in brackets for a negative."""

import re
from functools import lru_cache
from typing import NamedTuple

# Only these are units, so that "5k", "1.2 M", "10%" and "12 Jan" are no numbers.
_CURRENCY_SIGNS = {"€": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW", "₽": "RUB", "₺": "TRY"}
_CURRENCY_SIGNS |= {"₪": "ILS", "₫": "VND", "₦": "NGN", "₱": "PHP", "฿": "THB", "₴": "UAH"}
_CURRENCY_SIGNS |= {"us$": "USD", "r$": "BRL", "c$": "CAD", "ca$": "CAD", "a$": "AUD", "au$": "AUD"}
_CURRENCY_SIGNS |= {"nz$": "NZD", "hk$": "HKD", "s$": "SGD", "mx$": "MXN", "zł": "PLN", "kč": "CZK"}
_CURRENCY_SIGNS |= {"euro": "EUR", "euros": "EUR", "dollar": "$", "dollars": "$", "￥": "¥"}
_CURRENCY_SIGNS |= {"円": "JPY", "元": "CNY", "rp": "IDR", "fr": "CHF"}
_CURRENCY_SIGNS |= {each: each for each in ("$", "¥", "¢", "kr", "rs")}
_CODES = (
    "USD EUR GBP JPY CNY CHF CAD AUD NZD HKD SGD INR BRL MXN SEK NOK DKK PLN CZK HUF RON RUB TRY "
    "ZAR KRW IDR MYR THB VND PHP ILS AED SAR NGN EGP KES PKR ARS CLP COP TWD UAH"
)
_CURRENCIES = _CURRENCY_SIGNS | {code.lower(): code for code in _CODES.split()}
# A sign that several currencies share goes with the code of any of them.
_SHARED = {"$": "USD CAD AUD NZD HKD SGD MXN ARS CLP COP TWD", "¥": "JPY CNY", "kr": "SEK NOK DKK"}
_SHARED |= {"rs": "INR PKR"}
_SPELLINGS = (
    "kg kgs kilo kilos kilogram kilograms,g gram grams,t ton tons tonne tonnes,lb lbs,oz,"
    "l litre litres liter liters,hl,m³,gal gallon gallons,bbl barrel barrels,unit units,"
    "pc pcs piece pieces,pallet pallets,case cases,box boxes,truck trucks,teu,"
    "container containers,km,mi mile miles,s sec secs second seconds,"
    "min mins minute minutes,h hr hrs hour hours,day days,week weeks,month months,"
    "year years,kwh,mwh,gwh,kw,mw,gw,kbps,mbps,gbps"
)
_MEASURES = {word: each.split()[0] for each in _SPELLINGS.split(",") for word in each.split()}

_SIGN = "[-+\N{EN DASH}]"
_TYPED = re.compile(
    rf"(?P<open>\(?) *+(?P<sign>{_SIGN}?) *+"
    rf"(?P<before>[^-+\N{{EN DASH}}0-9(). ,]*+(?:(?<=[a-z])\.(?![0-9]))?)"
    rf" *+(?P<late_open>\(?) *+(?P<late_sign>{_SIGN}?)"
    r"(?P<digits>[.,]?[0-9](?:[.,' \u2009\u202f\u2019]?[0-9])*+[.,]?(?:[eE][+-]?[0-9]+)?)"
    r"(?P<close>\)?)(?P<after>[^0-9()]*+)(?P<late_close>\)?)"
)
_DASH = re.compile(r"[-\u2010-\u2015]+")
_PER = re.compile(r"/|\bper\b")


class Unit(NamedTuple):
    """Any part may be missing. "$5 per ton" has the name "$", and is per "t"."""

    name: str = ""
    per: str = ""

    def __str__(self) -> str:
        return f"{self.name}/{self.per}" if self.per else self.name

    @property
    def is_money(self) -> bool:
        return self.name in _CURRENCIES.values()

    def clashes(self, other: "Unit") -> bool:
        """Whether both name a part, and name it differently."""
        first, second = self.name, other.name
        shared = (
            first in _SHARED.get(second, "").split() or second in _SHARED.get(first, "").split()
        )
        if first and second and first != second and not shared:
            return True
        return bool(self.per and other.per and self.per != other.per)


class Form(NamedTuple):
    number: str
    """A sign and digits with their marks, or else the whole cell."""
    unit: Unit = Unit()
    is_number: bool = False
    dollar_style: bool = False
    """Whether a dollar or a pound sign leads it, as where commas group thousands."""


@lru_cache(maxsize=4096)
def form_of(cell: str) -> Form:
    cell = cell.strip().replace("\N{INFINITY}", "inf")
    typed = _TYPED.fullmatch(cell)
    if typed is None:
        return _accountants_zero(cell) or Form(cell)
    opened, closed = typed["open"] + typed["late_open"], typed["close"] + typed["late_close"]
    sign = typed["sign"] + typed["late_sign"]
    before, after = typed["before"].strip(), typed["after"].strip()
    leading, trailing = unit_named(before), unit_named(after)
    if leading is None or trailing is None or len(opened) != len(closed) or len(opened + sign) > 1:
        return Form(cell)
    if (before and not leading.is_money) or leading.clashes(trailing):
        return Form(cell)
    # A dash apart from its number, with no currency between them, may only be a bullet.
    if typed["sign"] and not before and typed.end("sign") < typed.start("digits"):
        return Form(cell)
    unit = Unit(trailing.name or leading.name, trailing.per or leading.per)
    negative = bool(opened) or sign not in ("", "+")
    return Form("-" * negative + typed["digits"], unit, True, before in ("$", "US$", "£"))


def _accountants_zero(cell: str) -> Form | None:
    """A spreadsheet's accounting format shows 0 as "$ -" or "- €", and saves it so in CSV."""
    before, dash, after = (each.strip() for each in cell.partition("-"))
    unit = unit_named(before or after) if dash and not (before and after) else None
    return Form("0", unit, True) if unit and unit.is_money else None


def is_dash(cell: str) -> bool:
    return _DASH.fullmatch(cell) is not None


def unit_named(text: str) -> Unit | None:
    """None unless the text is blank, or is a known unit such as "€", "kg" or "USD per ton"."""
    name, *per = (each.strip().removesuffix(".") for each in _PER.split(text.lower(), 1))
    known = _CURRENCIES.get(name) or _MEASURES.get(name)
    if (name and not known) or (per and per[0] not in _MEASURES) or text == ".":
        return None
    return Unit(known or "", _MEASURES[per[0]] if per else "")


def heading_unit(heading: str) -> Unit:
    """The unit that a heading such as "Cost (EUR)", "Cost, $/t" or "supply_kg" gives its column."""
    before, *after = _PER.split(heading.lower().replace("_", " "), 1)
    words = re.findall(r"[a-z]*\$|[^\W\d]+|[^\w\s]", before)
    # In a heading, these two are no measures: "Unit cost", "Min load".
    names = {_CURRENCIES.get(each) or _MEASURES.get(each) for each in words} - {None, "unit", "min"}
    per = {_MEASURES.get(each) for each in re.findall(r"[^\W\d]+", "".join(after))} - {None, "unit"}
    money = names & {*_CURRENCIES.values()}
    return Unit(*(str(*each) if len(each) == 1 else "" for each in (money or names, per)))
