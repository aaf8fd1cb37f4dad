// The flagged nodes with their episodes, and their ranking by each kind of sign.

const anomalyOf = new Map(records(data.anomalies).map((each) => [each.node, { ...each, episodes: [] }]));
const ANY = { name: "all", meaning: "Any sign above 1 flags a node, and so may several weaker ones together." };
const kinds = data.kinds;
// For each kind, by node: its top score, and the episode that has it.
for (const kind of [ANY, ...kinds]) kind.tops = new Map();

for (const episode of records(data.episodes)) {
  const { node } = episode;
  episode.signs = new Map(episode.signs.sort((a, b) => b[1] - a[1]).map(([kind, score]) => [kinds[kind], score]));
  anomalyOf.get(node).episodes.push(episode);
  for (const [{ tops }, score] of [[ANY, episode.score], ...episode.signs]) {
    if (!(tops.get(node)?.score >= score)) tops.set(node, { score, episode });
  }
}

const rankedBy = (kind) => (kind.ranked ??= [...kind.tops].sort((a, b) => b[1].score - a[1].score).map(([node]) => node));
const kindsOf = (node) => kinds.filter(({ tops }) => tops.has(node));
const kindNames = ({ signs }) => [...signs.keys()].map(({ name }) => name).join(", ");
