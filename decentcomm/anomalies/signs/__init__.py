"""The signs of an anomalous node, one to a file.

A sign's module has `measure(scene)`, which scores this agent's rows, and `REASONS`, which words
what it found. Run folders store the keys of `REASONS`, so a code is never changed or used twice.
The module's name is the sign's column in the `signs` table.
"""

from collections.abc import Sequence

from decentcomm.anomalies.signs import (
    above_cap,
    bridge,
    burst,
    excess,
    heavy,
    one_way,
    reach,
    ring,
    silence,
    spammer,
    takeover,
    unanswered,
    victim,
)
from decentcomm.wording import some

SIGNS = (
    *(ring, victim, spammer, takeover, silence, bridge, burst, heavy),  # of the newest snapshot
    *(excess, reach, one_way, unanswered, above_cap),  # of the forgetting sum
)
NAMES = tuple(sign.__name__.rpartition(".")[2] for sign in SIGNS)
KINDS = {code: name for sign, name in zip(SIGNS, NAMES, strict=True) for code in sign.REASONS}

_REASONS = {code: words for sign in SIGNS for code, words in sign.REASONS.items()}


def describe(reason: int, evidence: Sequence[float], company: Sequence[str] = ()) -> str:
    """Why a node was flagged, from the code and from what was observed and what is ordinary.

    A third number is how many intervals the evidence is from, or 0 if the words say so.
    """
    observed, ordinary, *span = map(float, evidence)
    text = _REASONS[reason](observed, ordinary)
    if span and span[0]:
        text += (
            f" (over the last {span[0]:,.0f} intervals)" if span[0] > 1 else " (in this interval)"
        )
    if company:
        text += f"; the others {'are' if len(company) == observed else 'include'} {some(company)}"
    return text
