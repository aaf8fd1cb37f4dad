// Small SVG charts over time. A series has one equally wide column for each of its times.

const CHART = { left: 60, top: 12, bottom: 22 };
const compact = (value) => value.toLocaleString("en-US", { notation: "compact" });
const text = (content, x, y, anchor = "start", kind = "") =>
  svg("text", { x, y, "text-anchor": anchor, class: kind }, content);
const picture = (width, height, ...children) => svg("svg", { width, height, role: "img" }, children);

/** The class of text that can be read on a colour. */
function inkOn(colour) {
  const [red, green, blue] = [1, 3, 5].map((start) => parseInt(colour.slice(start, start + 2), 16));
  return 0.3 * red + 0.59 * green + 0.11 * blue < 125 ? "inverse" : "strong";
}

function linearScale(most, leastStep = 1) {
  const power = 10 ** Math.floor(Math.log10((most || 1) / 4));
  const step = Math.max(leastStep, [1, 2, 5, 10].find((each) => 4 * each * power >= most) * power);
  const top = most || 1;
  return { share: (value) => value / top, ticks: range(Math.floor(top / step) + 1).map((k) => k * step) };
}

function logScale(values) {
  const low = Math.floor(Math.log10(Math.min(...values)));
  const span = Math.max(1, Math.ceil(Math.log10(Math.max(...values))) - low);
  const ticks = range(span + 1).filter((k) => k % Math.ceil(span / 4) === 0).map((k) => 10 ** (low + k));
  return { share: (value) => (Math.log10(value) - low) / span, ticks };
}

/** As many of the times as fit, the first and the last among them. */
function timeLabels(times, xOf, y, room) {
  const fit = Math.floor(room / (8 * times.reduce((most, time) => Math.max(most, time.length), 0) + 20));
  const shown = times.length <= Math.min(fit, 12) ? times.length : Math.max(2, Math.min(fit, 6));
  const stride = Math.ceil((times.length - 1) / Math.max(1, shown - 1)) || 1;
  const last = times.length - 1;
  const columns = range(times.length).filter((k) => k === last || (k % stride === 0 && last - k > 0.7 * stride));
  return columns.map((column) => {
    const isWide = room / times.length > 7 * times[column].length;
    const anchor = isWide || (column > 0 && column < last) ? "middle" : column ? "end" : "start";
    return text(times[column], xOf(column + { start: 0, middle: 0.5, end: 1 }[anchor]), y, anchor);
  });
}

/** For each change of the whole network, a triangle above its point and a line down to `floor`. */
const changeMarks = (x, floor) => changes.map(({ interval }) =>
  svg("g", { class: "change", transform: `translate(${x(pointOf(interval) + 0.5)})` },
    svg("path", { d: "M-5,0h10l-5,8z" }), svg("line", { y1: 8, y2: floor })));

const limitLine = (x1, x2, y) => svg("line", { class: "limit", x1, x2, y1: y, y2: y });

/** Axes around `marks(x, y)`, where x maps columns and y values to pixels. */
function timeChart({ width, height = 170, times = pointTimes, scale, format = compact, marks, tip, below = 0 }) {
  const [room, floor] = [width - CHART.left, height - CHART.bottom - below];
  const x = (column) => CHART.left + (room * column) / times.length;
  const y = (value) => floor - (floor - CHART.top) * scale.share(value);
  const showsChanges = times === pointTimes;
  const chart = picture(
    width, height,
    scale.ticks.map((tick) => [
      svg("line", { class: "grid", x1: CHART.left, x2: width, y1: y(tick), y2: y(tick) }),
      text(format(tick), CHART.left - 6, y(tick) + 4, "end"),
    ]),
    marks(x, y),
    showsChanges && changeMarks(x, floor),
    timeLabels(times, x, height - 4, room),
  );
  return tooltip(chart, (across, down) => {
    const column = Math.floor(((across - CHART.left) / room) * times.length);
    const changed = showsChanges ? changesAt(column).slice(0, 3).map(changeWords) : [];
    return column in times && [times[column], tip(column, down, y), ...changed].join("\n");
  });
}

/** One path of bars. Where they are too narrow for gaps, they touch. */
function bars(values, x, y, attributes) {
  const step = x(1) - x(0);
  const width = step > 4 ? Math.min(step - 1, 48) : step;
  const outline = values.map((value, column) => value > 0
    ? `M${x(column + 0.5) - width / 2},${y(0)}V${Math.min(y(value), y(0) - 1)}h${width}V${y(0)}z`
    : "");
  return svg("path", { d: outline.join(""), ...attributes });
}

/** A band between two series, level across each column. */
function band(lower, upper, x, y, colour) {
  const edge = (values) => values.flatMap((value, k) => [`${x(k)},${y(value)}`, `${x(k + 1)},${y(value)}`]);
  return svg("polygon", { points: [...edge(upper), ...edge(lower).reverse()].join(" "), fill: colour });
}

function barChart(holder, values, { format, describe, isAlarm = [], height, limit, scale = linearScale(Math.max(...values)) }) {
  responsive(holder, (width) => timeChart({
    width, height, format, scale,
    marks: (x, y) => [
      bars(values, x, y, { class: "plain" }),
      bars(values.map((value, column) => isAlarm[column] && value), x, y, { class: "alarm" }),
      limit && limitLine(x(0), width, y(limit)),
    ],
    tip: (column) => describe(values[column], column),
  }));
}

/** A line through the values that are not null. */
function lineChart(holder, values, { scale, format, describe }) {
  const has = (k) => (values[k] ?? null) !== null;
  // A step of no length draws a dot, so that a point with no neighbours shows too.
  const trace = (x, y) => values.map((value, k) => (has(k) ? `${has(k - 1) ? "L" : "M"}${x(k + 0.5)},${y(value)}h0` : ""));
  responsive(holder, (width) => timeChart({
    width, scale, format,
    marks: (x, y) => svg("path", { class: values.length > 1 ? "line" : "line dot", d: trace(x, y).join("") }),
    tip: (column) => (has(column) ? describe(values[column]) : "none"),
  }));
}
