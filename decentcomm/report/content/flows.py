"""The flow diagram: a lane for each of a few communities, and the nodes that pass between them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from decentcomm.report.content.packing import columns
from decentcomm.report.surveying.survey import Survey

_MOST_LANES, _MOST_RIBBONS = 24, 120
_MOST_TO_OTHERS = 20  # ribbons; these cross many lanes
_NOTABLE = 0.08  # of the smaller community; fewer nodes than that are everyday churn


def flow_content(survey: Survey, points: Sequence[int]) -> dict[str, Any]:
    """Sizes are those at the intervals `points`. A ribbon has a lane at one end at least."""
    lanes = _relatives_together(survey, _lanes(survey))
    sizes = survey.sizes.table(lanes, points).tolist()
    found = sorted(_ribbons(survey, set(lanes)), key=lambda each: (-each["event"], -each["size"]))
    within = [each for each in found if each["from"] in lanes and each["to"] in lanes]
    beyond = [each for each in found if each["from"] not in lanes or each["to"] not in lanes]
    ribbons = within[:_MOST_RIBBONS] + beyond[:_MOST_TO_OTHERS]
    return {"lanes": lanes, "sizes": sizes[:-1], "others": sizes[-1], "ribbons": columns(ribbons)}


def _lanes(survey: Survey) -> list[int]:
    """Half go to the largest communities, and the rest first to the parties to large events."""
    largest = survey.sizes.largest(_MOST_LANES)
    chosen = set(survey.sizes.largest(_MOST_LANES // 2))
    events = sorted(survey.events, key=lambda each: -each.size)
    for parties in [*((each.community, each.other) for each in events), *zip(largest)]:
        known = {label for label in parties if label is not None and label in survey.sizes.peaks}
        if len(chosen | known) <= _MOST_LANES:
            chosen |= known
    return sorted(chosen, key=lambda label: (-survey.sizes.peaks[label], label))


def _relatives_together(survey: Survey, labels: list[int]) -> list[int]:
    """Each is followed by those that it split from or merged with, so that ribbons are short."""
    pairs = {frozenset((each.community, each.other)) for each in survey.events}
    order: list[int] = []
    waiting = labels[::-1]
    while waiting:
        if (label := waiting.pop()) not in order:
            order.append(label)
            waiting += [other for other in labels[::-1] if {label, other} in pairs]
    return order


def _ribbons(survey: Survey, lanes: set[int]) -> Iterator[dict[str, Any]]:
    """The nodes that went along with a split or a merger, and other notable flows."""
    events = {
        (index, community, other) if event == "merged" else (index, other, community)
        for index, event, community, other, _ in survey.events
    }
    for index, _, before, after in survey.moves.steps[1:]:
        touches = np.isin(before, list(lanes)) | np.isin(after, list(lanes))
        kept = touches & (before >= 0) & (after >= 0)
        flows = Counter(zip(before[kept].tolist(), after[kept].tolist(), strict=True))
        old, new = survey.sizes.by_interval[index - 1 : index + 1]
        for (source, target), size in flows.items():
            is_event = (index, source, target) in events
            ends = ((source, old[source]), (target, new[target]))
            if is_event or size >= _NOTABLE * min(whole for end, whole in ends if end in lanes):
                yield {
                    "index": index,
                    "from": source,
                    "to": target,
                    "size": size,
                    "event": is_event,
                }
