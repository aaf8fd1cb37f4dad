// Every node's moves. A node is its row in `names`.

const NOT_SEEN = -2;
const steps = data.moves.map(({ index, gaps, labels }) => {
  let row = 0;
  return { index, labels, rows: Int32Array.from(gaps, (gap) => (row += gap)) };
});

/** A node's spells in one main community each, from when it was first seen. The label -1 is none. */
function staysOf(node) {
  const stays = [];
  for (const { index, rows, labels } of steps) {
    const place = bisect(rows, node);
    if (rows[place] !== node) continue;
    if (stays.length) stays.at(-1).last = index - 1;
    stays.push({ label: labels[place], first: index, last: times.length - 1 });
  }
  return stays;
}

const covering = (spells, index) => spells.find(({ first, last }) => first <= index && index <= last);

/** The nodes whose main community is `label` in an interval. */
function membersOf(label, interval) {
  const main = new Int32Array(names.length).fill(NOT_SEEN);
  for (const { index, rows, labels } of steps) {
    if (index <= interval) rows.forEach((row, place) => (main[row] = labels[place]));
  }
  return range(names.length).filter((node) => main[node] === label);
}
