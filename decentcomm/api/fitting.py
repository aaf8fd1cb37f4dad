"""Tracks a whole dynamic network: a file, a frame with times, or a series of snapshots."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sized
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from scipy.sparse import issparse

from decentcomm.api.adjacency import is_adjacency
from decentcomm.api.data_frames import is_frame, read_frame
from decentcomm.api.graphs import is_graph
from decentcomm.api.intake import Offer, WholeIntake
from decentcomm.api.stream import Stream
from decentcomm.data.network import DynamicNetwork
from decentcomm.errors import InputError
from decentcomm.jobs.intake.dealing import deal_rows
from decentcomm.settings import Settings
from decentcomm.store.inputs import effective_settings, read_network

T = TypeVar("T")

_QUIET_SECONDS = 2.0  # shorter work shows no progress


def fit_stream(data: Any, settings: Settings, start: Callable[[Settings], Stream]) -> Stream:
    """`start` gives an empty stream, once the input has had its say in the settings."""
    if isinstance(data, str | os.PathLike):
        path = Path(data).expanduser()
        settings = effective_settings(path, settings)
        network = read_network(path, settings)
        stream = _track_network(start, settings, network)
        if len(stream.records) == len(network.windows):
            stream.input = str(path.resolve())
        return stream
    if is_frame(data) and not is_adjacency(data, settings):
        frame = read_frame(data, settings, is_snapshot=False)
        if frame.network is None:
            raise InputError("the data frame has no edge")
        stream = _track_network(start, settings, frame.network)
        stream.crew.intake.nodes.objects |= frame.sources
        stream.crew.intake.targets.objects |= frame.targets
        return stream
    if given := [name for name in ("window", "time", "end") if getattr(settings, name)]:
        raise InputError(
            f"{given[0]}= is for a file or a data frame of edges; "
            "a graph or a matrix is one interval"
        )
    if isinstance(data, dict):
        return _track_snapshots(start(settings), _by_time(data), len(data))
    series = _series(data)
    total = len(series) if isinstance(series, Sized) else None
    return _track_snapshots(start(settings), map(Offer, series), total)


def _track_network(
    start: Callable[[Settings], Stream], settings: Settings, network: DynamicNetwork
) -> Stream:
    stream = start(settings.believing(network.declared))
    intake, topology = stream.crew.intake, stream.topology
    assert isinstance(intake, WholeIntake)
    owners = deal_rows(network, topology.size, stream.settings, topology)
    for taken in _with_progress(intake.take_all(network, owners), len(network.windows)):
        stream.track(*taken)
    return stream


def _track_snapshots(stream: Stream, offers: Iterable[Offer], total: int | None) -> Stream:
    has_merged_times = False
    for index, offer in enumerate(_with_progress(offers, total)):
        try:
            stream.add(offer)
        except InputError as error:
            called = index if offer.time is None else offer.time
            raise InputError(f"snapshot {called}: {error}") from None
        has_merged_times |= offer.time is None and stream.crew.intake.has_merged_times
    if not stream.records:
        raise InputError("there is no snapshot to fit")
    if has_merged_times:
        warnings.warn(
            "a data frame in the list has several times, and fit took them all as one interval. "
            "Give it one frame to track them, or a dictionary by time if one is what you mean",
            stacklevel=4,
        )
    return stream


def _by_time(snapshots: dict[Any, Any]) -> list[Offer]:
    """Numbers and dates are put in order. Text has none but that of the dictionary."""
    times = list(snapshots)
    if not any(isinstance(time, str) for time in times):
        with suppress(TypeError):  # times of several kinds
            times = sorted(times)
    return [Offer(snapshots[time], time) for time in times]


def _series(data: Any) -> Iterable[Any]:
    """A lone graph or matrix is a series of one."""
    is_rows = isinstance(data, list) and data and isinstance(data[0], list)
    is_matrix = issparse(data) or (isinstance(data, np.ndarray) and data.ndim == 2)
    is_matrix = is_matrix or (is_rows and all(map(np.isscalar, data[0])))
    if is_matrix or is_graph(data) or is_frame(data):
        return [data]
    if isinstance(data, Mapping | bytes) or not isinstance(data, Iterable):
        raise InputError(
            "fit takes a data frame of edges, a path, or a list or dictionary of snapshots, "
            f"not {type(data).__name__}"
        )
    return data


def _with_progress(intervals: Iterable[T], total: int | None) -> Iterable[T]:
    from tqdm import tqdm

    return tqdm(intervals, total=total, unit="interval", delay=_QUIET_SECONDS, mininterval=1)
