// The search for any node. Without a query, it lists the anomalous nodes and edges.

const ranked = [...anomalyOf.values()].sort((a, b) => b.worst.score - a.worst.score || a.node - b.node);
let lowerNames = null;

function lastCommunity(node) {
  const label = staysOf(node).at(-1)?.label;
  return label >= 0 ? communityButton(label) : quiet("none");
}

function reasonsOf(node) {
  if (!anomalyOf.has(node)) return quiet(isTarget(node) ? "targets have no score" : "never flagged");
  const { kinds, worst } = anomalyOf.get(node);
  const others = kinds.filter((kind) => !worst.reason.startsWith(kind));
  return [worst.reason, others.length > 0 && quiet(` · also ${others.join(", ")}`)];
}

const NODE_COLUMNS = [
  ["Node", "names", (node) => [opener(nameOf(node), () => fullHistory(node)), isTarget(node) && quiet(" target")]],
  ["Community", "optional", lastCommunity],
  ["Moves", "number optional", (node) => number(Math.max(0, staysOf(node).length - 1))],
  ["Top score", "number", (node) => anomalyOf.get(node)?.worst.score.toFixed(2)],
  ["Reason, at its top score", "wide", reasonsOf],
  ["Intervals flagged", "number optional", (node) => number(anomalyOf.get(node)?.intervals ?? 0)],
  ["History", "spark optional", sparkHistory],
];
const EDGE_COLUMNS = [
  ["Source", "names", ({ source }) => nameButton(source, () => findNode(source))],
  ["Target", "names", ({ target }) => nameButton(target, () => findNode(target))],
  ["Time", "", ({ time }) => time],
  ["Weight", "number", ({ weight }) => String(weight)],
  ["Expected", "number", ({ expected }) => String(expected)],
  ["Score", "number optional", ({ score }) => score.toFixed(2)],
];

function anomalyNote() {
  const found = ranked.length ? `${count(ranked.length, "node")} scored above 1 in some interval.` : "No node was flagged.";
  return `${found} ${ranked.length ? "Select one for its history, or search" : "Search"} for any of the ${number(names.length)} nodes.`;
}

/** The whole name first, then names that begin so, then the rest; anomalies lead each group. */
function matches(typed) {
  const query = typed.toLowerCase();
  lowerNames ??= names.map((name) => name.toLowerCase());
  const groups = [[], [], [], [], []];
  const add = (node) => {
    const at = lowerNames[node].indexOf(query);
    if (at >= 0) groups[names[node] === typed ? 0 : lowerNames[node] === query ? 1 : at ? 3 : 2].push(node);
    return at >= 0;
  };
  // A number is meant as a name, not as one of the figures in a reason.
  const isWord = /\p{L}/u.test(query);
  const has = (words) => words.toLowerCase().includes(query);
  for (const { node, kinds, episodes } of ranked) {
    if (!add(node) && isWord && (kinds.some(has) || episodes.some(({ reason }) => has(reason)))) groups[4].push(node);
  }
  for (let node = 0; node < names.length; node++) if (!anomalyOf.has(node)) add(node);
  return groups.flat();
}

/** `sought` is the node that is meant, where several have the same name. */
function search(sought = null) {
  const typed = byId("search").value.trim();
  const query = typed.toLowerCase();
  let nodes = query ? matches(typed) : ranked.map(({ node }) => node);
  if (sought !== null) nodes = [sought, ...nodes.filter((node) => node !== sought)];
  byId("anomaly-note").textContent = query ? `${count(nodes.length, "match", "matches")}.` : anomalyNote();
  table(byId("anomaly-table"), NODE_COLUMNS, nodes);
  const isClear = query && (nodes.length === 1 || lowerNames[nodes[0]] === query);
  if (isClear || sought !== null) byId("anomaly-table").querySelector("[aria-expanded]").click();

  const has = (node) => names[node].toLowerCase().includes(query);
  const edges = data.flaggedEdges.filter(({ source, target }) => has(source) || has(target));
  const held = data.flaggedEdges.length;
  const which = held < data.flaggedEdgeCount
    ? `The ${number(held)} highest scores of ${number(data.flaggedEdgeCount)}` : `All ${number(held)}`;
  byId("edge-note").textContent = query
    ? `${count(edges.length, "match", "matches")}.` : `${which} edges that weigh far more than the communities explain.`;
  table(byId("edge-table"), EDGE_COLUMNS, edges);
}

function findNode(node) {
  byId("search").value = names[node];
  search(node);
  byId("anomalies").scrollIntoView();
}

byId("flagged-edges").hidden = !data.flaggedEdges.length;
byId("flagged-figure").hidden = new Set(data.flaggedCounts).size === 1;
barChart(byId("flagged-counts"), data.flaggedCounts, { height: 120, describe: (value) => `${count(value, "node")} flagged` });
byId("search").addEventListener("input", () => search());
search();
