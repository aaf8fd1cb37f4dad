"""GEXF 1.2, for Gephi. With several intervals the graph is dynamic, and each is an instant."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from decentcomm.results.graph_files.annotated import RESULTS, AnnotatedNetwork, xml_text
from decentcomm.version import __version__

# Times of day are a "date" too, since NetworkX cannot open a file that says "dateTime".
_TIME_FORMATS = {
    "double": r"-?\d+(\.\d+)?(e[+-]\d+)?",
    "date": r"\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\d(\.\d+)?([+-]\d\d:\d\d)?)?",
}


def gexf_lines(network: AnnotatedNetwork) -> Iterator[str]:
    time_format, times = _timeline(network.times)
    is_dynamic = len(times) > 1
    mode = "dynamic" if is_dynamic else "static"
    spans = [f' start="{time}" end="{time}"' * is_dynamic for time in times]
    kind = "directed" if network.is_directed else "undirected"
    clock = f' timeformat="{time_format}"' * is_dynamic
    yield '<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">'
    yield f"<meta><creator>decentcomm {__version__}</creator></meta>"
    yield f'<graph defaultedgetype="{kind}" mode="{mode}"{clock}>'
    yield _declared("node", mode, RESULTS)
    if network.is_bipartite:
        yield _declared("node", "static", {"side": "string"})
    if is_dynamic:
        yield _declared("edge", mode, {"weight": "double"})
    yield "<nodes>"
    for node, history in enumerate(network.histories()):
        values = [
            _value(name, row[name], spans[row["interval"]])
            for row in history
            for name in RESULTS
            if row[name] is not None
        ]
        if network.is_bipartite:
            values.append(_value("side", network.side(node), ""))
        life = f' start="{times[history[0]["interval"]]}" end="{times[-1]}"' * is_dynamic
        yield (
            f'<node id="{network.ids[node]}" label="{xml_text(network.names[node])}"{life}>'
            f"<attvalues>{''.join(values)}</attvalues></node>"
        )
    yield "</nodes>\n<edges>"
    yield from _edges(network, spans)
    yield "</edges>\n</graph>\n</gexf>"


def _timeline(times: list[str]) -> tuple[str, list[str]]:
    """Intervals that are called by other text than numbers or dates are counted from 1."""
    for time_format, pattern in _TIME_FORMATS.items():
        if len(set(times)) == len(times) and all(re.fullmatch(pattern, t, re.ASCII) for t in times):
            return time_format, times
    return "double", [str(index + 1) for index in range(len(times))]


def _edges(network: AnnotatedNetwork, spans: list[str]) -> Iterator[str]:
    """One for each pair of nodes, with its total weight and a spell for each of its intervals."""
    parts = [(*A.coords, A.data, np.full(A.nnz, index)) for index, A in enumerate(network.edges())]
    if not parts:
        return
    sources, targets, weights, intervals = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort((targets, sources))
    sources, targets, weights, intervals = (
        x[order] for x in (sources, targets, weights, intervals)
    )
    starts = np.flatnonzero(np.diff(sources, prepend=-1) | np.diff(targets, prepend=-1))
    for edge, (start, end) in enumerate(pairwise([*starts.tolist(), len(order)])):
        own = weights[start:end].tolist()
        ends = f'source="{network.ids[sources[start]]}" target="{network.ids[targets[start]]}"'
        inside = ""
        if len(spans) > 1:
            when = [spans[index] for index in intervals[start:end].tolist()]
            values = "".join(_value("weight", *each) for each in zip(own, when, strict=True))
            spells = "".join(f"<spell{span}/>" for span in when)
            inside = f"<attvalues>{values}</attvalues><spells>{spells}</spells>"
        yield f'<edge id="{edge}" {ends} weight="{xml_text(sum(own))}">{inside}</edge>'


def _declared(owner: str, mode: str, types: dict[str, str]) -> str:
    each = "".join(f'<attribute id="{n}" title="{n}" type="{t}"/>' for n, t in types.items())
    return f'<attributes class="{owner}" mode="{mode}">{each}</attributes>'


def _value(name: str, value: object, span: str) -> str:
    return f'<attvalue for="{name}" value="{xml_text(value)}"{span}/>'
