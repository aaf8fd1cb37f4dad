"""Runs a spec's grid on all cores. Each run is stored as it ends, so a sweep can be resumed."""

import inspect
import json
import multiprocessing
import os
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from decentcomm.comm.topology.graph import Topology
from decentcomm.errors import InputError, TrackingError
from decentcomm.experiments.sweep.agreement import agreements
from decentcomm.experiments.sweep.figures import LOSS_PLOT, PLOTS, draw_plots
from decentcomm.experiments.sweep.records import RESULTS, TRACES, Result, write_tables
from decentcomm.experiments.sweep.sources import SweepInput, fingerprint, rows_by_community
from decentcomm.experiments.sweep.spec import Spec
from decentcomm.experiments.sweep.trace import trace
from decentcomm.jobs.warm_up import compile_kernels
from decentcomm.settings import ALGORITHMS, Settings
from decentcomm.solvers.choice import solver_class
from decentcomm.store.atomic import write_atomically
from decentcomm.version import __version__

FORMAT, VERSION = "decentcomm sweep run", 1

_read_input = lru_cache(maxsize=1)(SweepInput.read)


@dataclass(frozen=True)
class _Task:
    input: SweepInput
    targets: int  # how many the input has
    settings: Settings
    topology: Topology
    by_community: bool


def sweep(spec: Spec, folder: Path, *, jobs: int, resume: bool = False) -> list[Result]:
    """Writes the tables and the plots into `folder`, and returns a result for each point."""
    _check_folder(folder, resume)
    _read_input.cache_clear()
    paths, tasks = _plan(spec, folder)
    missing = {path: task for path, task in tasks.items() if "intervals" not in _stored(path)}
    for task in missing.values():
        compile_kernels(task.settings, task.targets)
    with tqdm(total=len(tasks), initial=len(tasks) - len(missing), unit="run") as progress:
        for _ in _perform_all(missing, min(jobs, len(missing))):
            progress.update()
    results = [
        Result.of(point, _stored(path) if path else {"error": point.refusal})
        for point, path in zip(spec.points, paths, strict=True)
    ]
    write_tables(results, folder)
    draw_plots(results, folder)
    return results


def _check_folder(folder: Path, resume: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out {folder} is a file; name a folder")
    if any(folder.glob("runs/*.json")):
        if not resume:
            raise InputError(
                f"{folder} already holds a sweep; choose another --out, or add --resume to go on"
            )
    elif taken := [
        name for name in (RESULTS, TRACES, LOSS_PLOT, *PLOTS) if (folder / name).exists()
    ]:
        raise InputError(f"{folder / taken[0]} would be overwritten; choose another --out")


def _plan(spec: Spec, folder: Path) -> tuple[list[Path | None], dict[Path, _Task]]:
    """Each point's file, named for all that decides its result, and the task that fills it."""
    inputs: dict[SweepInput, tuple[str, int, frozenset[str]]] = {}
    paths: list[Path | None] = []
    tasks = {}
    for point in spec.points:
        if not (point.settings and point.topology):
            paths.append(None)
            continue
        source = spec.source.as_file(point.settings.seed, folder / "inputs")
        if source not in inputs:
            network = _read_input(source)
            digest = fingerprint(list(network.windows))
            inputs[source] = digest, len(network.targets), network.declared
        digest, targets, declared = inputs[source]
        by_community = point.values.get("partition") == "community"
        task = _Task(
            source, targets, point.settings.believing(declared), point.topology, by_community
        )
        facts = __version__, digest, task.settings, task.topology.edges, task.by_community
        path = folder / "runs" / f"{fingerprint(facts + _own_code(task.settings))}.json"
        paths.append(path)
        tasks[path] = task
    return paths, tasks


def _own_code(settings: Settings) -> tuple[bytes, ...]:
    """The file of a user's algorithm, so that `--resume` does its runs again after an edit."""
    if settings.algorithm in ALGORITHMS:
        return ()
    return (Path(inspect.getfile(solver_class(settings.algorithm))).read_bytes(),)


def _stored(path: Path) -> dict[str, Any]:
    """Empty where the file is missing, damaged or of another format, so that it is run again."""
    try:
        content = json.loads(path.read_bytes())
        return content if (content["format"], content["version"]) == (FORMAT, VERSION) else {}
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return {}


def _perform_all(tasks: Mapping[Path, _Task], jobs: int) -> Iterator[None]:
    if jobs <= 1:
        yield from map(_perform, tasks, tasks.values())
        return
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker)
    others = set(multiprocessing.active_children())
    try:
        for future in as_completed([pool.submit(_perform, *item) for item in tasks.items()]):
            yield future.result()
    except BrokenProcessPool:
        raise TrackingError(
            "a run's process was killed, perhaps for lack of memory. The finished runs are kept; "
            "go on with --resume, and fewer --jobs"
        ) from None
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()


def _perform(path: Path, task: _Task) -> None:
    content: dict[str, Any]
    try:
        with threadpool_limits(1):
            content = _measure(task)
    except Exception as error:  # whatever ends one run must not end the others
        is_explained = isinstance(error, InputError | TrackingError)
        content = {"error": str(error) if is_explained else repr(error)}
    text = json.dumps({"format": FORMAT, "version": VERSION} | content)
    write_atomically(path, lambda file: file.write(text.encode()))


def _measure(task: _Task) -> dict[str, Any]:
    network, settings, agents = _read_input(task.input), task.settings, task.topology.size
    owners = rows_by_community(network, settings, agents) if task.by_community else None
    traced = trace(network, settings, task.topology, owners)
    kept = agreements(traced.run, network, task.topology, owners)
    intervals = [
        interval.metrics | {"batch_error": error} | agreement
        for interval, error, agreement in zip(traced.run, traced.batch_errors, kept, strict=True)
    ]
    return {"intervals": intervals, "rounds": traced.rounds}
