// The topology, and what it cost the agents to agree.

function topologyDrawing(width) {
  const { places, links, bytes: sent, rows } = data.agents;
  const largest = Math.max(4, Math.min(17, 70 / Math.sqrt(places.length)));
  const [height, margin] = [places.length > 12 ? 300 : 170, largest + 2];
  const [across, down] = [0, 1].map((axis) => places.map((place) => place[axis]));
  const span = (values) => Math.max(...values) - Math.min(...values);
  const middle = (values) => Math.min(...values) + span(values) / 2;
  const scale = Math.min((width - 2 * margin) / span(across), (height - 2 * margin) / span(down), 160);
  const x = across.map((value) => width / 2 + scale * (value - middle(across)));
  const y = down.map((value) => height / 2 + scale * (value - middle(down)));
  const agent = (rank) => {
    const radius = Math.max(3, largest * Math.sqrt(sent[rank] / Math.max(1, ...sent)));
    const mark = svg("g", {}, svg("circle", { class: "agent", cx: x[rank], cy: y[rank], r: radius }),
      radius > 8 && text(String(rank), x[rank], y[rank] + 4, "middle", "inverse"));
    return tooltip(mark, () => `Agent ${rank}\nHolds ${count(rows[rank], "node")}\nSent ${bytes(sent[rank])}`);
  };
  return picture(width, height,
    links.map(([a, b]) => svg("line", { class: "link", x1: x[a], y1: y[a], x2: x[b], y2: y[b] })),
    range(places.length).map(agent));
}

function agentNote({ count: agents, places, links, bytes: sent }) {
  if (!places) return `The topology of these ${number(agents)} agents is too large to draw.`;
  const [least, most] = [bytes(Math.min(...sent)), bytes(Math.max(...sent))];
  return `${number(agents)} agents and ${count(links.length, "link")}. An agent's area is what it sent: ` +
    `${least === most ? `${most} each` : `from ${least} to ${most}`}.` +
    (data.errors.some(Boolean) ? "" : " They all hold the same V, so there is no consensus error.");
}

figureOf("agent-graph").hidden = data.agents.count === 1;
figureOf("traffic").hidden = !data.bytes.some(Boolean);
figureOf("errors").hidden = !data.errors.some(Boolean);
byId("agent-note").textContent = agentNote(data.agents);
byId("rounds-note").textContent = sentences(
  data.agents.count > 1 ? "In a round, the agents exchange messages with their neighbours."
    : "One agent did all the work, so a round is one step of the fit.",
  data.unconverged.some(Boolean) && "Dark intervals did not converge.",
  pointTimes.length < times.length && "A bar is the highest of the several intervals that it stands for.",
);
if (data.agents.places) responsive(byId("agent-graph"), topologyDrawing);
lineChart(byId("errors"), data.errors.map((error) => error || null), {
  scale: logScale(data.errors.filter(Boolean)),
  format: (tick) => tick.toExponential(0),
  describe: (error) => error.toExponential(1),
});
barChart(byId("traffic"), data.bytes, { format: bytes, describe: bytes });
barChart(byId("rounds"), data.rounds, {
  isAlarm: data.unconverged,
  describe: (value, column) => `${count(value, "round")}${data.unconverged[column] ? ", not converged" : ""}`,
});
