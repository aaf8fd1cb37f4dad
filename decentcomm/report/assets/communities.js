// The table of communities, the large ones first, and the table of events.

const communities = records(data.communities);
const hasEnded = ({ last }) => last < times.length - 1;

function sparkSizes({ label, sizes }) {
  const [width, height, top] = [160, 20, Math.max(1, ...sizes)];
  const [x, y] = [(column) => (width * column) / sizes.length, (size) => height * (1 - size / top)];
  return picture(width, height, band(sizes.map(() => 0), sizes, x, y, colourOf(label)));
}

function lifeOf(community) {
  const { first, last } = community;
  if (hasEnded(community)) return first ? period(community) : `until ${times[last]}`;
  return first ? `from ${times[first]}` : "throughout";
}

const nodeList = (nodes) => withCommas(nodes.map((node) => nameButton(node, () => findNode(node), 40)));

function communityDetail({ label, last, core }) {
  const members = membersOf(label, last);
  const [list, past] = [html("p"), html("div")];
  const ordered = [...core.filter((node) => members.includes(node)), ...members.filter((node) => !core.includes(node))];
  const show = (most) => replace(list, nodeList(ordered.slice(0, most)), ordered.length > most &&
    [" ", html("button", { type: "button", onclick: () => show(most + 500) }, `${number(ordered.length - most)} more`)]);
  show(40);
  table(past, EVENT_COLUMNS, eventsOf(label), { shown: 6 });
  const noted = steps.findLast(({ index }) => index <= last).index;
  return html("div", { class: "history" },
    html("h3", {}, count(members.length, "member"), quiet(` at ${TIME_WORD}${times[noted]}`)), list, past);
}

const COMMUNITY_COLUMNS = [
  ["Community", "", (each) => [opener(communityTag(each.label), () => communityDetail(each)),
    hasEnded(each) ? quiet(" ended") : each.isSilent && quiet(" silent")]],
  ["Members", "number", ({ size }) => number(size)],
  communities.some(({ cohesion }) => cohesion !== null) &&
    ["Cohesion", "number", ({ cohesion }) => (cohesion === null ? "" : `${Math.round(100 * cohesion)}%`)],
  times.length > 1 && ["Size over time", "spark optional", sparkSizes],
  times.length > 1 && ["Present", "optional", lifeOf],
  ["Core members", "wide", ({ core }) => nodeList(core)],
].filter(Boolean);

function listCommunities() {
  const query = byId("community-search").value.trim().replace(/^c/i, "");
  const found = communities.filter(({ label }) => !query || String(label) === query);
  table(byId("community-table"), COMMUNITY_COLUMNS, found);
  if (query) byId("community-table").querySelector("[aria-expanded]")?.click();
  byId("community-note").textContent = query && !found.length ? "There is no such community." : sentences(
    !query && communities.length > 1 && "The large ones come first. Select one for its members and events.",
    found.some(({ cohesion }) => cohesion !== null) && "Cohesion is the share of the members' edge weight that stays inside.",
    times.length > 1 && "Each size chart has its own scale.",
    found.some(hasEnded) && "One that has ended is shown as it last was.",
  );
}

function findCommunity(label) {
  byId("community-search").value = tagOf(label);
  listCommunities();
  byId("community-list").scrollIntoView();
}

byId("community-search").addEventListener("input", listCommunities);
listCommunities();

const isEventful = events.length > 6;
byId("events").hidden = !events.length;
byId("event-note").textContent = isEventful ? `${tally(events)}. The large ones come first.` : "";
table(byId("event-table"), EVENT_COLUMNS, isEventful ? [...events].sort((a, b) => b.size - a.size) : events, { shown: 6 });
