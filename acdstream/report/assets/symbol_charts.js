// The four charts of a symbol's history.

const hourAndMinute = (minute) => new Date(minute * MINUTE).toISOString().slice(11, 16);

function drawUsualDay(box, history) {
  const minutes = page.data.hours.flatMap(([opens, length]) => Array.from({ length }, (_, gone) => opens + gone));
  const x = history.usual_day.map((_, slice) => ((slice + 0.5) * minutes.length) / history.usual_day.length);
  const every = 60 * ([1, 2, 3, 4, 6].find((hours) => (minutes.length / 60 / hours) * 55 < box.clientWidth) ?? 12);
  const tickvals = minutes.flatMap((minute, gone) => (minute % every ? [] : [gone]));
  const trace = {
    x,
    y: history.usual_day,
    mode: "lines",
    fill: "tozeroy",
    fillcolor: faint("accent", 0.12),
    line: { color: colour("accent"), width: 2 },
    hovertext: x.map((gone, slice) => `${hourAndMinute(minutes[Math.floor(gone)])}: ${rounded(history.usual_day[slice])} a minute`),
    hoverinfo: "text",
  };
  const ticktext = tickvals.map((gone) => hourAndMinute(minutes[gone]));
  const xaxis = axis({ tickvals, ticktext, tickangle: 0, showgrid: false, range: [0, minutes.length] });
  return draw(box, [trace], { hovermode: "x", xaxis, yaxis: axis({ rangemode: "tozero" }) });
}

function drawDays(box, { days }) {
  const hovertext = days.map((day) =>
    `${dayName(day.day)}: ${plural(day.events, "event")}` + (day.armed ? `, ${count(day.expected)} expected` : ", warming up"));
  const color = days.map((day) => (day.armed ? faint("accent", 0.8) : colour("line")));
  const traces = [
    { type: "bar", name: "actual", y: days.map((day) => day.events), marker: { color }, hovertext, hoverinfo: "text" },
    { name: "expected", y: days.map((day) => day.expected || null), mode: "lines", line: { color: colour("ink"), width: 2, shape: "hvh" }, hoverinfo: "skip" },
  ];
  const xaxis = axis(dayTicks(days.map((day) => day.day), box.clientWidth / 100));
  return draw(box, traces, { hovermode: "x", xaxis, yaxis: axis({ rangemode: "tozero" }) });
}

/** One line for each name, over the refits in order. */
function drawOverRefits(box, models, valuesOf, labels) {
  const when = models.map((model) => millis(model.time));
  const traces = Object.entries(labels).map(([name, label], index) => ({
    name: inert(label),
    y: models.map((model) => valuesOf(model)[name] ?? null),
    mode: models.length > 40 ? "lines" : "lines+markers",
    line: { color: seriesColour(index), width: 1.6 },
    marker: { size: 4 },
    hoverinfo: index ? "skip" : "text",
    hovertext: index ? null : models.map((model, refit) => [
      `<b>${moment(when[refit])}</b>`,
      `Version ${model.version}, on ${plural(model.n, "duration")} (${inert(model.reason)})`,
      ...Object.entries(labels).map(([each, words]) => `${inert(words)} ${rounded(valuesOf(model)[each])}`),
    ].join("<br>")),
  }));
  const days = when.map(dayOf);
  const ticks = dayTicks(days, box.clientWidth / 100);
  ticks.ticktext = ticks.ticktext.map((label, index, all) => (label === all[index - 1] ? "" : label));
  return draw(box, traces, {
    hovermode: "x",
    showlegend: true,
    legend: legendOnTop,
    xaxis: axis(ticks),
    yaxis: axis({ rangemode: "tozero" }),
  });
}

function drawParameters(box, _, models) {
  const names = Object.keys(models.at(-1).params).slice(0, 6);
  return drawOverRefits(box, models, (model) => model.params, Object.fromEntries(names.map((name) => [name, name])));
}

function drawHealth(box, _, models) {
  const labels = { mean: "mean", dispersion: "dispersion", autocorrelation: "autocorr." };
  return drawOverRefits(box, models, (model) => model.health, labels);
}
