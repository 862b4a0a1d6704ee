// Drawing with Plotly, and the marks that all charts share.

// Each kind of point is told apart by shape as well as by colour.
const KINDS = {
  ok: { name: "finished", sign: "●", symbol: "circle", colour: "ok" },
  disturbed: { name: "disturbed by other work", sign: "◆", symbol: "diamond", colour: "muted" },
  infeasible: { name: "breaks a constraint", sign: "○", symbol: "circle-open", colour: "failed" },
  capped: { name: "stopped at its cap", sign: "△", symbol: "triangle-up-open", colour: "capped" },
  pruned: { name: "pruned", sign: "□", symbol: "square-open", colour: "pruned" },
  failed: { name: "failed", sign: "✕", symbol: "x-thin-open", colour: "failed" },
};
const BEST = { name: "best", sign: "★", symbol: "star", colour: "best", size: 17 };
const BASELINE = { name: "baseline", sign: "■", symbol: "square", colour: "text", size: 10 };

// Plotly reads tags in its labels.
const inert = (text) => String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/%\{/g, "%&#123;");
const hover = (lines) => lines.filter(Boolean).map((line) => inert(clipped(line, 48))).join("<br>");
const chart = (tag = "div.chart") => el(tag, { role: "img" });
const darkness = matchMedia("(prefers-color-scheme: dark)");
const colours = new Map();

function colour(name) {
  const key = `${name} ${darkness.matches}`;
  if (!colours.has(key)) {
    const probe = document.body.appendChild(el("span", { style: `color: var(--${name})` }));
    colours.set(key, getComputedStyle(probe).color);
    probe.remove();
  }
  return colours.get(key);
}

// `said` is what the chart shows, for those who cannot see it.
function draw(element, said, traces, xaxis, yaxis, more = {}) {
  // A chart that zooms would catch the finger that scrolls the page.
  const isTouch = matchMedia("(any-pointer: coarse)").matches;
  const common = { gridcolor: colour("grid"), zeroline: false, automargin: true, fixedrange: isTouch };
  const axis = ({ title, ...rest }) => ({ ...common, title: { text: inert(title ?? ""), standoff: 8 }, ...rest });
  const layout = {
    xaxis: axis(xaxis),
    yaxis: axis({ ticklabelstandoff: 4, ...yaxis }),
    height: element.clientHeight,
    margin: { l: 10, r: 14, t: 8, b: 10 },
    font: { color: colour("muted"), family: "system-ui, sans-serif" },
    hoverlabel: { bgcolor: colour("card"), bordercolor: colour("muted"), font: { color: colour("text") } },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    showlegend: false,
    hovermode: "closest",
    dragmode: isTouch ? false : "zoom",
    uirevision: `${xaxis.title} ${yaxis.title}`,
    ...more,
  };
  element.ariaLabel = said;
  Plotly.react(element, traces, layout, { displayModeBar: false, responsive: true, showTips: false });
}

// A line across the whole chart, at a value of the axis "x" or "y".
function rule(axis, at, name = "muted", dash = "dash") {
  const other = axis === "x" ? "y" : "x";
  const ends = { [`${axis}0`]: at, [`${axis}1`]: at, [`${other}0`]: 0, [`${other}1`]: 1, [`${other}ref`]: "paper" };
  return { type: "line", layer: "above", line: { color: colour(name), width: 1.3, dash }, ...ends };
}

const laneRule = (scale) => (scale.lane ? [rule("y", scale.edge, "muted", "dot")] : []);

function points(x, y, text, marker) {
  return { x, y, text: text.map(hover), hoverinfo: "text", mode: "markers", marker };
}

// One trace for each kind of run.
function marks(runs, trials, x, y, opacity = 0.7) {
  return Object.entries(KINDS).flatMap(([kind, { symbol, colour: name }]) => {
    const own = trials.filter((trial) => runs.kind(trial) === kind);
    const width = symbol.endsWith("open") ? 1.4 : 0;
    const marker = { symbol, color: colour(name), size: kind === "disturbed" ? 8 : 7, opacity, line: { width } };
    const text = own.map((trial) => runs.described(trial));
    return own.length ? [{ name: kind, ...points(own.map(x), own.map(y), text, marker) }] : [];
  });
}

function landmark({ name, symbol, size, colour: shade }, x, y) {
  const marker = { symbol, size, color: colour(shade), line: { width: 1, color: colour("card") } };
  return { name, ...points([x], [y], [[capital(name)]], marker) };
}

const legend = (entries) =>
  entries.filter(Boolean).map(({ sign, name, colour: shade }) =>
    el("span", {}, el("b", { style: `color: var(--${shade})`, ariaHidden: "true" }, sign), name));

const kindsIn = (runs, trials = runs.ended) =>
  Object.keys(KINDS).filter((kind) => trials.some((trial) => runs.kind(trial) === kind)).map((kind) => KINDS[kind]);

// Calls back when the theme or the element's width changes, for as long as it is on the page.
function onNewLook(element, redraw) {
  let width = null;
  let timer = null;
  const later = () => {
    clearTimeout(timer);
    timer = setTimeout(() => element.isConnected && redraw(), 150);
  };
  const observer = new ResizeObserver(() => {
    if (width && width !== element.clientWidth) later();
    width = element.clientWidth;
    if (!element.isConnected) darkness.removeEventListener("change", later);
  });
  observer.observe(element);
  darkness.addEventListener("change", later);
}
