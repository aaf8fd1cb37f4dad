// The table of nodes: the suspects of the chosen kind, or else the matches of a search.

let [chosenKind, lowerNames] = [ANY, null];
const topOf = (node) => chosenKind.tops.get(node);

/** A suspect's at its top score, and any other node's at the end. */
function communityOf(node) {
  const label = covering(staysOf(node), topOf(node)?.episode.worst ?? times.length - 1)?.label;
  return label >= 0 ? communityButton(label) : quiet("none");
}

function reasonsOf(node) {
  if (!anomalyOf.has(node)) return quiet("never flagged");
  const { episode } = topOf(node);
  const [strongest] = episode.signs.keys();
  const others = kindsOf(node).filter((kind) => kind !== strongest).map(({ name }) => name);
  return [episode.reason, others.length > 0 && quiet(` · also ${others.join(", ")}`)];
}

const NODE_COLUMNS = [
  ["Node", "names", (node) => [opener(nameOf(node), () => fullHistory(node, chosenKind)), isTarget(node) && quiet(" target")]],
  ["Community", "optional", communityOf],
  ["Top score", "number", (node) => topOf(node)?.score.toFixed(2)],
  ["At", "time optional", (node) => times[topOf(node)?.episode.worst]],
  ["Why it was flagged then", "wide", reasonsOf],
  ["Intervals flagged", "number optional", (node) => number(anomalyOf.get(node)?.intervals ?? 0)],
  ["History", "spark optional", sparkHistory],
];

function rankingNote(nodes) {
  if (!nodes.length) return `No node was flagged. Search for any of the ${number(names.length)} nodes.`;
  return sentences(
    `Ranked by ${chosenKind === ANY ? "their top score" : "this sign's score"}.`,
    topOf(nodes.at(-1)).score < 1 && "Under 1, it led several signs that flagged the node together.",
    "The small bars are scores, on one logarithmic scale.",
    `Select a node for its history and ties, or search for any of the ${number(names.length)}.`,
  );
}

function kindButton(kind) {
  const onclick = () => {
    byId("search").value = "";
    search(null, kind);
  };
  return html("button", { type: "button", onclick }, kind.name, " ", quiet(number(kind.tops.size)));
}
const kindButtons = new Map([ANY, ...kinds].map((kind) => [kind, kindButton(kind)]));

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
  for (const node of rankedBy(ANY)) {
    const isTold = () => anomalyOf.get(node).episodes.some((each) => has(each.reason) || has(kindNames(each)));
    if (!add(node) && isWord && isTold()) groups[4].push(node);
  }
  for (let node = 0; node < names.length; node++) if (!anomalyOf.has(node)) add(node);
  return groups.flat();
}

/** `sought` is the node that is meant, where several have the same name. */
function search(sought = null, kind = ANY) {
  chosenKind = kind;
  const typed = byId("search").value.trim();
  const query = typed.toLowerCase();
  let nodes = query ? matches(typed) : rankedBy(kind);
  if (sought !== null) nodes = [sought, ...nodes.filter((node) => node !== sought)];
  byId("anomaly-note").textContent = query ? `${count(nodes.length, "match", "matches")}.` : rankingNote(nodes);
  byId("kind-meaning").textContent = query || !nodes.length ? "" : kind.meaning;
  for (const [each, button] of kindButtons) button.setAttribute("aria-pressed", !query && each === kind);
  table(byId("anomaly-table"), NODE_COLUMNS, nodes);
  const isClear = query && (nodes.length === 1 || lowerNames[nodes[0]] === query);
  if (isClear || sought !== null) byId("anomaly-table").querySelector("[aria-expanded]").click();
  listEdges(query);
}

function findNode(node) {
  byId("search").value = names[node];
  search(node);
  byId("anomalies").scrollIntoView();
}

replace(byId("kinds"), kinds.length > 0 && [...kindButtons.values()]);
byId("flagged-figure").hidden = new Set(data.flaggedCounts).size === 1;
barChart(byId("flagged-counts"), data.flaggedCounts, { height: 120, describe: (value) => `${count(value, "node")} flagged` });
byId("search").addEventListener("input", () => search());
search();
