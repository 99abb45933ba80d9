"""What a column's name says of its contents."""

import re

from hydrofpv_env.readers.cells.measures import words

_QUANTITY = {
    "price": re.compile(
        r"price|preis|prix|precio|prezzo|preço|prijs|pris\b|cena|hinta|fiyat|цена|价|価格|プライス|가격"
        r"|\b(lb?mp|rrp|hoep|smp|spp|mcp|pun|ptf|pld|spot)\b"
    ),
    "flow": re.compile(
        r"flow|discharge|release|runoff|abfluss|durchfluss|zufluss|d[ée]bit|caudal|portata|vaz[aã]o|vannf|vattenf"
        r"|virtaama|przepływ|průtok|afvoer|расход|流量|유량|\b(q|qobs|qm[jn]?j?)\b"
    ),
    "power": re.compile(
        r"power|output|generat|produc|energy|yield|electricity|solar|leistung|\b(ac|pv|e grid)\b"
    ),
}
OTHER_QUANTITY = {
    "price": re.compile(
        r"volum|demand|\bload\b(?! zone)|generation|quantity|consumption|temperat|\bmw\b"
        r"|discharge|flow|potencia|energía|\((mwh|gwh)\)"
    ),
    "flow": re.compile(
        r"storage|content|level|stage|\bstg\b|height|elevation|temperat|precip|\brain|evapor|price|vannstand"
        r"|wasserstand|hauteur|niveau|\bmm\b|\barea\b|\bmw\b|\bcota|chuva|水位"
    ),
    "power": re.compile(r"irradia|radiation|temperat|wind|consum|\bload|demand|price|voltage|import|\bdc\b"),
}
_PART_OR_FLAG = re.compile(r"congestion|\bloss|\b(id|code|cd|flag|quality|qualifier|symbol|status)\b")


def names_kind(text: str, kind: str) -> bool:
    """Whether the text speaks of this kind of series."""
    return bool(_QUANTITY[kind].search(words(text)))


def names_other_kind(text: str, kind: str) -> bool:
    """Whether the text speaks only of something else, such as a level where a flow is wanted."""
    return bool(OTHER_QUANTITY[kind].search(words(text))) and not names_kind(text, kind)


def is_flag(name: str) -> bool:
    """Whether a column's name says that it qualifies a value, or holds only a part of it."""
    return bool(_PART_OR_FLAG.search(words(name)))
