// The look that all charts share.

const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const faint = (name, opacity) =>
  `rgba(${colour(name)
    .match(/\w\w/g)
    .map((hex) => parseInt(hex, 16))},${opacity})`;
const seriesColour = (index) => colour(`series-${index % 6}`);

/** Plotly reads a few HTML tags in any string, so users' text must pass through this. */
const inert = (words) => String(words).replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);

function axis(options = {}) {
  return {
    gridcolor: colour("grid"),
    linecolor: colour("line"),
    zeroline: false,
    ticks: "",
    fixedrange: true,
    automargin: true,
    ticklabelstandoff: 4,
    ...options,
  };
}

function panelTitle(words, y, yshift = 0) {
  return {
    text: words,
    xref: "paper",
    x: 0,
    xanchor: "left",
    yref: "paper",
    y,
    yanchor: "bottom",
    yshift,
    showarrow: false,
  };
}

const legendOnTop = {
  orientation: "h",
  x: 0,
  y: 1,
  yanchor: "bottom",
  itemclick: false,
  itemdoubleclick: false,
};
const chartBox = (label) => element("div.chart", { role: "img", "aria-label": label });

const resizing = new ResizeObserver((entries) => {
  for (const { target, contentRect } of entries) {
    const width = Math.floor(contentRect.width);
    if (width && target.layout && width !== target.layout.width) Plotly.relayout(target, { width });
  }
});

function draw(box, traces, layout) {
  const font = {
    family: getComputedStyle(document.body).fontFamily,
    size: 12,
    color: colour("muted"),
  };
  const whole = {
    font,
    width: box.clientWidth || undefined,
    height: 210,
    margin: { l: 8, r: 8, t: 8, b: 8 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    showlegend: false,
    dragmode: false,
    hoverlabel: {
      bgcolor: colour("card"),
      bordercolor: colour("line"),
      align: "left",
      font: { ...font, color: colour("ink") },
    },
    ...layout,
  };
  resizing.observe(box);
  return Plotly.react(box, traces, whole, { displayModeBar: false, showTips: false });
}

/** Fills a pane anew, and frees the charts that were in it. */
function refillPane(pane, ...children) {
  for (const box of pane.querySelectorAll(".chart")) {
    resizing.unobserve(box);
    Plotly.purge(box);
  }
  fill(pane, children);
}

/** About `most` evenly spaced ticks for an axis that has one slot for each of these days. */
function dayTicks(days, most, offset = 0) {
  const long = days.at(-1) - days[0] > 300;
  const step = Math.ceil((days.length / most) * (long ? 1.5 : 1));
  const slots = days
    .map((_, slot) => slot)
    .filter((slot) => slot % step === (long ? step >> 1 : 0));
  return {
    tickvals: slots.map((slot) => slot + offset),
    ticktext: slots.map((slot) => dayName(days[slot], long)),
    tickangle: 0,
    showgrid: false,
  };
}
