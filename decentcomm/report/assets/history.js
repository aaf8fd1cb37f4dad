// One node over time: its score, its main community, the signs that fired, and its moves.

const LANE = 16;
const period = ({ first, last }) => (first === last ? times[first] : `${times[first]} to ${times[last]}`);

/** Spells with a score. Only the nodes that the slider follows have one while not flagged. */
function scoresOf(node) {
  const place = placeOf.get(node);
  if (place === undefined) return (anomalyOf.get(node)?.episodes ?? []).map((each) => ({ ...each, isFlagged: true }));
  return frames.map((frame, k) => ({
    first: k && frames[k - 1].index + 1,
    last: frame.index,
    score: frame.score[place] / 100,
    isFlagged: frame.flagged.includes(place),
  }));
}

function scoreBars(scores, x, y) {
  const margin = x(1) - x(0) > 4 ? Math.max(0.5, (x(1) - x(0) - 48) / 2) : 0;
  const outline = ({ first, last, score }) => `M${x(first) + margin},${y(0)}V${Math.min(y(score), y(0) - 1)}` +
    `H${Math.max(x(last + 1) - margin, x(first) + 1)}V${y(0)}z`;
  return [false, true].map((isAlarm) => svg("path", {
    class: isAlarm ? "alarm" : "plain",
    d: scores.filter(({ score, isFlagged }) => score > 0 && isFlagged === isAlarm).map(outline).join(""),
  }));
}

/** The main community over time. Gaps tell neighbours apart where their colours do not. */
function strip(stays, x, top, height) {
  return stays.map(({ label, first, last }) => {
    const width = x(last + 1) - x(first);
    const hasRoom = height > 12 && label >= 0 && width > 7.5 * tagOf(label).length;
    return [
      svg("rect", { x: x(first), y: top, width: width - (width > 4), height, fill: colourOf(label) }),
      hasRoom && text(tagOf(label), x(first) + width / 2, top + height - 5, "middle", inkOn(colourOf(label))),
    ];
  });
}

// All rows share one scale. It is logarithmic and capped, so that one huge score flattens no other.
const SPARK_TOP = Math.min(100, Math.max(1, ANY.tops.get(rankedBy(ANY)[0])?.score ?? 0));

function sparkHistory(node) {
  const [width, height, scores] = [160, 26, scoresOf(node)];
  const x = (index) => (width * index) / times.length;
  const y = (score) => (height - 6) * (1 - Math.min(1, Math.log1p(score) / Math.log1p(SPARK_TOP)));
  return picture(width, height, scoreBars(scores, x, y), strip(staysOf(node), x, height - 4, 4));
}

/** A line for each kind of sign that has fired for the node, marked where it did. */
function signLanes(node, x, top) {
  return kindsOf(node).map((kind, lane) => {
    const y = top + LANE * (lane + 0.5);
    const fired = anomalyOf.get(node).episodes.filter(({ signs }) => signs.has(kind));
    return svg("g", { class: "fired" },
      text(kind.name, x(0) - 6, y + 4, "end", "strong"),
      svg("line", { class: "grid", x1: x(0), x2: x(times.length), y1: y, y2: y }),
      fired.map(({ first, last }) =>
        svg("rect", { class: "alarm", x: x(first), y: y - 4, width: Math.max(2, x(last + 1) - x(first) - 1), height: 8, rx: 2 })));
  });
}

function historyChart(node, width) {
  const [scores, stays] = [scoresOf(node), staysOf(node)];
  const hasScores = scores.some(({ score }) => score > 0);
  const lanes = LANE * kindsOf(node).length;
  return timeChart({
    width, times,
    height: (hasScores ? 150 : 56) + lanes,
    below: 20 + lanes,
    scale: hasScores ? linearScale(Math.max(1.1, ...scores.map(({ score }) => score)), 0.5) : { share: () => 0, ticks: [] },
    marks: (x, y) => [
      hasScores && [scoreBars(scores, x, y), limitLine(x(0), width, y(1))],
      strip(stays, x, y(0) + 3, 18),
      signLanes(node, x, y(0) + 23),
    ],
    tip: (index) => {
      const [stay, scored] = [covering(stays, index), hasScores && covering(scores, index)];
      const verdict = scored ? `\n${scoreWords(scored.score, scored.isFlagged)}` : "";
      const episode = covering(anomalyOf.get(node)?.episodes ?? [], index);
      return stay ? tagOf(stay.label) + verdict + (episode ? `\n${kindNames(episode)}` : "") : "Not yet seen";
    },
  });
}

function moveWords({ label, first }, before) {
  const now = communityButton(label);
  if (!before) return [first ? "First seen, in " : "Began in ", label < 0 ? "no community" : now];
  if (before.label < 0) return ["Joined ", now];
  if (label < 0) return ["Left ", communityButton(before.label)];
  const cause = events.find(({ interval, event, community, other }) => interval === first &&
    (event === "merged" ? community === before.label && other === label : community === label && other === before.label));
  return ["Moved from ", communityButton(before.label), " to ", now, cause && quiet(` in a ${EVENT_NOUNS[cause.event]}`)];
}

function historyNote(node) {
  const { episodes = [], intervals = 0 } = anomalyOf.get(node) ?? {};
  const listed = sum(episodes.map(({ first, last }) => last - first + 1));
  return sentences(
    `The strip is its main community${intervals ? ", and below it are the signs that fired" : ""}.`,
    placeOf.has(node) ? "Bars are its score, flagged above the dashed line."
      : intervals ? "Bars are its top score in each spell of being flagged." : "It was never flagged.",
    listed < intervals && `It was flagged in ${count(intervals, "interval")}; these are its worst spells.`,
    steps.length < times.length && `Moves are noted at ${number(steps.length)} of the ${number(times.length)} intervals.`,
  );
}

function flagWords({ score, reason, signs }) {
  const each = [...signs].map(([{ name }, own]) => `${name} ${number(own)}`).join(", ");
  return [html("b", {}, "Flagged"), quiet(`, score ${number(score)}${signs.size > 1 ? ` (${each})` : ""} · `), reason];
}

/** The ties are first those of the node's top score of this `kind`. */
function fullHistory(node, kind = ANY) {
  const moves = staysOf(node).map((stay, k, stays) =>
    ({ first: stay.first, last: stay.first, words: () => moveWords(stay, stays[k - 1]) }));
  const flags = (anomalyOf.get(node)?.episodes ?? []).map((episode) => ({ ...episode, words: () => flagWords(episode) }));
  const log = html("div", { class: "log" });
  table(log, [["Time", "when", period], ["What happened", "", ({ words }) => words()]],
    [...moves, ...flags].sort((a, b) => a.first - b.first), { shown: 8 });
  return html("div", { class: "history" },
    responsive(html("div"), (width) => historyChart(node, width)), html("p", { class: "note" }, historyNote(node)),
    kind.tops.has(node) && tiesPanel(kind.tops.get(node).episode), log);
}
