// The network in one interval, drawn by community. A node is here its place in `followed`.

const GRID = 1000;
const MOST_NAMED = 12;
const map = byId("map");
const drawnIn = (frame) => range(data.drawn).filter((node) => frame.shares[node]);
const flaggedIn = (frame) => frame.flagged.filter((node) => node < data.drawn);
const shortName = (node) => shorten(names[followed[node]], 18);

/** A node's memberships in a frame as [label, percent] pairs, the main one first. */
const sharesOf = (frame, node) => pairsOf(frame.shares[node] ?? []);

function describeNode(frame, node) {
  const shares = sharesOf(frame, node).map(([label, percent]) => `${tagOf(label)} ${percent}%`);
  const last = (isTarget(followed[node]) ? "A target\n" : "") + scoreWords(frame.score[node] / 100, frame.flagged.includes(node));
  return `${shorten(names[followed[node]], 120)}\n${shares.join(", ") || "No community"}\n${last}`;
}

function drawNetwork(frame, places, chosen) {
  const { pen, width } = surface(map);
  const at = (node) => [(places[2 * node] * width) / GRID, (places[2 * node + 1] * width) / GRID];
  const radius = Math.max(1.2, Math.min(9, (0.8 * data.spacing * width) / GRID));
  const ring = radius + Math.min(3.5, radius);
  const stroke = (pairs, colour, opacity, lineWidth) => {
    Object.assign(pen, { globalAlpha: opacity, lineWidth });
    for (const [from, to] of pairs) {
      pen.strokeStyle = colour(from, to);
      pen.beginPath();
      pen.moveTo(...at(from));
      pen.lineTo(...at(to));
      pen.stroke();
    }
    pen.globalAlpha = 1;
  };

  const edges = pairsOf(frame.edges);
  const main = (node) => frame.shares[node]?.[0];
  const edgeColour = (from, to) => (main(from) === main(to) ? colourOf(main(from)) : MUTED);
  stroke(edges, edgeColour, Math.min(0.5, 5 / Math.sqrt(edges.length + 1)), 0.7);
  stroke(edges.filter((edge) => edge.includes(chosen)), () => INK, 0.55, 0.9);

  for (const node of drawnIn(frame)) drawNode(pen, ...at(node), radius, sharesOf(frame, node), isTarget(followed[node]));
  const suspect = data.flaggedEdges.filter((edge) => frames[edge.frame] === frame).map((edge) => edge.ends);
  pen.setLineDash([4, 3]);
  stroke(suspect.filter((edge) => edge.every((end) => end !== null && end < data.drawn)), () => INK, 0.85, 1.4);
  pen.setLineDash([]);
  Object.assign(pen, { strokeStyle: INK, lineWidth: radius > 4 ? 1.8 : 1.1 });
  for (const node of flaggedIn(frame)) {
    pen.beginPath();
    pen.arc(...at(node), ring, 0, 2 * Math.PI);
    pen.stroke();
  }

  const label = labeller(pen, width);
  const circles = flaggedIn(frame).map(at);
  // Above the node, or below it where that would cover another's circle or name.
  const name = (node) => {
    const [x, y] = at(node);
    const covers = (level) => circles.some(([cx, cy]) => Math.abs(cx - x) < ring + 12 && Math.abs(cy - level) < ring + 6);
    [y - ring - 9, y + ring + 10].sort((a, b) => covers(a) - covers(b)).some((level) => label(shortName(node), x, level));
  };
  if (chosen !== null && chosen < data.drawn && frame.shares[chosen]) {
    pen.strokeRect(at(chosen)[0] - ring - 2, at(chosen)[1] - ring - 2, 2 * ring + 4, 2 * ring + 4);
    name(chosen);
  }
  for (const [community, x, y] of frame.tags) label(tagOf(community), (x * width) / GRID, (y * width) / GRID, MUTED);
  flaggedIn(frame).slice(0, MOST_NAMED).filter((node) => node !== chosen).forEach(name);
}

/** A pie of the node's memberships: round, or square for a target. */
function drawNode(pen, x, y, radius, shares, isSquare) {
  pen.save();
  pen.beginPath();
  if (isSquare) pen.rect(x - 0.85 * radius, y - 0.85 * radius, 1.7 * radius, 1.7 * radius);
  else pen.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(pen, { strokeStyle: PAPER, lineWidth: radius / 3, fillStyle: colourOf(shares[0]?.[0]) });
  pen.stroke();
  pen.fill();
  if (shares.length > 1) pen.clip();
  const turn = (2 * Math.PI) / sum(shares.map(([, percent]) => percent));
  let angle = -Math.PI / 2;
  for (const [label, percent] of shares.slice(1)) {
    pen.fillStyle = colourOf(label);
    pen.beginPath();
    pen.moveTo(x, y);
    pen.arc(x, y, 2 * radius, angle, (angle += turn * percent));
    pen.fill();
  }
  pen.restore();
}

function nodeOnMap(frame, x, y) {
  const scale = map.clientWidth / GRID;
  let [nearest, least] = [null, 14];
  for (const node of drawnIn(frame)) {
    const distance = Math.hypot(frame.places[2 * node] * scale - x, frame.places[2 * node + 1] * scale - y);
    if (distance < least) [nearest, least] = [node, distance];
  }
  return nearest;
}

function mapNote(frame) {
  const lines = frame.edges.length / 2;
  const isSampled = frames.length < times.length;
  const isCut = data.drawn < names.length;
  const among = isCut ? " among them" : "";
  return sentences(
    isCut && `Of ${number(names.length)} nodes, ${number(data.drawn)} are shown: the communities' leading members, and the most anomalous.`,
    data.drawnApart && `Only the ${data.drawnApart} largest communities are drawn; any node of another is grey.`,
    "A node in several communities lies between them, and a flagged one is circled.",
    isBipartite && "Targets are square.",
    drawnIn(frame).some((node) => !frame.shares[node].length) && "Nodes in no community line the bottom edge.",
    data.withoutEdges ? `No edges are drawn, since ${data.withoutEdges}.`
      : lines < frame.edgeCount ? `Lines are the heaviest ${number(lines)} of this interval's ${number(frame.edgeCount)} ties${among}.`
        : `Lines are this interval's ties${among}.`,
    data.flaggedEdges.length && "Flagged edges are dashed.",
    isSampled && `The slider stops at ${frames.length} of the ${number(times.length)} intervals; marks and scores cover those since the stop before.`,
    "Select a node for its history.",
  );
}
