// A suspect's ties in the worst interval of an episode.

function partnerButton(partner, interval, detail) {
  const name = nameOf(partner, 40);
  const isFlagged = covering(anomalyOf.get(partner)?.episodes ?? [], interval);
  return tooltip(link(isFlagged ? html("b", {}, name) : name, () => findNode(partner)), () => detail);
}

/** The partners, by their community in that interval. `unnamed` has [label, count] for the rest. */
function tieGroup(title, kind, [total, partners, values, unnamed = []], interval, describe = (weight) => `Weight ${weight}`) {
  const more = new Map(unnamed);
  const byCommunity = new Map(unnamed.map(([label]) => [label, []]));
  const byName = (a, b) => names[partners[a]].localeCompare(names[partners[b]], "en", { numeric: true });
  for (const k of range(partners.length).sort((a, b) => values[b] - values[a] || byName(a, b))) {
    const partner = partners[k];
    const label = covering(staysOf(partner), interval)?.label ?? -1;
    byCommunity.set(label, [...(byCommunity.get(label) ?? []), partnerButton(partner, interval, describe(values[k]))]);
  }
  const sizeOf = ([label, buttons]) => buttons.length + (more.get(label) ?? 0);
  const lines = [...byCommunity].sort((a, b) => sizeOf(b) - sizeOf(a)).map(([label, buttons]) => html("li", {},
    total > partners.length && `${number(sizeOf([label, buttons]))} in `,
    label < 0 ? communityTag(label) : communityButton(label), " ",
    withCommas(buttons.length && more.has(label) ? [...buttons, "…"] : buttons)));
  const rest = total - sum([...byCommunity].map(sizeOf));
  return html("div", { class: `tie-group ${kind}` },
    html("p", {}, html("b", {}, number(total)), ` ${title}`),
    html("ul", {}, lines, rest > 0 && html("li", {}, quiet(`and ${number(rest)} in other communities`))));
}

function tieSide({ ties, worst }, side, heading, [stranger, returned]) {
  const groups = [
    [data.hasAnswers ? stranger : "new", "new", ties[`${side}Stranger`]],
    [data.hasAnswers ? returned : "new", "new", ties[`${side}Returned`]],
    ["as before", "earlier", ties[`${side}Earlier`]],
  ].filter(([, , group]) => group);
  const total = sum(groups.map(([, , [size]]) => size));
  return html("div", { "data-side": side },
    html("h4", {}, `${heading} ${total ? count(total, "node") : "nobody"}`),
    groups.map((group) => tieGroup(...group, worst)),
    side === "sent" && ties.former && tieGroup("left out, whom it had lately written to", "former", ties.former, worst,
      (last) => `Last at ${times[last]}`));
}

function tieSides(episode) {
  if (!episode.ties) return html("p", { class: "note" }, "The page has room for the ties of only the highest scores of each kind.");
  const isUndirected = !isBipartite && !data.hasAnswers;
  return [
    html("div", { class: "tie-sides" },
      !isTarget(episode.node) && tieSide(episode, "sent", isUndirected ? "It was tied to" : "It wrote to",
        ["new, who have never written to it", "new, who have written to it too"]),
      (data.hasAnswers || isTarget(episode.node)) && tieSide(episode, "received", "It heard from",
        ["new, whom it has never written to", "new, whom it has written to too"])),
    html("p", { class: "note" },
      "A new tie is in no earlier interval. A long list names only the heaviest. Partners in bold were flagged then too."),
  ];
}

/** Begins at the episode `shown`, and offers the node's others. */
function tiesPanel(shown) {
  if (data.withoutEdges) return html("p", { class: "note" }, `Its ties are not shown, since ${data.withoutEdges}.`);
  const offered = anomalyOf.get(shown.node).episodes.filter((each) => each.ties || each === shown);
  const title = (episode) => `${times[episode.worst]} (${kindNames(episode)})`;
  const sides = html("div", {}, tieSides(shown));
  const onchange = () => replace(sides, tieSides(offered[choice.selectedIndex]));
  const choice = html("select", { "aria-label": "Interval", onchange }, offered.map((each) => html("option", {}, title(each))));
  choice.selectedIndex = offered.indexOf(shown);
  return html("div", { class: "ties" }, html("h3", {}, `Its ties at ${TIME_WORD}`, offered.length > 1 ? choice : title(shown)), sides);
}
