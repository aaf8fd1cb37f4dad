// The searchable tables of anomalous nodes and edges.

const ranked = [...data.anomalies].sort((a, b) => b.worst[0].score - a.worst[0].score || a.node - b.node);
const ordinary = range(names.length).filter((node) => !anomalyOf.has(node)).map((node) => ({ node, intervals: 0, kinds: [], worst: [] }));

function historyButton({ node }) {
  const button = nameButton(node, () => {
    const row = button.closest("tr");
    const isOpen = button.ariaExpanded === "true";
    button.ariaExpanded = !isOpen;
    const colspan = [...row.cells].filter((cell) => cell.offsetWidth).length;
    if (isOpen) row.nextSibling.remove();
    else row.after(html("tr", { class: "detail" }, html("td", { colspan }, fullHistory(node))));
  });
  button.ariaExpanded = false;
  return button;
}

function lastCommunity({ node }) {
  const label = frames.at(-1).shares[node]?.[0];
  return label === undefined ? quiet("none") : communityTag(label);
}

function reasonsOf({ kinds, worst }) {
  if (!worst.length) return quiet("never flagged");
  const others = kinds.filter((kind) => !worst[0].reason.startsWith(kind));
  return [worst[0].reason, others.length > 0 && quiet(` · also ${others.join(", ")}`)];
}

const NODE_COLUMNS = [
  ["Node", "names", historyButton],
  ["Community", "optional", lastCommunity],
  ["Top score", "number", ({ node, worst }) => (worst[0]?.score ?? Math.max(...scoresOf(node))).toFixed(2)],
  ["Reason, at its top score", "wide", reasonsOf],
  ["Intervals flagged", "number optional", ({ intervals }) => number(intervals)],
  ["History", "spark optional", ({ node }) => sparkHistory(node)],
];
const EDGE_COLUMNS = [
  ["Source", "names", ({ source }) => html("bdi", {}, source)],
  ["Target", "names", ({ target }) => html("bdi", {}, target)],
  ["Time", "", ({ time }) => time],
  ["Weight", "number", ({ weight }) => String(weight)],
  ["Expected", "number", ({ expected }) => String(expected)],
  ["Score", "number optional", ({ score }) => score.toFixed(2)],
];

function anomalyNote() {
  if (!data.anomalyCount) return "No node was flagged. Search for any node shown above to see its history.";
  const cut = ranked.length < data.anomalyCount
    ? ` The table holds ${number(ranked.length)} of them, led by the highest scores.` : "";
  return `${count(data.anomalyCount, "node")} scored above 1 in some interval.${cut} Select one for its history.`;
}

/** Names that equal the query come first. Nodes that were never flagged are found too. */
function search(typed) {
  const query = typed.trim().toLowerCase();
  const has = (value) => value.toLowerCase().includes(query);
  const isExact = ({ node }) => names[node].toLowerCase() === query;
  // A number is meant as a name, not as one of the figures in a reason.
  const isWord = /\p{L}/u.test(query);
  const nodes = (query ? [...ranked, ...ordinary] : ranked)
    .filter(({ node, kinds, worst }) =>
      has(names[node]) || (isWord && [...kinds, ...worst.map(({ reason }) => reason)].some(has)))
    .sort((a, b) => isExact(b) - isExact(a));
  const among = names.length < data.nodeCount ? ` among the ${number(names.length)} nodes in this report` : "";
  byId("anomaly-note").textContent = query ? `${count(nodes.length, "match", "matches")}${among}.` : anomalyNote();
  table(byId("anomaly-table"), NODE_COLUMNS, nodes);

  const edges = data.flaggedEdges.filter(({ source, target }) => has(source) || has(target));
  const held = data.flaggedEdges.length;
  const which = held < data.flaggedEdgeCount
    ? `The ${number(held)} highest scores of ${number(data.flaggedEdgeCount)}` : `All ${number(held)}`;
  byId("edge-note").textContent = query
    ? `${count(edges.length, "match", "matches")}.` : `${which} edges that weigh far more than the communities explain.`;
  table(byId("edge-table"), EDGE_COLUMNS, edges);
}

byId("flagged-edges").hidden = !data.flaggedEdges.length;
byId("flagged-figure").hidden = new Set(data.flaggedCounts).size === 1;
barChart(byId("flagged-counts"), data.flaggedCounts, { height: 120, describe: (value) => `${count(value, "node")} flagged` });
byId("search").addEventListener("input", (event) => search(event.target.value));
search("");
