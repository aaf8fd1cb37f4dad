"""Recognises the objects of libraries that we do not import."""

import sys


def is_of(library: str, kind: str, data: object) -> bool:
    # A library that was never imported cannot have made `data`.
    return isinstance(data, getattr(sys.modules.get(library), kind, ()))
