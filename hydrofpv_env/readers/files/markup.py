"""Reads XML into the objects and lists that JSON would give, so that one search finds the table in both."""

import re
from typing import Any
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from hydrofpv_env.errors import InputError
from hydrofpv_env.support import size_limits

_DEEPEST = 100
# Attributes that speak of the document's grammar, and not of its data.
_SCHEMA = ("{http://www.w3.org/", "{urn:schemas-microsoft-com:")
_PIECE = 1 << 16


def is_html(text: str) -> bool:
    """Whether this is a web page, or a part of one."""
    opening = text[:4000]
    if re.match(r"(?i)\s*<(!doctype html|html|head\b|meta\b|style\b|div\b)", opening):
        return True
    return bool(re.match(r"(?i)\s*<([?!]|body|table)", opening) and re.search(r"(?i)<t[dh][ >]", text))


def is_xml(text: str) -> bool:
    """A header such as "<DATE>,<PRICE>" opens with a bracket too, but closes no tag."""
    opening = text[:4000]
    return bool(
        re.match(r"\s*<[?!]", opening) or (re.match(r"\s*<\w", opening) and re.search("</|/>", opening))
    )


class _Builder:
    """The parser's target. An element becomes its text, or an object of its attributes and children."""

    def __init__(self) -> None:
        self.open: list[tuple[str, dict[str, Any], list[str]]] = [("", {}, [])]
        self.names: dict[str, str] = {}
        self.repeated: set[tuple[str, str]] = set()
        self.cells = 0

    def _name(self, tag: str) -> str:
        """Without its namespace, and held once."""
        if tag not in self.names:
            self.names[tag] = tag.rpartition("}")[2]
        return self.names[tag]

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self.open) > _DEEPEST:
            raise InputError("This XML is nested too deeply to be a table.")
        own = {self._name(key): value for key, value in attributes.items() if not key.startswith(_SCHEMA)}
        self.cells += len(own)
        self.open.append((self._name(tag), own, []))

    def data(self, text: str) -> None:
        if not text.isspace() or self.open[-1][2]:
            self.open[-1][2].append(text)

    def end(self, tag: str) -> None:
        name, fields, pieces = self.open.pop()
        text = "".join(pieces).strip()
        if text or not fields:
            self.cells += 1
        if text and fields:
            fields.setdefault(name, text)
        parent, siblings, _ = self.open[-1]
        if name not in siblings:
            siblings[name] = fields or text
        elif isinstance(siblings[name], list):
            siblings[name].append(fields or text)
        else:
            siblings[name] = [siblings[name], fields or text]
            self.repeated.add((parent, name))

    def close(self) -> dict[str, Any]:
        return self.open[0][1]


def _even_out(node: dict[str, Any], name: str, repeated: set[tuple[str, str]]) -> None:
    """Make a list of each element that repeats elsewhere, so that a lone record stays a record."""
    for key, value in node.items():
        children = value if isinstance(value, list) else [value]
        records = [child for child in children if isinstance(child, dict)]
        if records and (name, key) in repeated:
            # An element with no attribute, among others that have some.
            node[key] = [child if isinstance(child, dict) else {key: child} for child in children]
        for record in records:
            _even_out(record, key, repeated)


def parse_xml(text: str) -> tuple[str, Any]:
    """The root's name and content. No entity is expanded, and nothing outside the text is opened."""
    builder = _Builder()
    parser = DefusedXMLParser(target=builder, forbid_entities=True, forbid_external=True)
    text = text.lstrip()
    try:
        for start in range(0, len(text), _PIECE):
            parser.feed(text[start : start + _PIECE])
            fix = "Export fewer nodes or a shorter period."
            size_limits.check_limit(builder.cells, size_limits.MAX_CELLS, "cells", fix)
        document = parser.close()
    except DefusedXmlException:
        raise InputError("This XML declares entities, which are never expanded. Write them out.") from None
    except ParseError as error:
        raise InputError(f"This is not valid XML, and may be cut short: {error}.") from error
    _even_out(document, "", builder.repeated)
    ((name, content),) = document.items()
    return name, content
