// Communities over time: their sizes, the flows between them, and their leading members.

const BAND_HEIGHT = 280;
const bands = [
  ...data.communities.map(({ label, sizes }) => ({ name: `C${label}`, colour: colourOf(label), sizes })),
  { name: "Others", colour: data.greys.others, sizes: data.others },
  { name: "No community", colour: data.greys.none, sizes: data.others.map(() => 0) },
];

function isDark(colour) {
  const [red, green, blue] = [1, 3, 5].map((start) => parseInt(colour.slice(start, start + 2), 16));
  return 0.3 * red + 0.59 * green + 0.11 * blue < 125;
}

function sizeChart(width) {
  const floors = [data.times.map(() => 0)];
  for (const { sizes } of bands) floors.push(floors.at(-1).map((floor, column) => floor + sizes[column]));
  const caption = ({ name, colour, sizes }, k, x, y) => {
    const middle = (column) => y(floors[k][column] + sizes[column] / 2);
    const reach = Math.round(16 / (x(1) - x(0)));
    const covers = (column, level) => y(floors[k][column]) > level + 6 && y(floors[k + 1][column]) < level - 6;
    const hasRoom = (column) => range(2 * reach + 1).every((step) => covers(column - reach + step, middle(column)));
    const column = range(sizes.length).findLast(hasRoom);
    return column >= 0 && text(name, x(column + 0.5), middle(column) + 4, "middle", isDark(colour) ? "inverse" : "strong");
  };
  return timeChart({
    width,
    height: BAND_HEIGHT,
    times: data.times,
    scale: linearScale(Math.max(...floors.at(-1))),
    marks: (x, y) => [
      bands.map(({ colour }, k) => band(floors[k], floors[k + 1], x, y, colour)),
      bands.map((each, k) => caption(each, k, x, y)),
    ],
    tip: (column, down, y) => {
      const under = bands.find((_, k) => y(floors[k + 1][column]) < down);
      return under ? `${under.name}: ${count(under.sizes[column], "node")}` : count(floors.at(-1)[column], "node");
    },
  });
}

function flowChart(width) {
  const { times, links } = data.flows;
  const [post, floor] = [7, BAND_HEIGHT - CHART.bottom];
  const none = bands.length - 1;
  // Nodes that are in no community on both sides would only take up room.
  const steps = links.map((step) => step.filter(([from, to]) => from !== none || to !== none));
  const totals = (step = [], side) => bands.map((_, k) => sum(step.filter((link) => link[side] === k).map((link) => link[2])));
  const stages = times.map((_, stage) => {
    const [arriving, leaving] = [totals(steps[stage - 1], 1), totals(steps[stage], 0)];
    return arriving.map((size, k) => Math.max(size, leaving[k]));
  });
  const mostBands = Math.max(...stages.map((sizes) => sizes.filter(Boolean).length));
  const gap = Math.min(5, 50 / mostBands);
  const unit = (floor - CHART.top - gap * (mostBands - 1)) / Math.max(1, ...stages.map(sum));
  const x = (stage) => ((width - post) * stage) / (times.length - 1);
  const bottoms = stages.map((sizes) => sizes.map((_, k) =>
    floor - unit * sum(sizes.slice(0, k)) - gap * sizes.slice(0, k).filter(Boolean).length));

  const ribbons = steps.map((step, stage) => {
    const [leaving, arriving] = [[...bottoms[stage]], [...bottoms[stage + 1]]];
    const [left, right] = [x(stage) + post, x(stage + 1)];
    const middle = (left + right) / 2;
    return step.map(([from, to, size]) => {
      const thick = unit * size;
      const [a, b] = [(leaving[from] -= thick), (arriving[to] -= thick)];
      const d = `M${left},${a}C${middle},${a} ${middle},${b} ${right},${b}v${thick}` +
        `C${middle},${b + thick} ${middle},${a + thick} ${left},${a + thick}z`;
      const what = from === to ? `stayed in ${bands[to].name}` : `went from ${bands[from].name} to ${bands[to].name}`;
      const ribbon = svg("path", { d, fill: bands[from].colour, opacity: from === to ? 0.3 : 0.7 });
      return tooltip(ribbon, () => `${times[stage]} to ${times[stage + 1]}\n${count(size, "node")} ${what}`);
    });
  });
  const posts = stages.map((sizes, stage) => sizes.map((size, k) => size > 0 && svg("rect", {
    x: x(stage), y: bottoms[stage][k] - unit * size, width: post, height: unit * size, fill: bands[k].colour,
  })));
  const last = times.length - 1;
  const fitsAll = width / last > 10 * times[last].length;
  const labels = times.map((time, stage) => (fitsAll || stage % last === 0) && text(time,
    x(stage) + (post * stage) / last, BAND_HEIGHT - 4, stage === 0 ? "start" : stage === last ? "end" : "middle"));
  return picture(width, BAND_HEIGHT, ribbons, posts, labels);
}

function sparkSizes({ label, sizes }) {
  const [width, height, top] = [160, 20, Math.max(1, ...data.communities.map((each) => Math.max(...each.sizes)))];
  const [x, y] = [(column) => (width * column) / sizes.length, (size) => height * (1 - size / top)];
  return picture(width, height, band(sizes.map(() => 0), sizes, x, y, colourOf(label)));
}

function lifeOf({ born, ended }) {
  if (born && ended) return period({ first: born, last: ended });
  return born ? `from ${born}` : ended ? `until ${ended}` : "throughout";
}

const hasPast = data.intervals > 1;
byId("over-time").hidden = !hasPast;
responsive(byId("sizes"), sizeChart);
responsive(byId("flows"), flowChart);
table(byId("community-table"), [
  ["Community", "", ({ label, ended }) => [communityTag(label), ended && quiet(" ended")]],
  ["Members", "number", ({ size }) => number(size)],
  ...(hasPast ? [["Size over time", "spark optional", sparkSizes], ["Present", "optional", lifeOf]] : []),
  ["Leading members", "wide", ({ leaders }) => leaders.map((name, k) => [k > 0 && ", ", html("bdi", {}, shorten(name, 40))])],
], [...data.communities].sort((a, b) => Boolean(a.ended) - Boolean(b.ended) || b.size - a.size));
byId("community-note").textContent = [
  data.communities.length < data.communityCount &&
    `These are the ${data.communities.length} largest of ${number(data.communityCount)} communities; the others share one grey band.`,
  `Leading members are the ${isTarget.size ? "sources" : "nodes"} with the strongest affiliations, anomalies aside.`,
  data.communities.some(({ ended }) => ended) && "A community that has ended is shown as it last was.",
].filter(Boolean).join(" ");

if (data.events.length) {
  const holder = html("div");
  const cut = data.events.length < data.eventCount && quiet(` the last ${data.events.length} of ${number(data.eventCount)}`);
  replace(byId("events"), html("h3", {}, "Events", cut), holder);
  table(holder, [["Time", "spark", ([time]) => time], ["What happened", "", ([, what]) => what]], data.events, 6);
}
