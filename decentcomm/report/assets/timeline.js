// The communities together, over time: their sizes and number, modularity and forgetting.

const stacked = data.bands.labels.map((label, k) => ({ label, sizes: data.bands.sizes[k] }));
stacked.push({ label: OTHERS, sizes: data.bands.others });

function sizeChart(width) {
  const floors = [pointTimes.map(() => 0)];
  for (const { sizes } of stacked) floors.push(floors.at(-1).map((floor, column) => floor + sizes[column]));
  const caption = ({ label, sizes }, k, x, y) => {
    const middle = (column) => y(floors[k][column] + sizes[column] / 2);
    const reach = Math.round(20 / (x(1) - x(0)));
    const covers = (column, level) => y(floors[k][column]) > level + 6 && y(floors[k + 1][column]) < level - 6;
    const hasRoom = (column) => range(2 * reach + 1).every((step) => covers(column - reach + step, middle(column)));
    const column = range(sizes.length).findLast(hasRoom);
    return column >= 0 && text(tagOf(label), x(column + 0.5), middle(column) + 4, "middle", inkOn(colourOf(label)));
  };
  return timeChart({
    width,
    scale: linearScale(Math.max(...floors.at(-1))),
    marks: (x, y) => [
      stacked.map(({ label }, k) => band(floors[k], floors[k + 1], x, y, colourOf(label))),
      stacked.map((each, k) => caption(each, k, x, y)),
    ],
    tip: (column, down, y) => {
      const under = stacked.find((_, k) => y(floors[k + 1][column]) < down);
      return under ? `${tagOf(under.label)}: ${count(under.sizes[column], "node")}` : count(floors.at(-1)[column], "node");
    },
  });
}

/** How many communities have 1 member at the end, 2 or 3, 4 to 7, and so on. */
function sizeHistogram(width) {
  const powers = communities.filter((each) => !hasEnded(each)).map(({ size }) => Math.floor(Math.log2(size)));
  const counts = range(1 + (powers[0] ?? 0)).map((power) => powers.filter((each) => each === power).length);
  return timeChart({
    width,
    times: counts.map((_, power) => `${number(2 ** power)}+`),
    scale: linearScale(Math.max(...counts)),
    marks: (x, y) => bars(counts, x, y, { class: "plain" }),
    tip: (power) => `${countCommunities(counts[power])} with fewer than ${number(2 ** (power + 1))} members`,
  });
}

// Stacked, the large communities would be a sliver beside the others.
const areMany = sum(data.bands.others) > sum(data.bands.sizes.map(sum));
byId("flow-figure").hidden = times.length === 1;
figureOf("sizes").hidden = times.length === 1 && !areMany;
responsive(byId("sizes"), areMany ? sizeHistogram : sizeChart);
byId("size-note").textContent = sentences(
  areMany && "The communities at the end, by their number of members.",
  "Each node counts once, in its main community.",
);
figureOf("community-counts").hidden = new Set(data.communityCounts).size === 1;
barChart(byId("community-counts"), data.communityCounts, { describe: countCommunities });
for (const name of ["modularity", "forgetting"]) {
  const known = data[name].filter((value) => value !== null);
  const low = Math.floor(4 * Math.min(0, ...known)) / 4;
  const scale = { share: (value) => (value - low) / (1 - low), ticks: [0, 0.25, 0.5, 0.75, 1] };
  figureOf(name).hidden = !known.length || (name === "forgetting" && times.length === 1);
  lineChart(byId(name), data[name], { scale, format: number, describe: String });
}
