// The interval on show and the chosen node, and everything that follows them.

const GLIDE_MS = 260;
const slider = byId("slider");
const view = { frame: frames.at(-1), places: frames.at(-1).places, chosen: null, glide: 0, timer: 0 };
const flagsIn = (frame) => Math.max(frame.flagged.length, frame.flaggedCount);
const flaggedStops = range(frames.length).filter((stop) => flagsIn(frames[stop]));

function redraw() {
  drawNetwork(view.frame, view.places, view.chosen);
  drawMemberships(view.frame, view.chosen);
}

function showTime({ time, index }) {
  replace(byId("now"), html("b", {}, time), quiet(` · interval ${number(index + 1)} of ${number(times.length)}`));
}

/** The last time is the longest. Keeping its width keeps the slider still under the pointer. */
function reserveTimeWidth() {
  const now = byId("now");
  now.style.minWidth = "";
  showTime(frames.at(-1));
  now.style.minWidth = `${now.offsetWidth + 1}px`;
  showTime(view.frame);
}

function showFrame(index) {
  const [before, from, frame] = [view.frame, view.places, frames[index]];
  view.frame = frame;
  slider.value = index;
  slider.setAttribute("aria-valuetext", frame.time);
  showTime(frame);
  byId("map-note").textContent = mapNote(frame);
  describeMoment(frame);
  drawMemberships(frame, view.chosen);

  const start = matchMedia("(prefers-reduced-motion)").matches ? -Infinity : performance.now();
  const glide = () => {
    const left = (1 - Math.min(1, (performance.now() - start) / GLIDE_MS)) ** 2;
    view.places = frame.places.map((to, k) => (before.shares[k >> 1] ? to + left * (from[k] - to) : to));
    drawNetwork(frame, view.places, view.chosen);
    if (left) view.glide = requestAnimationFrame(glide);
  };
  cancelAnimationFrame(view.glide);
  glide();
}

function goTo(stop) {
  setPlaying(false);
  chooseNode(null);
  showFrame(stop);
}

/** A button beside the slider's track that leads to a stop. */
function sliderMark(stop, words, attributes = {}) {
  const mark = html("button", { type: "button", "aria-label": words, onclick: () => goTo(stop), ...attributes });
  mark.style.left = `${(100 * stop) / (frames.length - 1)}%`;
  return tooltip(mark, () => words);
}

/** Leads from a frame without flags to the latest before it that has some, or else the first. */
function wayToFlags(frame) {
  const stop = flaggedStops.findLast((each) => frames[each].index < frame.index) ?? flaggedStops[0];
  return stop !== undefined && html("li", {}, link(`Go to the flags at ${TIME_WORD}${frames[stop].time}`, () => goTo(stop)),
    quiet(" · a dot under the slider marks each interval that has some"));
}

function describeMoment(frame) {
  const { sizes } = frame;
  const unlisted = frame.communities - sizes.length;
  const hidden = flagsIn(frame) - frame.reasons.length;
  const flagged = frame.reasons.map((reason, k) => html("li", {},
    nameButton(followed[frame.flagged[k]], () => chooseNode(frame.flagged[k])), quiet(` · ${reason}`)));
  replace(
    byId("moment"),
    changes.filter(({ interval }) => frames[frameOf(interval)] === frame).slice(0, 3)
      .map((change) => html("p", { class: "changed" }, `${changeWords(change)}.`)),
    html("h3", {}, countCommunities(frame.communities), quiet(` among ${count(frame.seen, "node")}`)),
    html("ul", { class: "legend" },
      sizes.map(([label, size]) => html("li", {}, communityButton(label), quiet(` ${number(size)}`))),
      unlisted > 0 && html("li", {}, quiet(`and ${number(unlisted)} more`))),
    html("h3", {}, flagsIn(frame) ? "Flagged" : "No node is flagged in this interval"),
    html("ul", { class: "reasons" }, flagged, !flagsIn(frame) && wayToFlags(frame),
      hidden > 0 && html("li", {}, quiet(`${number(hidden)}${flagged.length ? " more" : ""} under “Nodes and anomalies”`))),
  );
}

function chooseNode(node) {
  view.chosen = node;
  byId("moment").hidden = node !== null;
  byId("chosen").hidden = node === null;
  if (node !== null) {
    const close = html("button", { type: "button", onclick: () => chooseNode(null) }, "Close");
    const heading = html("div", { class: "heading" }, html("h3", {}, nameOf(followed[node])), close);
    replace(byId("chosen"), heading, fullHistory(followed[node]));
  }
  redraw();
}

function setPlaying(isPlaying) {
  const last = frames.length - 1;
  const advance = () => {
    showFrame(slider.valueAsNumber < last ? slider.valueAsNumber + 1 : 0);
    if (slider.valueAsNumber === last) setPlaying(false);
  };
  clearInterval(view.timer);
  view.timer = isPlaying ? setInterval(advance, Math.max(150, Math.min(900, 15000 / frames.length))) : 0;
  byId("play").textContent = isPlaying ? "Pause" : "Play";
  if (isPlaying) advance();
}

slider.max = frames.length - 1;
slider.addEventListener("input", () => {
  setPlaying(false);
  showFrame(slider.valueAsNumber);
});
// There may be a hundred, so the keyboard passes them by. It has the slider.
replace(byId("flag-marks"), flaggedStops.map((stop) =>
  sliderMark(stop, `${frames[stop].time}\n${count(flagsIn(frames[stop]), "node")} flagged`, { tabindex: -1 })));
byId("play").addEventListener("click", () => setPlaying(!view.timer));
byId("equal").checked = isHeavyTailed(view.frame);
byId("equal").addEventListener("change", redraw);
for (const [canvas, nodeAt] of [[map, (x, y) => nodeOnMap(view.frame, x, y)], [barsCanvas, nodeOnBars]]) {
  tooltip(canvas, (x, y) => nodeAt(x, y) !== null && describeNode(view.frame, nodeAt(x, y)));
  canvas.addEventListener("click", (event) => chooseNode(nodeAt(event.offsetX, event.offsetY)));
}
addEventListener("resize", redraw);
addEventListener("resize", reserveTimeWidth);
showFrame(frames.length - 1);
reserveTimeWidth();
byId("timebar").hidden = frames.length === 1;
