// The paper's stacked memberships: a bar for each node, divided by community.

const barsCanvas = byId("bars");
const PIXELS_PER_BAR = 2;
let barNodes = [];

/** By main community, the large ones first, and within it the pure members first. Thinned evenly to fit. */
function nodesForBars(frame, most) {
  const members = drawnIn(frame).filter((node) => frame.shares[node].length);
  const key = (node, place) => frame.shares[node][place] ?? -1;
  const ranks = new Map(frame.sizes.map(([label], rank) => [label, rank]));
  const rank = (node) => ranks.get(key(node, 0)) ?? ranks.size;
  members.sort((a, b) => rank(a) - rank(b) || key(a, 0) - key(b, 0) || key(a, 2) - key(b, 2) || key(b, 1) - key(a, 1));
  const [kept, flagged] = [Math.min(1, most / members.length), new Set(frame.flagged)];
  return members.filter((node, k) => flagged.has(node) || Math.floor((k + 1) * kept) > Math.floor(k * kept));
}

function drawMemberships(frame, chosen) {
  const { pen, width, height } = surface(barsCanvas);
  const [top, floor] = [30, height - 20];
  barNodes = nodesForBars(frame, width / PIXELS_PER_BAR);
  const step = width / barNodes.length;
  const isEqual = byId("equal").checked;
  const strongest = Math.max(1, ...barNodes.map((node) => frame.strength[node]));
  const heightOf = (node) => Math.max(1, (floor - top) * (isEqual ? 1 : frame.strength[node] / strongest));
  const edge = (place) => Math.round(place * step * devicePixelRatio) / devicePixelRatio;

  barNodes.forEach((node, place) => {
    let y = floor;
    for (const [label, percent] of sharesOf(frame, node)) {
      const part = (heightOf(node) * percent) / 100;
      pen.fillStyle = colourOf(label);
      pen.fillRect(edge(place), (y -= part), edge(place + 1) - edge(place) - (step > 5 ? 1 : 0), part);
    }
  });

  const label = labeller(pen, width);
  [chosen, ...frame.flagged].filter((node) => barNodes.includes(node)).forEach((node, rank) => {
    // Among thin bars, a mark on a low one would be lost between its neighbours.
    const [x, y] = [(barNodes.indexOf(node) + 0.5) * step, (step < 5 ? top : floor - heightOf(node)) - 3];
    const mark = new Path2D(`M${x},${y}l-4,-7h8z`);
    Object.assign(pen, { fillStyle: INK, strokeStyle: INK, lineWidth: 1 });
    if (frame.flagged.includes(node)) pen.fill(mark);
    else pen.stroke(mark);
    if (rank < MOST_NAMED) label(shortName(node), x, y - 16);
  });
  const mains = barNodes.map((node) => frame.shares[node][0]);
  for (const community of new Set(mains)) {
    const middle = (mains.indexOf(community) + mains.lastIndexOf(community) + 1) / 2;
    label(tagOf(community), middle * step, height - 8, MUTED);
  }

  const which = barNodes.length < frame.seen ? `Bars for ${number(barNodes.length)} of the ${number(frame.seen)} nodes` : "A bar for each node";
  byId("bars-note").textContent = sentences(
    `${which}, divided by community.`,
    !isEqual && "Height is the strength of a node's affiliations.",
    "A black triangle marks a flagged node.",
  );
}

/** Whether a few hubs would flatten all other bars. */
function isHeavyTailed(frame) {
  const strengths = nodesForBars(frame, Infinity).map((node) => frame.strength[node]).sort((a, b) => a - b);
  return strengths.at(-1) > 12 * strengths[strengths.length >> 1];
}

const nodeOnBars = (x) => barNodes[Math.floor((x / barsCanvas.clientWidth) * barNodes.length)] ?? null;
