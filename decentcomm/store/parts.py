"""A part: one agent's outcome of one interval on disk, as named arrays and a JSON header."""

import io
import json
import math
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import asdict, astuple, fields
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import csr_array

from decentcomm.agent.outcome import Metrics, Outcome
from decentcomm.anomalies.changes import Usual
from decentcomm.anomalies.edges import ScoredEdges
from decentcomm.anomalies.signs import NAMES
from decentcomm.anomalies.verdicts import Verdicts
from decentcomm.arrays import Array, Floats, Ints
from decentcomm.comm.holders import owned_by
from decentcomm.communities.memberships import main_columns
from decentcomm.communities.memory_length import Scores
from decentcomm.communities.partition import Census, Partition
from decentcomm.data.network import Window
from decentcomm.errors import InputError
from decentcomm.model.factors import as_dense, has_all_slots, with_all_slots

Part: TypeAlias = Mapping[str, Array]

_SPARSE = 0.35  # a matrix with a smaller share of nonzero entries is stored without its zeros
_SMALL_FILE = 1 << 16  # bytes; opening such a file costs more than reading it
_DAMAGE = (OSError, EOFError, ValueError, KeyError, RuntimeError, zipfile.BadZipFile)


def encode(outcome: Outcome, window: Window, agents: int) -> dict[str, Array]:
    """The arrays of an outcome's file, which `StoredOutcome` reads. See docs/run-format.md."""
    metrics, memberships = outcome.metrics, outcome.memberships
    first_target = int(outcome.targets[0]) if len(outcome.targets) else 0
    header = {
        **asdict(window),
        "agents": agents,
        "first_target": first_target if outcome.copy is None else None,
        "has_partial_copy": outcome.copy is not None and outcome.held is not None,
        "next_label": outcome.partition.next_label,
        "metrics": asdict(metrics) | {"mu": metrics.mu if math.isfinite(metrics.mu) else None},
    }
    part = {
        "header": np.frombuffer(json.dumps(header).encode(), np.uint8),
        "rows": outcome.rows.astype(np.int32),
        "labels": outcome.labels,
        "volumes": outcome.volumes,
        "memory_scores": outcome.scores.as_array(),
        "usual_change": outcome.usual.as_array(),
        "row_homes": outcome.partition.of_rows,
        "target_homes": outcome.partition.of_targets,
        **_pattern("membership", memberships),
        "membership_weights": memberships.data,
        **_verdicts("", outcome.verdicts),
        **_factor("W", outcome.W),
        **_factor("V", outcome.owned_V if outcome.copy is None else outcome.copy),
    }
    if outcome.copy is not None:
        part |= _factor("mean_V", outcome.owned_V)  # whose last bits the copies would not give back
    if outcome.held is not None:
        part["owned_targets"] = outcome.targets
        if outcome.copy is not None:
            part["held_targets"] = outcome.held
    if outcome.census is not None:
        part["census"] = np.array(astuple(outcome.census))
    if outcome.missing is not None:
        part["missing_rows"] = outcome.missing.astype(np.int32)
    if outcome.carried is not None:
        part |= _packed("carried", outcome.carried)
    if outcome.target_verdicts is not None:
        part |= _verdicts("target_", outcome.target_verdicts)
    if outcome.edges is not None:
        part |= {f"edge_{name}": array for name, array in vars(outcome.edges).items()}
    return part


def header_of(part: Part) -> dict[str, Any]:
    return json.loads(part["header"].tobytes())


def _verdicts(prefix: str, verdicts: Verdicts) -> dict[str, Array]:
    arrays: dict[str, Array] = {
        "score": verdicts.score,
        "flagged": verdicts.places,
        "reason": verdicts.reason,
        "evidence": verdicts.evidence,
    }
    if verdicts.signs is not None and verdicts.company is not None:
        arrays["company"] = verdicts.company
        for name, scores in zip(NAMES, verdicts.signs.T, strict=True):
            arrays |= _packed(f"sign_{name}", np.ascontiguousarray(scores))
    return {prefix + name: array for name, array in arrays.items()}


def _pattern(name: str, matrix: csr_array) -> dict[str, Array]:
    kind = np.uint16 if matrix.shape[1] < 1 << 16 else np.uint32
    counts, columns = np.diff(matrix.indptr), matrix.indices
    return {f"{name}_counts": counts.astype(kind), f"{name}_columns": columns.astype(kind)}


def _factor(name: str, factor: csr_array) -> dict[str, Array]:
    if has_all_slots(factor):
        return _packed(name, as_dense(factor))
    return {name: factor.data, **_pattern(name, factor)}


def _packed(name: str, matrix: Floats) -> dict[str, Array]:
    """The matrix, or if it is large and mostly zero, its nonzeros with a mask and its shape."""
    sample = matrix[:: 1 + len(matrix) // 1000]
    if matrix.size < 10_000 or np.count_nonzero(sample) > _SPARSE * sample.size:
        return {name: matrix}
    mask = matrix != 0
    shape = np.array(matrix.shape)
    return {name: matrix[mask], f"{name}_mask": np.packbits(mask), f"{name}_shape": shape}


def _optional(part: Part, name: str) -> Array | None:
    return _unpacked(part, name) if name in part else None


def _unpacked(part: Part, name: str) -> Floats:
    if f"{name}_mask" not in part:
        return part[name]
    values, shape = part[name], part[f"{name}_shape"]
    matrix = np.zeros(shape, values.dtype)
    matrix.ravel()[np.unpackbits(part[f"{name}_mask"], count=matrix.size).view(bool)] = values
    return matrix


class StoredPart(Mapping[str, Array]):
    """A part in an `.npz` file. Each array is read, and its checksum tested, when asked for."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._names: list[str] = []
        self._small: zipfile.ZipFile | None = None

    def __getitem__(self, name: str) -> Array:
        try:
            if self._small is None and self.path.stat().st_size <= _SMALL_FILE:
                self._small = zipfile.ZipFile(io.BytesIO(self.path.read_bytes()))
            with nullcontext(self._small) if self._small else zipfile.ZipFile(self.path) as archive:
                self._names = [each.removesuffix(".npy") for each in archive.namelist()]
                return np.load(io.BytesIO(archive.read(f"{name}.npy")))
        except _DAMAGE as error:
            raise InputError(f"{self.path} is missing or damaged: {error}") from None

    def __contains__(self, name: object) -> bool:
        return name in list(self)

    def __iter__(self) -> Iterator[str]:
        if not self._names:
            header_of(self)
        return iter(self._names)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def is_readable(self) -> bool:
        """Whether the file is there and not cut short."""
        return zipfile.is_zipfile(self.path)

    def is_whole(self) -> bool:
        """Whether the file is there and all its checksums hold."""
        try:
            with zipfile.ZipFile(self.path) as archive:
                return "header.npy" in archive.namelist() and archive.testzip() is None
        except _DAMAGE:
            return False


def _lazy(read: Callable[[Any], object]) -> Any:
    """Typed as Any, so that it may stand in for a field of the dataclass."""
    return cached_property(read)


class _StoredVerdicts(Verdicts):
    """The verdicts in a part, of which only the fields that are asked for are read."""

    score = _lazy(lambda self: self._array("score"))
    places = _lazy(lambda self: self._array("flagged"))
    reason = _lazy(lambda self: self._array("reason"))
    evidence = _lazy(lambda self: self._array("evidence"))
    company = _lazy(lambda self: _optional(self._part, f"{self._prefix}company"))

    def __init__(self, part: StoredPart, prefix: str) -> None:
        self._part, self._prefix = part, prefix

    @property
    def signs(self) -> Floats:
        """Not kept, since they are many. A sign that the run's release did not have is NaN."""
        signs = np.full((len(self.score), len(NAMES)), np.nan, np.float32)
        for column, sign in enumerate(NAMES):
            if (stored := _optional(self._part, f"{self._prefix}sign_{sign}")) is not None:
                signs[:, column] = stored
        return signs

    def _array(self, name: str) -> Array:
        return self._part[self._prefix + name]


class StoredOutcome(Outcome):
    """The outcome in a part, of which only the fields that are asked for are read."""

    part: StoredPart

    rows = _lazy(lambda self: self.part["rows"])
    labels = _lazy(lambda self: self.part["labels"])
    volumes = _lazy(lambda self: self.part["volumes"])
    W = _lazy(lambda self: self._factor("W"))
    missing = _lazy(lambda self: _optional(self.part, "missing_rows"))
    census = _lazy(lambda self: Census(*self.part["census"]) if "census" in self.part else None)
    carried = _lazy(lambda self: _optional(self.part, "carried"))
    verdicts = _lazy(lambda self: _StoredVerdicts(self.part, ""))
    target_verdicts = _lazy(
        lambda self: _StoredVerdicts(self.part, "target_") if "target_score" in self.part else None
    )

    def __init__(self, part: StoredPart, rank: int) -> None:
        self.part, self._rank = part, rank

    @cached_property
    def header(self) -> dict[str, Any]:
        return header_of(self.part)

    @property
    def window(self) -> Window:
        return Window(*(self.header[each.name] for each in fields(Window)))

    @property
    def targets(self) -> Ints:
        if "owned_targets" in self.part:
            return self.part["owned_targets"]
        owned = owned_by(self._rank, self.header["agents"], self.header["targets"])
        return np.arange(owned.start, owned.stop)

    @property
    def held(self) -> Ints | None:
        return self.part["held_targets"] if self.header.get("has_partial_copy") else None

    @property
    def owned_V(self) -> csr_array:
        return self._factor("mean_V" if "mean_V" in self.part else "V")

    @property
    def copy(self) -> csr_array | None:
        return self._factor("V") if self.header["first_target"] is None else None

    @property
    def partition(self) -> Partition:
        if "row_homes" in self.part:
            homes = self.part["row_homes"], self.part["target_homes"]
        else:  # format 1, whose spectral start does not use them
            homes = main_columns(self.memberships), np.full(self.owned_V.shape[0], -1)
        return Partition(*homes, self.labels, self.header["next_label"])

    @property
    def scores(self) -> Scores:
        has_scores = "memory_scores" in self.part
        return Scores.of_array(self.part["memory_scores"]) if has_scores else Scores()

    @property
    def usual(self) -> Usual:
        return Usual.of_array(self.part["usual_change"]) if "usual_change" in self.part else Usual()

    @property
    def memberships(self) -> csr_array:
        return self._sparse("membership", self.part["membership_weights"])

    @property
    def edges(self) -> ScoredEdges | None:
        names = [f"edge_{each.name}" for each in fields(ScoredEdges)]
        return ScoredEdges(*map(self.part.__getitem__, names)) if names[0] in self.part else None

    @property
    def metrics(self) -> Metrics:
        stored = self.header["metrics"]
        return Metrics(**stored | {"mu": math.inf if stored["mu"] is None else stored["mu"]})

    def _factor(self, name: str) -> csr_array:
        if f"{name}_counts" in self.part:
            return self._sparse(name, self.part[name])
        return with_all_slots(_unpacked(self.part, name))

    def _sparse(self, name: str, values: Floats) -> csr_array:
        counts, columns = self.part[f"{name}_counts"], self.part[f"{name}_columns"]
        index = np.int32 if len(columns) < 2**31 else np.int64
        indptr = np.r_[0, counts.cumsum()].astype(index)
        return csr_array((values, columns.astype(index), indptr), (len(counts), len(self.labels)))
