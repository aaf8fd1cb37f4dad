// The flagged edges.

const EDGE_COLUMNS = [
  ["Source", "names", ({ source }) => nameButton(source, () => findNode(source))],
  ["Target", "names", ({ target }) => nameButton(target, () => findNode(target))],
  ["Time", "", ({ time }) => time],
  ["Weight", "number", ({ weight }) => String(weight)],
  data.weighsEdges && ["Expected", "number", ({ expected }) => String(expected)],
  ["Score", "number optional", ({ score }) => score.toFixed(2)],
].filter(Boolean);

/** Those with an end whose name has `query` in it. */
function listEdges(query) {
  const has = (node) => names[node].toLowerCase().includes(query);
  const edges = data.flaggedEdges.filter(({ source, target }) => has(source) || has(target));
  const held = data.flaggedEdges.length;
  byId("flagged-edges").hidden = !edges.length;
  byId("edge-note").textContent = sentences(
    data.edgeMeaning,
    data.firstEdgesLast && "Those of the first interval come last, since every edge was new then.",
    held < data.flaggedEdgeCount && `The page has the first ${number(held)} of ${number(data.flaggedEdgeCount)}.`,
    query && `${count(edges.length, "matches", "match")} the search.`,
  );
  table(byId("edge-table"), EDGE_COLUMNS, edges, { shown: 5 });
}
