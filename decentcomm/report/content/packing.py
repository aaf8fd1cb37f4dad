"""The page's data, made small."""

import base64
import gzip
import json
import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any


def pack(content: dict[str, Any]) -> str:
    """JSON, gzipped, as Base64. In that alphabet no name can end the element that holds it."""
    text = json.dumps(content, separators=(",", ":"), ensure_ascii=False, allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=6, mtime=0)).decode()


def columns(records: Iterable[dict[str, Any]]) -> dict[str, list[Any]]:
    """A list for each field, since like values compress better side by side."""
    fields = defaultdict(list)
    for record in records:
        for name, value in record.items():
            fields[name].append(value)
    return fields


def brief(value: float | None) -> float | None:
    """To three digits, and finite or missing, as JSON needs."""
    if value is None or math.isnan(value):
        return None
    return float(f"{max(-1e300, min(float(value), 1e300)):.3g}")
