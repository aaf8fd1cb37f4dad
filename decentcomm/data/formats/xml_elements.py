"""Walks through XML, and refuses what could make it expand, nest without end or open a path."""

from collections.abc import Callable
from dataclasses import dataclass
from xml.parsers import expat

from decentcomm.data.formats.whole_text import invalid
from decentcomm.data.limits import MAX_DEPTH
from decentcomm.errors import InputError


@dataclass(slots=True)
class Element:
    tag: str  # without its namespace
    attributes: dict[str, str]
    line: int
    parent: "Element | None"
    text: list[str]  # in pieces
    values: dict[str, str]  # for the visitor to fill from the children


def walk_xml(name: str, kind: str, text: str | bytes, visit: Callable[[Element], None]) -> None:
    """Visits each element as it closes, so children come first. No tree is kept.

    `visit` may raise a ValueError, which is reported with the element's line.
    """
    parser = expat.ParserCreate()
    parser.buffer_text = True
    opened: list[Element] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        line, parent = parser.CurrentLineNumber, opened[-1] if opened else None
        if len(opened) >= MAX_DEPTH:
            raise invalid(name, line, kind, f"nested more than {MAX_DEPTH} deep")
        opened.append(Element(tag.rpartition(":")[2], attributes, line, parent, [], {}))

    def end(_: str) -> None:
        element = opened.pop()
        try:
            visit(element)
        except ValueError as error:
            raise invalid(name, element.line, kind, error) from None

    def doctype(*_: object) -> None:
        raise InputError(
            f"{name}, line {parser.CurrentLineNumber}: has a DOCTYPE, whose entities could expand "
            "without end or name other files; remove it"
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda piece: opened[-1].text.append(piece)
    parser.StartDoctypeDeclHandler = doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise invalid(name, error.lineno, kind, expat.ErrorString(error.code)) from None


def required(element: Element, attribute: str) -> str:
    if attribute not in element.attributes:
        raise ValueError(f"<{element.tag}> has no {attribute}")
    return element.attributes[attribute]
