// The flow diagram: a lane for each of a few communities, as thick as it is large.

const FLOW = { left: CHART.left, top: CHART.top, gap: 9, least: 11, thickest: 40, others: 24 };
const { flows } = data;
const hasOthers = flows.others.some(Boolean);
const hasLane = (label) => flows.lanes.includes(label);
const laneEvents = events.filter(({ community }) => hasLane(community));
const otherEvents = events.filter(({ community }) => !hasLane(community));

/** Where each lane lies, by label, and the pixels that a node takes. */
function layLanes() {
  const peaks = flows.sizes.map((sizes) => Math.max(...sizes));
  const unit = Math.min((flows.ribbons.size ? FLOW.thickest : FLOW.least) / Math.max(1, ...peaks), 440 / Math.max(1, sum(peaks)));
  const lanes = new Map();
  let top = FLOW.top;
  const add = (label, height, thickness) => {
    lanes.set(label, { middle: top + height / 2, thickness });
    top += height + FLOW.gap;
  };
  flows.lanes.forEach((label, k) => add(label, Math.max(FLOW.least, unit * peaks[k]),
    (point) => flows.sizes[k][point] && Math.max(1.5, unit * flows.sizes[k][point])));
  if (hasOthers) add(OTHERS, FLOW.others, () => FLOW.others);
  return { lanes, unit, bottom: top };
}

/** The runs of points at which a community has members, and whether it is silent in them. */
function spellsOf(label, sizes) {
  const own = laneEvents.filter(({ community }) => community === label);
  const spells = [];
  sizes.forEach((size, point) => {
    if (!size) return;
    const isSilent = own.findLast(({ interval }) => interval <= data.points[point])?.event === "died";
    const latest = spells.at(-1);
    if (latest?.last === point - 1 && latest.isSilent === isSilent) latest.last = point;
    else spells.push({ first: point, last: point, isSilent });
  });
  return spells;
}

function laneShape(label, k, { middle, thickness }, x, slant) {
  const spells = spellsOf(label, flows.sizes[k]);
  const shapes = spells.map(({ first, last, isSilent }) => {
    const side = (sign) => range(last - first + 1).flatMap((step) => {
      const [point, y] = [first + step, middle + (sign * thickness(first + step)) / 2];
      // It narrows before nodes leave, and widens after they arrive, as the ribbons do.
      const slope = (beside) => (beside >= first && beside <= last && thickness(beside) < thickness(point)) * slant;
      return [`${x(point) + slope(point - 1)},${y}`, `${x(point + 1) - slope(point + 1)},${y}`];
    });
    return svg("polygon", { points: [...side(-1), ...side(1).reverse()].join(" "), fill: colourOf(label), opacity: isSilent ? 0.22 : 1 });
  });
  const lane = svg("g", { class: "lane", onclick: () => findCommunity(label) },
    svg("rect", { x: 0, y: middle - 9, width: x(data.points.length), height: 18, fill: "transparent" }),
    svg("line", { class: "grid", x1: x(0), x2: x(data.points.length), y1: middle, y2: middle }),
    text(tagOf(label), FLOW.left - 8, middle + 4, "end", "strong"), shapes);
  return tooltip(lane, (across) => {
    const point = Math.floor((across - x(0)) / (x(1) - x(0)));
    return point in pointTimes && `${pointTimes[point]}\n${tagOf(label)}: ${count(flows.sizes[k][point], "member")}` +
      (covering(spells, point)?.isSilent ? ", all idle" : "");
  });
}

function ribbon({ index, from, to, size, event }, laneOf, unit, x) {
  const [point, source, target] = [pointOf(index), laneOf(from), laneOf(to)];
  const thick = Math.max(1.5, unit * size);
  const [had, has] = [source.thickness(point - 1), target.thickness(point)];
  // It leaves and arrives on the sides that face each other.
  const toward = Math.sign(target.middle - source.middle);
  const a = source.middle + (toward * Math.max(0, had - thick)) / 2 - thick / 2;
  const b = target.middle - (toward * Math.max(0, has - thick)) / 2 - thick / 2;
  const reach = Math.max(26, Math.min(70, 0.9 * (x(1) - x(0))));
  const [begins, ends] = [!target.thickness(point - 1), !source.thickness(point)];
  const left = Math.max(x(0), x(point) - (ends ? 0 : begins ? reach : reach / 2));
  const right = Math.min(x(data.points.length), x(point) + (begins && !ends ? 0 : ends ? reach : reach / 2));
  const middle = (left + right) / 2;
  const d = `M${left},${a}C${middle},${a} ${middle},${b} ${right},${b}v${thick}` +
    `C${middle},${b + thick} ${middle},${a + thick} ${left},${a + thick}z`;
  const colour = colourOf(begins || !hasLane(from) ? to : from);
  const shape = svg("path", { d, fill: colour, stroke: colour, opacity: event ? 0.6 : 0.3 });
  return tooltip(shape, () => `${times[index]}\n${count(size, "node")} went from ${tagOf(from)} to ${tagOf(to)}`);
}

const SIGNS = {
  born: "M-4.5,0a4.5,4.5 0 1 0 9,0a4.5,4.5 0 1 0 -9,0z",
  split: "M-5,0L4,-5V5z",
  merged: "M5,0L-4,-5V5z",
  died: "M-4,-4h8v8h-8z",
};
const sign = (kind, x, y) => svg("path", { class: `sign ${kind}`, d: SIGNS[kind], transform: `translate(${x},${y})` });

/** The events of the communities without a lane, counted in columns wide enough for a number. */
function othersLane({ middle }, x) {
  const stride = Math.ceil(30 / (x(1) - x(0)));
  return [text("Others", FLOW.left - 8, middle + 4, "end"), range(Math.ceil(data.points.length / stride)).map((column) => {
    const [first, end] = [column * stride, Math.min(data.points.length, (column + 1) * stride)];
    const here = otherEvents.filter(({ interval }) => pointOf(interval) >= first && pointOf(interval) < end);
    const width = x(end) - x(first);
    const cell = svg("g", {},
      svg("rect", { class: "others", x: x(first), y: middle - FLOW.others / 2, width: width - (width > 2), height: FLOW.others }),
      here.length > 0 && width > 16 && text(compact(here.length), x(first) + width / 2, middle + 4, "middle", "strong"));
    return tooltip(cell, () => `${period({ first: data.points[first], last: data.points[end - 1] })}\n` +
      `${count(flows.others[end - 1], "node")} in other communities\n${tally(here)}`);
  })];
}

function flowChart(width) {
  const { lanes, unit, bottom } = layLanes();
  const laneOf = (label) => lanes.get(label) ?? lanes.get(OTHERS) ?? { middle: bottom, thickness: () => 0 };
  const x = (point) => FLOW.left + ((width - FLOW.left) * point) / data.points.length;
  const slant = Math.min(30, (x(1) - x(0)) / 2);
  const signs = laneEvents.map((each) => tooltip(
    sign(each.event, x(pointOf(each.interval)), laneOf(each.community).middle),
    () => `${times[each.interval]}\n${eventWords(each).join("")}\n${count(each.size, "member")}`));
  return picture(width, bottom + 14,
    hasOthers && othersLane(lanes.get(OTHERS), x),
    flows.lanes.map((label, k) => laneShape(label, k, lanes.get(label), x, slant)),
    records(flows.ribbons).map((each) => ribbon(each, laneOf, unit, x)),
    // Where an interval begins, as the signs are.
    changeMarks((point) => x(point - 0.5), bottom - FLOW.gap).map((mark, k) =>
      tooltip(mark, () => `${times[changes[k].interval]}\n${changeWords(changes[k])}`)),
    signs,
    timeLabels(pointTimes, x, bottom + 10, width - FLOW.left));
}

responsive(byId("flows"), flowChart);
replace(byId("flow-key"), Object.entries(EVENT_NOUNS)
  .filter(([kind]) => laneEvents.some(({ event }) => event === kind))
  .map(([kind, noun]) => html("span", {}, picture(14, 14, sign(kind, 7, 7)), noun)));
byId("flow-note").textContent = sentences(
  !events.length && "There were none.",
  hasOthers && `Of ${number(data.communities.label.length)} communities, these are the largest${events.length ? ", and those in the largest events" : ""}.`,
  "A lane is as thick as its community is large, and ribbons are the main flows of nodes.",
  flows.lanes.some((label, k) => spellsOf(label, flows.sizes[k]).some(({ isSilent }) => isSilent)) && "A pale lane has fallen silent.",
  hasOthers && `The others are not to scale${otherEvents.length ? "; the numbers count their events" : ""}.`,
);
