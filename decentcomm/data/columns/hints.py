"""What to tell the user when the columns of a table are in doubt."""

from collections.abc import Callable, Collection
from itertools import pairwise

from decentcomm.data.columns.samples import Sample

_ROWS_TO_TELL = 50  # in fewer, a column of nodes may well have no repeat


def likely_options(
    samples: list[Sample], free: list[int], settled: Collection[str], label: Callable[[int], str]
) -> str:
    """The doubt, with options that fit these values. `free` are the columns with no role yet."""
    missing = [role for role in ("source", "target") if role not in settled]
    if len(free) < len(missing):
        return "no column is left for the " + " and ".join(missing[len(free) :])
    ends = _likely_ends(samples, free) if len(missing) == 2 else free[:1]
    words = " ".join(f"--{role} {index + 1}" for role, index in zip(missing, ends, strict=True))
    rest = [i for i in free if i not in ends and (samples[i].numeric or samples[i].dated)]
    roles = [role for role in ("weight", "time") if role not in settled]
    if len(rest) == 1 and len(roles) == 2 and rest[0] > ends[0] and not samples[rest[0]].dated:
        return (
            f"column {label(rest[0])} may be a weight or a time; give {words} with "
            f"--weight {rest[0] + 1} or --time {rest[0] + 1}, or with --weight none to ignore it"
        )
    times = [i for i in rest if samples[i].dated] or [
        i for i in rest if i < ends[0] or samples[i].rises()
    ]
    times.sort(key=lambda index: len(set(samples[index].values)) == 1)
    if "time" in roles and times and not _counts_rows(samples[times[0]]):
        words += f" --time {times[0] + 1}"
        rest.remove(times[0])
    weights = [index for index in rest if index > ends[-1] and not samples[index].dated]
    if "weight" in roles and weights:
        words += f" --weight {weights[0] + 1}"
    return f"cannot tell which column is which; give their names or positions, perhaps {words}"


def _likely_ends(samples: list[Sample], free: list[int]) -> list[int]:
    """The first two neighbouring columns that share many of their values.

    If none share any, as in a bipartite table, they are the first two that are no ids of rows.
    """
    pairs = list(pairwise(free))
    shared = [len({*samples[a].values} & {*samples[b].values}) for a, b in pairs]
    recurring = [index for index in free if not _names_rows(samples[index])]
    if not any(shared) and len(recurring) >= 2:
        return recurring[:2]
    return next(list(p) for p, count in zip(pairs, shared, strict=True) if 3 * count >= max(shared))


def _names_rows(sample: Sample) -> bool:
    return _ROWS_TO_TELL <= len(sample.values) == len(set(sample.values))


def _counts_rows(sample: Sample) -> bool:
    rows = len(sample.values)
    return any(sample.values == list(map(str, range(k, k + rows))) for k in (0, 1))
