"""GraphML, for Cytoscape. It knows no time, so intervals become attributes and parallel edges."""

from collections.abc import Iterator

from decentcomm.results.graph_files.annotated import RESULTS, AnnotatedNetwork, is_plain, xml_text

_BY_INTERVAL = ("community", "score", "anomaly")


def graphml_lines(network: AnnotatedNetwork) -> Iterator[str]:
    times, ids = network.times, network.ids
    are_names = len(set(times)) == len(times) and all(map(is_plain, times))
    suffixes = times if are_names else [str(index + 1) for index in range(len(times))]
    varying = _BY_INTERVAL if len(times) > 1 else ()
    # Gephi shows `label`, and Cytoscape `name`.
    texts = ["label", "name", "first_seen", *["side"] * network.is_bipartite]
    types = dict.fromkeys(texts, "string") | RESULTS
    types |= {f"{name}_{suffix}": RESULTS[name] for name in varying for suffix in suffixes}
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    for owner, keys in {"node": types, "edge": {"time": "string", "weight": "double"}}.items():
        for name, kind in keys.items():
            yield f'<key id="{name}" for="{owner}" attr.name="{name}" attr.type="{kind}"/>'
    yield f'<graph edgedefault="{"directed" if network.is_directed else "undirected"}">'
    for node, history in enumerate(network.histories()):
        data = {
            **dict.fromkeys(("label", "name"), network.names[node]),
            "first_seen": times[history[0]["interval"]],
            "side": network.side(node) if network.is_bipartite else None,
            **{name: history[-1][name] for name in RESULTS},
            **{f"{n}_{suffixes[row['interval']]}": row[n] for n in varying for row in history},
        }
        yield f'<node id="{ids[node]}">{"".join(_data(*each) for each in data.items())}</node>'
    for time, edges in zip(times, network.edges(), strict=False):
        when = _data("time", time)
        for i, j, weight in zip(*(x.tolist() for x in (*edges.coords, edges.data)), strict=True):
            ends = f'source="{ids[i]}" target="{ids[j]}"'
            yield f"<edge {ends}>{when}{_data('weight', weight)}</edge>"
    yield "</graph>\n</graphml>"


def _data(key: str, value: object) -> str:
    return "" if value is None else f'<data key="{key}">{xml_text(value)}</data>'
