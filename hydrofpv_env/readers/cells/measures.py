"""Units of price, flow, volume and power, as headers, cells and options spell them."""

import re
import unicodedata
from dataclasses import dataclass

from hydrofpv_env.units import M3_PER_ACRE_FOOT, M3_PER_FT3


@dataclass(frozen=True)
class Unit:
    """A file's unit. Its values times `factor` are per MWh, in m³/s or in kW.

    If `is_volume`, they are in m³ or kJ, and have yet to be divided by their interval's seconds.
    If `is_share`, they are a share of an array's rated power.
    """

    name: str
    factor: float
    currency: str | None = None
    is_volume: bool = False
    is_share: bool = False


_CODES = (
    "EUR USD GBP PLN NOK SEK DKK CHF CZK HUF RON BGN ISK UAH RUB RSD CAD AUD NZD JPY CNY KRW INR BRL MXN "
    "CLP COP ARS ZAR SGD PHP VND"
)
# Spelling: the currency, where the spelling settles it, and the size in main units.
_MONEY: dict[str, tuple[str | None, float]] = {
    **{code.lower(): (code, 1.0) for code in _CODES.split()},
    **dict.fromkeys(("€", "euro", "euros"), ("EUR", 1.0)),
    **dict.fromkeys(("pound", "pounds", "sterling"), ("GBP", 1.0)),
    **dict.fromkeys(("krone", "kroner", "krona", "kronor"), (None, 1.0)),
    **{"francs": ("CHF", 1.0), "yuan": ("CNY", 1.0), "reais": ("BRL", 1.0)},
    **dict.fromkeys(("zł", "zl", "zloty"), ("PLN", 1.0)),
    **dict.fromkeys(("円", "yen"), ("JPY", 1.0)),
    **dict.fromkeys(("$", "dollar", "dollars", "kr", "¥", "rs"), (None, 1.0)),
    **dict.fromkeys(("c", "¢", "ct", "cts", "cent", "cents", "øre", "öre", "ore"), (None, 0.01)),
    **dict.fromkeys(("c€", "€c", "€ct", "eurct", "eurocent", "eurocents", "snt"), ("EUR", 0.01)),
    **dict.fromkeys(("p", "pence", "gbx"), ("GBP", 0.01)),
    **{"£": ("GBP", 1.0), "us$": ("USD", 1.0), "a$": ("AUD", 1.0), "c$": ("CAD", 1.0), "r$": ("BRL", 1.0)},
    **{"nz$": ("NZD", 1.0), "kč": ("CZK", 1.0), "tl": ("TRY", 1.0), "try": ("TRY", 1.0), "₹": ("INR", 1.0)},
    **{"元": ("CNY", 1.0), "원": ("KRW", 1.0), "руб": ("RUB", 1.0), "lei": ("RON", 1.0), "ft": ("HUF", 1.0)},
    **{"gr": ("PLN", 0.01), "rappen": ("CHF", 0.01), "paise": ("INR", 0.01)},
}
_SHARED_SIGNS = {
    **dict.fromkeys(("$", "dollar", "dollars"), "USD CAD AUD NZD SGD HKD TWD MXN CLP COP ARS UYU BRL"),
    **dict.fromkeys(("kr", "krone", "kroner", "krona", "kronor", "øre", "öre", "ore"), "NOK SEK DKK ISK"),
    "¥": "JPY CNY",
}
_ANY_MONEY = "|".join(map(re.escape, sorted(_MONEY, key=len, reverse=True)))
_PRICE = re.compile(
    rf"(?:(?<![a-zø])(?P<money>{_ANY_MONEY})\.? ?(?:/|per|pro|par)? ?"
    r"|(?P<odd>[^\s(\[]{0,20}) ?/ ?|\bper |(?<![a-z])(?=k))"
    r"(?P<energy>[kmg])w[ ·-]?h(?:r|e|our)?(?![a-z])"
)
_PER_MWH = {"k": 1000.0, "m": 1.0, "g": 0.001}

# Name: spellings and m³. "mm3" is the Nordic million m³; nobody gauges a river in cubic millimetres.
_VOLUMES = {
    "hm³": (r"hm3|mm3|mcm|mio\.? ?m3", 1e6),
    "km³": (r"km3", 1e9),
    "dam³": (r"dam3", 1e3),
    "m³": (r"m3|m\*\*3|cubic ?met(?:er|re)s?|cu\.? ?m", 1.0),
    "ft³": (r"ft3|cubic ?f(?:ee|oo)t|cu\.? ?ft", M3_PER_FT3),
    "million acre-feet": (r"maf", 1e6 * M3_PER_ACRE_FOOT),
    "thousand acre-feet": (r"[kt]af", 1e3 * M3_PER_ACRE_FOOT),
    "acre-feet": (r"ac(?:re)?[ .-]*f(?:ee|oo)?t|af", M3_PER_ACRE_FOOT),
    "GL": (r"gl|gigalit(?:er|re)s?", 1e6),
    "ML": (r"ml|megalit(?:er|re)s?", 1e3),
    "L": (r"(?:l|lit(?:er|re)s?)(?= ?/| per| s\b)", 1e-3),
}
_SECONDS = {
    "s": (r"s|secs?|sek|seg|seconds?", 1.0),
    "min": (r"min|minute", 60.0),
    "h": (r"h|hr|hour", 3600.0),
    "day": (r"d|day|j|jour|tag|dia", 86400.0),
}
_SHORTHAND = {
    r"cms|cumecs?|m3ps": "m3/s",
    r"kcfs": "1000 ft3/s",
    r"cfs|cusecs?": "ft3/s",
    r"lps": "l/s",
    r"megawatt[ -]?hours?": "mwh",
    r"kilowatt[ -]?hours?": "kwh",
    r"afd": "af/d",
    r"mld": "ml/d",
}
_MULTIPLES = {r"1[, ]?000|thousands?(?: of)?|10 ?3": 1e3, r"millions?(?: of)?|mill\.?|10 ?6": 1e6}
_FLOW = re.compile(
    rf"(?<![a-z0-9/])(?:(?P<multiple>{'|'.join(_MULTIPLES)}) ?)?"
    rf"(?P<volume>{'|'.join(spelling for spelling, _ in _VOLUMES.values())})"
    rf"(?: ?(?:/|per|a |[.·*])? ?(?P<time>{'|'.join(spelling for spelling, _ in _SECONDS.values())})(?:-1)?"
    r"| ?(?:/|per) ?(?:month|week))?(?![a-z0-9]| ?/| per | km)"
)
_POWER = re.compile(
    r"(?<![a-z/])(?P<size>[kmg]?)w(?P<hours>h)?(?:ac|el?)?(?: ?(?:/|per) ?(?P<rated>[kmg]?)w(?:p|dc)?)?"
    r"(?![a-z]| ?/| m-?2)"
)
_KW = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
_DASHES = str.maketrans("−–—‐", "----")


def clean(cell: str) -> str:
    """One spelling for what looks the same: m³ and m3, full-width digits, kinds of space and dash."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_DASHES).replace("\ufeff", "")
    return " ".join(cell.split())


def words(text: str) -> str:
    """Lower-case words, with snake_case and camelCase taken apart."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text)
    return spaced.replace("_", " ").casefold()


def _spelled(text: str) -> str:
    text = words(text).replace("^", "").replace("³", "3")
    for shorthand, meaning in _SHORTHAND.items():
        text = re.sub(rf"\b(?:{shorthand})\b", meaning, text)
    return text


def find_currency(text: str) -> str | None:
    """The one currency that the text names by its code or its own sign."""
    certain = {*_CODES.lower().split(), "€", "£", "円", "zł"}
    found = {_MONEY[token][0] for token in re.findall(r"[a-zł]+|[€£円]", words(text)) if token in certain}
    return found.pop() if len(found) == 1 else None


def money_named_in(prose: str) -> list[str]:
    """The currencies that running text names, by their codes where the spelling settles them."""
    found = []
    for token in re.findall(r"[^\W\d_]+|[€£$¥₹]", prose):
        currency, size = _MONEY.get(token.casefold(), (None, 0.0))
        # Short spellings such as "ft", "try" and "php" are other words too.
        is_code = token in _CODES.split() or token.casefold() in ("eur", "usd", "gbp", "yen")
        if size == 1.0 and (is_code or len(token) > 3 or not token.isalpha()):
            found.append(currency or token.casefold())
    return list(dict.fromkeys(found))


def may_be_in(money: str, currency: str) -> bool:
    """Whether a code or a sign such as "$" can mean this currency. What is not known can mean any."""
    code = _MONEY.get(currency.casefold(), (currency.upper(), 1.0))[0]
    own = _MONEY.get(money.casefold(), (money if re.fullmatch("[A-Z]{3}", money) else None, 1.0))[0]
    if code is None or not re.fullmatch("[A-Z]{3}", code):
        return True
    return own == code if own else code in _SHARED_SIGNS.get(money.casefold(), code)


def names_hundredths(text: str) -> bool:
    """Whether the text speaks of cents, øre or the like."""
    tokens = re.findall(r"\w{2,}|¢", words(text))
    return any(_MONEY[token][1] < 1 for token in tokens if token in _MONEY)


def _price_unit(match: re.Match[str]) -> Unit:
    money = match["money"] or ""
    currency, size = _MONEY.get(money, (None, 1.0))
    energy = {"k": "kWh", "m": "MWh", "g": "GWh"}[match["energy"]]
    label = currency if currency and size == 1.0 else money
    if match["odd"] and match["odd"] not in ("price", "currency"):
        # Unknown money per kWh may well be hundredths, so its size is left open.
        return Unit(f"{match['odd']}/{energy}", 1.0 if energy == "MWh" else float("nan"))
    return Unit(f"{label}/{energy}" if label else f"per {energy}", size * _PER_MWH[match["energy"]], currency)


def _flow_unit(match: re.Match[str]) -> Unit:
    written = "l/" if match["volume"].startswith("l") else match["volume"]
    name, factor = next(
        (name, m3) for name, (spelling, m3) in _VOLUMES.items() if re.match(spelling, written)
    )
    for spelling, multiple in _MULTIPLES.items():
        if re.fullmatch(spelling, match["multiple"] or ""):
            name, factor = f"{multiple:,.0f} {name}", factor * multiple
    for per, (spelling, seconds) in _SECONDS.items():
        if re.fullmatch(spelling, match["time"] or ""):
            return Unit(f"{name}/{per}", factor / seconds)
    return Unit(name, factor, is_volume=True)


def _power_units(text: str) -> list[Unit]:
    units = []
    for match in _POWER.finditer(text):
        is_energy, is_share = bool(match["hours"]), match["rated"] is not None
        factor = _KW[match["size"]] * (3600 if is_energy else 1) / (_KW[match["rated"]] if is_share else 1)
        name = match[0].upper().translate(str.maketrans("KHP", "khp"))
        units.append(Unit(name, factor, is_volume=is_energy, is_share=is_share))
    if not units and "%" in text:
        return [Unit("%", 0.01, is_share=True)]
    if not units and re.search(r"capacity factor|solar factor|\b(cf|fraction|per unit|p\.?u)\b", text):
        return [Unit("fraction", 1.0, is_share=True)]
    return units


def find_units(text: str, kind: str) -> list[Unit]:
    """The distinct units of a "price", a "flow" or a "power" that the text names."""
    if kind == "price":
        found = list(map(_price_unit, _PRICE.finditer(_spelled(text))))
    elif kind == "flow":
        found = list(map(_flow_unit, _FLOW.finditer(_spelled(text))))
    else:
        found = _power_units(_spelled(text))
    return list({unit.name: unit for unit in found}.values())


def is_unit(text: str) -> bool:
    """Whether the text is a unit or a currency, and nothing else."""
    bare = _spelled(text).strip("()[] ")
    if bare in _MONEY:
        return len(bare) > 1 or not bare.isascii() or bare == "$"  # a lone letter is a quality flag
    return bool(
        _PRICE.fullmatch(bare)
        or _FLOW.fullmatch(bare)
        or re.fullmatch(r"w/m2|w m-2|m/s|km/h|°[cf]|deg ?[cf]|%|[km]wh?|m|feet|masl", bare)
    )
