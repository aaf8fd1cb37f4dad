"""Values of lambda and mu that change with the interval number t, counted from 1."""

import math
import re

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_FORM = re.compile(
    rf"(?P<factor>{_NUMBER}|inf)"
    rf"(?:(?P<operator>[*/])(?:(?P<root>sqrt\(t\))|t(?:(?:\^|\*\*)(?P<power>-?{_NUMBER}))?))?"
)


def parse_schedule(schedule: float | str) -> tuple[float, float]:
    """The factor and the power of t in `2`, `0.1*sqrt(t)`, `3/t` or `0.5*t^0.25`."""
    form = _FORM.fullmatch(str(schedule).lower().replace(" ", ""))
    if not form or not float(form["factor"]) > 0 or abs(float(form["power"] or 1)) > 8:
        raise ValueError("a positive number, or a schedule such as 0.1*sqrt(t), 3/t or 0.5*t^0.25")
    power = 0.5 if form["root"] else float(form["power"] or 1)
    return float(form["factor"]), {None: 0.0, "*": power, "/": -power}[form["operator"]]


def value_at(schedule: float | str, t: int) -> float:
    factor, power = parse_schedule(schedule)
    return factor * math.pow(t, power)
