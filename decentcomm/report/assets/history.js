// One node over time: its score, its main community, and why it was flagged.

const scoresOf = (node) => frames.map((frame) => frame.score[node] / 100);
const period = ({ first, last }) => (first === last ? first : `${first} to ${last}`);

function historyMarks(node, scores, x, y) {
  const flagged = scores.map((score, column) => frames[column].flagged.includes(node) && score);
  const strip = frames.map((frame, column) => frame.shares[node] && svg("rect", {
    x: x(column), y: y(0) + 2, width: x(1) - x(0), height: 4,
    fill: colourOf(frame.shares[node][0]), "shape-rendering": "crispEdges",
  }));
  return [bars(scores, x, y, { class: "plain" }), bars(flagged, x, y, { class: "alarm" }), strip];
}

function sparkHistory(node) {
  const [width, height, scores] = [160, 26, scoresOf(node)];
  const top = Math.max(1, ...scores);
  const x = (column) => (width * column) / frames.length;
  return picture(width, height, historyMarks(node, scores, x, (score) => (height - 6) * (1 - score / top)));
}

function fullHistory(node) {
  const scores = scoresOf(node);
  const chart = responsive(html("div"), (width) => timeChart({
    width,
    height: 130,
    times: frames.map((frame) => frame.time),
    scale: linearScale(Math.max(1.1, ...scores), 0.5),
    marks: (x, y) => [
      historyMarks(node, scores, x, y),
      svg("line", { class: "limit", x1: x(0), x2: width, y1: y(1), y2: y(1) }),
    ],
    tip: (column) => (frames[column].shares[node] ? describeNode(frames[column], node) : "Not yet seen"),
  }));
  const { worst = [], count: episodes = 0 } = anomalyOf.get(node) ?? {};
  const told = [...worst].sort((a, b) => a.index - b.index).map((episode) =>
    html("li", {}, quiet(`${period(episode)}, score ${number(episode.score)} · `), episode.reason));
  const note = [
    isTarget.has(node) ? "Targets have no score." : "Its score, flagged above the dashed line.",
    "The strip below is its main community.",
    episodes > worst.length ? `These are the worst ${worst.length} of its ${episodes} episodes.` : "",
  ];
  return html("div", { class: "history" }, chart,
    html("p", { class: "note" }, note.join(" ")), html("ul", { class: "reasons" }, told));
}
