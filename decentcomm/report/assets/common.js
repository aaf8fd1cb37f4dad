// What all sections share. Text from the data enters the page only as text nodes.

const byId = (id) => document.getElementById(id);
const figureOf = (id) => byId(id).closest("figure");

async function unpack(base64) {
  const letters = atob(base64);
  const packed = new Uint8Array(letters.length);
  for (let k = 0; k < packed.length; k++) packed[k] = letters.charCodeAt(k);
  return new Response(new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

const data = await unpack(byId("data").textContent);
byId("loading").remove();
document.querySelector("main").hidden = false;

const { frames, names, times, followed } = data;
const OTHERS = data.others.label;
const pointTimes = data.points.map((index) => times[index]);
const isTarget = (node) => node >= data.sources;
const isBipartite = names.length > data.sources;
// Frames know a node by its place among those that the slider follows.
const placeOf = new Map(followed.map((node, place) => [node, place]));
const theme = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);
const [INK, MUTED, PAPER, SANS] = ["ink", "muted", "paper", "sans"].map(theme);

const range = (length) => Array.from({ length }, (_, index) => index);
const pairsOf = (flat) => range(flat.length / 2).map((pair) => flat.slice(2 * pair, 2 * pair + 2));
const sum = (values) => values.reduce((total, value) => total + value, 0);
const number = new Intl.NumberFormat("en-US", { maximumFractionDigits: 2 }).format;
const count = (value, noun, plural = `${noun}s`) => `${number(value)} ${value === 1 ? noun : plural}`;
const countCommunities = (value) => count(value, "community", "communities");
const scoreWords = (score, isFlagged) => `${isFlagged ? "Flagged, score" : "Score"} ${number(score)}`;
const sentences = (...some) => some.filter(Boolean).join(" ");
const colourOf = (label) => (label === OTHERS ? data.others.colour : data.colours[label] ?? data.noCommunity);
const tagOf = (label) => (label === OTHERS ? "Others" : label < 0 ? "No community" : `C${label}`);
// A bare number needs a word, or it reads as a count or a name.
const TIME_WORD = isNaN(times[0]) ? "" : "time ";
const shorten = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

function bisect(sorted, value) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

// The point of a chart, and the stop of the slider, that stand for an interval.
const pointOf = (interval) => bisect(data.points, interval);
const frameOf = (interval) => frames.findIndex(({ index }) => index >= interval);

/** The objects that were packed as a list for each field. */
function records(columns) {
  const fields = Object.keys(columns);
  return range(columns[fields[0]]?.length ?? 0).map((row) => {
    const record = {};
    for (const field of fields) record[field] = columns[field][row];
    return record;
  });
}

const changes = records(data.changes);
const changesAt = (point) => changes.filter(({ interval }) => pointOf(interval) === point);
const changeWords = ({ words }) => `The network changed: ${words}`;

function bytes(size) {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(size, 1)) / 3));
  return `${+(size / 1000 ** power).toPrecision(3)}\u00a0${["B", "kB", "MB", "GB", "TB"][power]}`;
}

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else element.setAttribute(name, value);
  }
  element.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const quiet = (text) => html("span", { class: "quiet" }, text);
const link = (content, onclick) => html("button", { class: "name", type: "button", onclick }, content);
const nameOf = (node, most = 120) => html("bdi", {}, shorten(names[node], most));
const nameButton = (node, onclick, most) => link(nameOf(node, most), onclick);
const communityButton = (label) => link(communityTag(label), () => findCommunity(label));

/** Buttons with commas between them. A line could otherwise break between a button and its comma. */
const withCommas = (buttons) => buttons.map((button, k) =>
  (k < buttons.length - 1 ? [html("span", { class: "listed" }, button, ","), " "] : button));

function replace(element, ...children) {
  element.replaceChildren();
  fill(element, {}, children);
}

function communityTag(label) {
  const swatch = html("span", { class: "swatch" });
  swatch.style.background = colourOf(label);
  return html("span", { class: "tag" }, swatch, tagOf(label));
}

/** All of a row stands for its opener, except its other buttons and text that is being selected. */
function openRow({ target, currentTarget: row }) {
  if (!target.closest("button") && getSelection().isCollapsed) row.querySelector("[aria-expanded]")?.click();
}

const MORE_ROWS = 100;

/** Columns are [heading, class, cell of an item]. Long tables grow on request. */
function table(holder, columns, items, { shown = 12 } = {}) {
  const head = columns.map(([heading, kind]) => html("th", { class: kind }, heading));
  const row = (item) =>
    html("tr", { onclick: openRow }, columns.map(([, kind, cell]) => html("td", { class: kind }, cell(item))));
  const body = html("tbody");
  const more = html("button", { class: "more", type: "button", onclick: () => grow(shown, (shown += MORE_ROWS)) });
  const grow = (from, to) => {
    body.append(...items.slice(from, to).map(row));
    if (to < items.length) more.textContent = `Show ${Math.min(MORE_ROWS, items.length - to)} more`;
    else more.remove();
  };
  replace(holder, items.length > 0 && html("table", {}, html("thead", {}, html("tr", {}, head)), body), more);
  grow(0, shown);
}

/** A button in a table that opens `detail()` below its row. */
function opener(content, detail) {
  const button = link(content, () => {
    const row = button.closest("tr");
    const isOpen = button.getAttribute("aria-expanded") === "true";
    button.setAttribute("aria-expanded", !isOpen);
    const colspan = [...row.cells].filter((cell) => cell.offsetWidth).length;
    if (isOpen) row.nextSibling.remove();
    else row.after(html("tr", { class: "detail" }, html("td", { colspan }, detail())));
  });
  button.setAttribute("aria-expanded", false);
  return button;
}

/** Shows `textAt(x, y)`, in the pixels of the element or its drawing, beside the pointer. */
function tooltip(element, textAt) {
  const tip = byId("tip");
  element.addEventListener("pointermove", (event) => {
    const box = (element.ownerSVGElement ?? element).getBoundingClientRect();
    tip.textContent = textAt(event.clientX - box.left, event.clientY - box.top) || "";
    tip.hidden = !tip.textContent;
    tip.style.left = "0";
    tip.style.left = `${Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20)}px`;
    tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4)}px`;
  });
  element.addEventListener("pointerleave", () => (tip.hidden = true));
  return element;
}
addEventListener("scroll", () => (byId("tip").hidden = true));

/** A holder whose content is `draw(width)`, drawn again when its width changes. */
function responsive(holder, draw) {
  let drawnAt = 0;
  new ResizeObserver(() => requestAnimationFrame(() => {
    const width = holder.clientWidth;
    if (width && width !== drawnAt) replace(holder, draw((drawnAt = width)));
  })).observe(holder);
  return holder;
}

/** A cleared context that is sharp on any screen, and the canvas's size. */
function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return { pen, width, height };
}

/** Writes short labels on a canvas, and returns false for one that would cover an earlier one. */
function labeller(pen, width) {
  const boxes = [];
  return (text, x, y, colour = INK) => {
    pen.font = `600 12px ${SANS}`;
    const half = pen.measureText(text).width / 2 + 2;
    x = Math.max(half, Math.min(width - half, x));
    if (boxes.some((box) => Math.abs(box.x - x) < box.half + half && Math.abs(box.y - y) < 13)) return false;
    boxes.push({ x, y, half });
    Object.assign(pen, { textAlign: "center", textBaseline: "middle", lineJoin: "round" });
    Object.assign(pen, { lineWidth: 3.5, strokeStyle: PAPER, fillStyle: colour });
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
    return true;
  };
}
