// Births, deaths, mergers and splits.

const events = records(data.events);
const dead = new Set();
for (const each of events) {
  each.isAgain = each.event === "born" && dead.has(each.community);
  if (each.event === "died") dead.add(each.community);
}
const VERBS = { born: "was born", died: "died", split: "split off from", merged: "merged into" };
const EVENT_NOUNS = { born: "birth", died: "death", split: "split", merged: "merger" };

const eventsOf = (label) => events.filter(({ community, other }) => community === label || other === label);

/** The words of an event, with `name(label)` for each community. */
const eventWords = ({ event, community, other, isAgain }, name = tagOf) =>
  [name(community), ` ${VERBS[event]}${isAgain ? " again" : ""}`, other === null ? [] : [" ", name(other)]].flat();

const EVENT_COLUMNS = [
  ["Time", "when", ({ interval }) => times[interval]],
  ["What happened", "", (event) => eventWords(event, communityButton)],
  ["Members", "number", ({ size }) => number(size)],
];

function tally(some) {
  const counts = Object.entries(EVENT_NOUNS).map(([kind, noun]) => [some.filter(({ event }) => event === kind).length, noun]);
  return counts.filter(([found]) => found).map(([found, noun]) => count(found, noun)).join(", ");
}
