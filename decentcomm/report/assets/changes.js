// Changes of the whole network: a list, the change score, and marks along the slider.

const CHANGE_COLUMNS = [
  ["Time", "when", (change) => link(times[change.interval], () => {
    goTo(frameOf(change.interval));
    byId("network").scrollIntoView();
  })],
  ["What changed", "", ({ words }) => words],
  ["Score", "number", ({ score }) => score.toFixed(2)],
];

const changeScores = data.changeScores.filter((score) => score !== null);
byId("changes").hidden = byId("changes-link").hidden = times.length === 1 || !changeScores.length;
byId("change-note").textContent = changes.length
  ? `The network as a whole changed in ${count(changes.length, "interval")}. A red triangle marks each, here, on the slider and in the other charts over time.`
  : "The network as a whole did not change in any interval.";
table(byId("change-table"), CHANGE_COLUMNS, changes, { shown: 6 });
replace(byId("change-marks"), changes.map((change) =>
  sliderMark(frameOf(change.interval), `${times[change.interval]}\n${changeWords(change)}`)));
barChart(byId("change-scores"), data.changeScores, {
  scale: linearScale(Math.max(1.1, ...changeScores), 0.5),
  height: 130,
  limit: 1,
  isAlarm: data.points.map((_, point) => changesAt(point).length > 0),
  describe: (score) => (score === null ? "No score" : scoreWords(score)),
});
