"""What a run found, in plain words."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from decentcomm.report.kinds import title
from decentcomm.report.surveying.members import has_answers, name_of, printable
from decentcomm.report.surveying.survey import CommunityEvent, Survey
from decentcomm.report.surveying.times import are_unix
from decentcomm.wording import counted

_NAMED, _DATED, _MANY = 5, 3, 10
_EVENT_NOUNS = {"born": "birth", "died": "death", "merged": "merger", "split": "split"}


def headline(survey: Survey) -> str:
    communities = counted(len(survey.sizes.by_interval[-1]), "community", "communities")
    flagged = len(survey.anomalous())
    edges = survey.edge_count if survey.weighs_edges else 0
    found = [counted(flagged, "anomalous node")] if flagged or not edges else []
    if edges:
        found.append(counted(edges, "anomalous edge"))
    return _listed([communities, *found]).capitalize()


def subject(survey: Survey) -> str:
    run, settings = survey.run, survey.run.settings
    kind = "An undirected" if settings.undirected else "A directed"
    nodes = counted(len(run.nodes), "node")
    if settings.bipartite:
        kind = "A bipartite"
        nodes = f"{counted(len(run.nodes), 'source')} and {counted(len(run.targets), 'target')}"
    span = "in a single interval"
    if len(run) > 1:
        span = f"over {len(run):,} intervals, from {survey.times[0]} to {survey.times[-1]}"
    span += " (Unix times, as UTC)" * are_unix([each["time"] for each in survey.metrics])
    planned = run.manifest.intervals
    unfinished = f" The run is not finished: its input has {planned:,}." * (len(run) < planned)
    return f"{kind} network of {nodes}, tracked {span}.{unfinished}"


def findings(survey: Survey) -> dict[str, str]:
    """A short paragraph under each heading."""
    found = {"Communities": _communities(survey)}
    if len(survey.run) > 1:
        found["Changes"] = _network_changes(survey) + _changes(survey)
    return found | {"Anomalies": _anomalies(survey), "Agents": _agents(survey)}


def edge_meaning(survey: Survey) -> str:
    new = "a new tie that the communities do not expect"
    new += " and that got no answer" * has_answers(survey.run)
    return f"far heavier than the communities explain, or is {new}" if survey.weighs_edges else new


def _told(event: CommunityEvent) -> str:
    verb = {"born": "was born", "split": "split off from", "merged": "merged into"}
    other = "" if event.other is None else f" C{event.other}"
    return f"C{event.community} {verb.get(event.event, event.event)}{other}"


def _communities(survey: Survey) -> str:
    sizes = sorted(survey.sizes.by_interval[-1].values())
    when = "At the end " if len(survey.run) > 1 else ""
    if not sizes:
        return f"{when}no node belongs to a community.".capitalize()
    text = f"they have from {sizes[0]:,} to {sizes[-1]:,} members"
    if sizes[0] == sizes[-1]:
        text = f"{'each' if sizes[1:] else 'it'} has {counted(sizes[0], 'member')}"
    elif len(sizes) > _MANY:
        text += f" (the median is {sizes[len(sizes) // 2]:,})"
    memberships = np.diff(survey.last.shares.indptr)
    if sizes[1:]:
        several = counted(int((memberships > 1).sum()), "node belongs", "nodes belong")
        text += f", and {several} to more than one"
    none = int((memberships == 0).sum())
    outside = f" That leaves {counted(none, 'node')} in none." if none else ""
    if silent := len(survey.silent()):
        outside += f" Of the communities, {counted(silent, 'has', 'have')} fallen silent."
    return f"{when}{text}.".capitalize() + outside


def _network_changes(survey: Survey) -> str:
    if not survey.changes:
        return ""
    when = _at(survey, *survey.changes)
    if len(survey.changes) > _DATED:
        when = f"{len(survey.changes):,} times, last {_at(survey, survey.changes[-1])}"
    return f"The network as a whole changed {when}. "


def _changes(survey: Survey) -> str:
    moved = int(survey.moves.has_moved.sum())
    moves = f"Along the way, {counted(moved, 'node')} changed main community."
    if not survey.events and survey.clear_moves < moved:  # or the table would seem to disagree
        clear = f"only {survey.clear_moves:,}" if survey.clear_moves else "none"
        moves = f"{moves[:-1]}, but {clear} clearly enough for the events table."
    if not moved:
        moves = "Every node kept its main community."
    if not survey.events:
        return f"No community was born, died, merged or split. {moves}"
    if len(survey.events) <= 2:
        told = (f"{_told(event)} {_at(survey, event.interval)}." for event in survey.events)
        return f"{' '.join(told)} {moves}"
    kinds = Counter(_EVENT_NOUNS[event.event] for event in survey.events)
    return (
        f"The communities saw {_listed([counted(n, kind) for kind, n in kinds.items()])}. {moves}"
    )


def _anomalies(survey: Survey) -> str:
    rows = survey.anomalous()
    names = [name_of(survey.run, row, 32) for row in np.sort(rows[:_NAMED])]
    text = f"Nodes {_listed(names)} were flagged" if names else "No node was flagged"
    if len(rows) == 1:
        text = f"Node {names[0]} was flagged"
    elif len(rows) > _NAMED:
        text = f"{len(rows):,} nodes were flagged"
    if names and len(survey.run) > 1:
        now = survey.metrics[-1]["anomalies"]
        share = f"{now:,} of them" if now else "none of them"
        if now == len(rows):
            share = "all of them"
        if len(rows) == 1:
            share = "also" if now else "but not"
        text += f", {share} in the last interval"
    text += f". {_kinds(survey)}" if names else "."
    if len(rows) > _NAMED:
        text += f" The top score is that of node {name_of(survey.run, rows[0], 32)}."
    if survey.edge_count or survey.weighs_edges:
        text += f" {counted(survey.edge_count, 'edge was', 'edges were').capitalize()} flagged."
    return text


def _kinds(survey: Survey) -> str:
    ranked = sorted(survey.episodes.suspects.items(), key=lambda each: (-len(each[1]), each[0]))
    counts = (f"{title(kind)}\N{NO-BREAK SPACE}{len(rows):,}" for kind, rows in ranked)
    return f"By kind: {', '.join(counts)}."


def _agents(survey: Survey) -> str:
    topology, metrics, settings = survey.topology, survey.metrics, survey.run.settings
    text = "One agent held the whole network."
    if topology.size > 1:
        name = printable(Path(topology.name).name, 40)
        sent = _bytes(sum(each["bytes_sent"] for each in metrics))
        text = f"{topology.size:,} agents, linked as {name}, sent {sent} to their neighbours."
    stages = survey.run.manifest.stages
    if lost := [str(agent) for agent in survey.run.manifest.stage_at(len(metrics) - 1).lost]:
        text += f" The run went on without agent{'s' * (len(lost) > 1)} {_listed(lost)}."
    elif len(counts := [str(stage.topology.size) for stage in stages]) > 1:
        text += f" The run was resumed on another graph of agents, after {_listed(counts[:-1])}."
    if not settings.waits_to_converge:
        return f"{text} This algorithm does not wait to converge."
    if late := [index for index, each in enumerate(metrics) if not each["converged"]]:
        count, first = counted(len(late), "interval"), _at(survey, late[0])
        return f"{text} Take care: {count} did not converge, the first {first}."
    error = max(each["consensus_error"] for each in metrics)
    figure = f"{error:.1e}".replace("-", "\N{MINUS SIGN}")  # a line may break at a hyphen
    agreed = f", with a consensus error of at most {figure}" if error else ""
    return f"{text} Every interval converged{agreed}."


def _at(survey: Survey, *intervals: int) -> str:
    """A bare number needs a word, or it reads as a count or a name."""
    times = [survey.times[index] for index in intervals]
    word = "" if "-" in times[0][1:] else "times " if times[1:] else "time "
    return f"at {word}{_listed(times)}"


def _listed(items: Sequence[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}" if items[1:] else items[0]


def _bytes(size: float) -> str:
    power = min(4, int(np.log10(max(size, 1) + 0.5) // 3))
    unit = ("bytes", "kB", "MB", "GB", "TB")[power]
    return f"{size / 1000**power:.{int(power > 0)}f}\N{NO-BREAK SPACE}{unit}"
