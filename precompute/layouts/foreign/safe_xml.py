"""XML as a plain tree that knows its line numbers. Nothing is fetched or expanded."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from precompute.errors import InputError
from precompute.layouts.foreign.fields import MAX_DEPTH, Fields, one_line, too_deep

_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*>")


@dataclass(frozen=True)
class Element(Fields):
    tag: str
    children: list["Element"] = field(default_factory=list)
    text: list[str] = field(default_factory=list)

    def all(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def optional(self, tag: str) -> "Element | None":
        found = self.all(tag)
        if len(found) > 1:
            raise InputError(f"{found[1].place}: a second <{tag}> in <{self.tag}>; keep one.")
        return found[0] if found else None

    def one(self, tag: str) -> "Element":
        if (found := self.optional(tag)) is None:
            raise InputError(f"{self.place}: <{self.tag}> has no <{tag}>; add one.")
        return found


def parse_xml(path: Path, text: str) -> Element:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import DefusedXMLParser, ParseError

    # The text is decoded already, so the encoding that it declares no longer holds.
    if declaration := _DECLARATION.match(text):
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    builder = _Builder(lambda: f"{path}, line {expat.CurrentLineNumber}")
    parser = DefusedXMLParser(target=builder, forbid_dtd=True)
    expat = parser.parser
    try:
        parser.feed(text.encode(errors="replace"))
        parser.close()
    except DefusedXmlException:
        raise InputError(
            f"{path}: has a <!DOCTYPE>, which no speaker setup needs; remove it and its entities."
        ) from None
    except ParseError as error:
        raise InputError(
            f"{path}, line {error.position[0]}: not valid XML ({str(error).split(':')[0]}); "
            "check the tags and the quotes, and write & as &amp;."
        ) from None
    return builder.top.children[0]


class _Builder:
    def __init__(self, place: Callable[[], str]) -> None:
        self.top = Element("", {}, "")
        self._open = [self.top]
        self._place = place

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self._open) > MAX_DEPTH:
            raise too_deep(self._place())
        element = Element(self._place(), attributes, one_line(tag.rpartition("}")[2]))
        self._open[-1].children.append(element)
        self._open.append(element)

    def end(self, tag: str) -> None:
        self._open.pop()

    def data(self, text: str) -> None:
        self._open[-1].text.append(text)
