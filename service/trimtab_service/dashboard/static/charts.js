// Each chart takes its element and a study's overview.

const MARKS = { ok: "circle", capped: "triangle-up-open", pruned: "square-open", failed: "x-thin-open" };

// Plotly reads tags in its labels.
const inert = (text) => String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/%\{/g, "%&#123;");

function colour(name) {
  const probe = document.body.appendChild(el("span", { style: `color: var(--${name})` }));
  const value = getComputedStyle(probe).color;
  probe.remove();
  return value;
}

function draw(element, traces, xaxis, yaxis, more = {}) {
  const common = { gridcolor: colour("line"), zeroline: false, automargin: true, exponentformat: "e", minorloglabels: "complete" };
  const axis = ({ title, ...rest }) => ({ ...common, title: { text: inert(title ?? ""), standoff: 6 }, ...rest });
  const layout = {
    xaxis: axis(xaxis),
    yaxis: axis(yaxis),
    margin: { l: 10, r: 10, t: 10, b: 10 },
    font: { color: colour("muted"), family: "system-ui, sans-serif" },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    showlegend: false,
    hovermode: "closest",
    uirevision: `${xaxis.title} ${yaxis.title}`,
    ...more,
  };
  Plotly.react(element, traces, layout, { displayModeBar: false, responsive: true });
}

const isWide = (values) => Math.min(...values) > 0 && Math.max(...values) > 8 * Math.min(...values);

function valueAxis({ unit }, values) {
  const title = unit === "s" ? "time" : (unit ?? "value");
  if (!isWide(values)) return { title, type: "linear", ...(unit === "s" ? { tickformat: "~s", ticksuffix: "s" } : { tickformat: ".4~g" }) };
  const [low, high] = [Math.min(...values), Math.max(...values)].map((end) => Math.floor(Math.log10(end)));
  const powers = Array.from({ length: high - low + 2 }, (_, index) => low + index).filter((power) => power % Math.ceil((high - low + 1) / 8) === 0);
  const tickvals = powers.flatMap((power) => (high - low < 3 ? [1, 2, 5] : [1]).map((digit) => Number(`${digit}e${power}`)));
  return { title, type: "log", tickvals, ticktext: tickvals.map((value) => (unit === "s" ? duration(value) : short(value))) };
}

function parameterAxis(name, { log, values }) {
  if (!values) return { title: name, type: log ? "log" : "linear" };
  return { title: name, type: "category", categoryarray: values.map((value) => inert(short(value))) };
}

const position = (parameter, value) => (parameter.values ? inert(short(value)) : value);

function described(trial, definition) {
  const params = Object.entries(trial.params).slice(0, 8).map(([name, value]) => `${name} = ${short(value)}`);
  const head = `Trial ${trial.id}: ${trial.state} ${quantity(trial.value, definition)}${trial.input ? ` on ${trial.input}` : ""}`;
  return [head, ...params].map(inert).join("<br>");
}

// One trace for each way a run can end, told apart by shape as well as by colour.
function marks(trials, definition, x, y) {
  return Object.entries(MARKS).map(([state, symbol]) => {
    const own = trials.filter((trial) => trial.state === state);
    const marker = { symbol, color: colour(state), size: 7, opacity: 0.7, line: { width: state === "ok" ? 0 : 1.4 } };
    const text = own.map((trial) => described(trial, definition));
    return { x: own.map(x), y: own.map(y), text, hoverinfo: "text", mode: "markers", marker };
  });
}

function star(x, y) {
  const marker = { symbol: "star", size: 16, color: colour("best"), line: { width: 1, color: colour("card") } };
  return { x: [x], y: [y], text: ["The best setting"], hoverinfo: "text", mode: "markers", marker };
}

function progressChart(element, { status, leads }, against) {
  const end = against === "trial" ? total(status) : Math.max(status.elapsed_seconds, leads.at(-1)?.seconds ?? 0);
  const steps = leads.length ? [...leads, { ...leads.at(-1), [against]: end }] : [];
  const y = steps.map((lead) => lead.value);
  const line = { shape: "hv", color: colour("best"), width: 2.5 };
  const trace = { x: steps.map((lead) => lead[against]), y, mode: "lines", line, hoverinfo: "x+y" };
  const title = against === "trial" ? "trial" : "seconds since the first trial";
  draw(element, [trace], { title, rangemode: "tozero", tickformat: ",~r" }, valueAxis(status.definition, y));
}

// With several inputs, a run is drawn as it would be on a typical one.
const level = (trial, { levelled, status }) => (status.definition.inputs ? (levelled[trial.id] ?? null) : trial.value);

// The best setting's own value is a mean over other inputs than the search's.
function bestLevel(overview) {
  const { status: { definition, best }, leads } = overview;
  return definition.inputs ? (leads.at(-1)?.value ?? best.value) : best.value;
}

function parameterChart(element, overview, name) {
  const { status: { definition, best } } = overview;
  const trials = overview.trials.filter((trial) => trial.state !== "ok" || level(trial, overview) !== null);
  const parameter = definition.space[name];
  const active = trials.filter((trial) => Object.hasOwn(trial.params, name));
  const values = active.filter((trial) => trial.state === "ok").map((trial) => level(trial, overview));
  const worst = values.length ? Math[definition.goal === "maximize" ? "min" : "max"](...values) : null;
  // A run that failed, diverged or was pruned has no place on the scale, so it sits level with the worst.
  const height = (trial) => {
    if (trial.state === "ok") return level(trial, overview);
    const guess = trial.state === "capped" && (definition.inputs ? level(trial, overview) : (trial.estimate ?? trial.value));
    return guess && guess < 1e12 ? guess : (worst ?? trial.value ?? 0);
  };
  const traces = marks(active, definition, (trial) => position(parameter, trial.params[name]), height);
  if (best && Object.hasOwn(best.params, name)) traces.push(star(position(parameter, best.params[name]), bestLevel(overview)));
  draw(element, traces, parameterAxis(name, parameter), valueAxis(definition, traces.flatMap((trace) => trace.y)));
}

function mapChart(element, overview, names) {
  const { status: { definition, best } } = overview;
  const trials = overview.trials.filter((trial) => trial.state !== "ok" || level(trial, overview) !== null);
  const hasBoth = ({ params }) => names.every((name) => Object.hasOwn(params, name));
  const [x, y] = names.map((name) => ({ params }) => position(definition.space[name], params[name]));
  const [good, ...others] = marks(trials.filter(hasBoth), definition, x, y);
  const sign = definition.goal === "maximize" ? -1 : 1;
  const values = trials.filter((trial) => hasBoth(trial) && trial.state === "ok").map((trial) => sign * level(trial, overview));
  const sorted = values.toSorted((a, b) => a - b);
  const colorbar = { thickness: 8, outlinewidth: 0, tickvals: [0, 1], ticktext: ["best", "worst"] };
  const color = values.map((value) => sorted.indexOf(value) / Math.max(1, sorted.length - 1));
  Object.assign(good.marker, { color, cmin: 0, cmax: 1, colorscale: "Viridis", reversescale: true, colorbar, size: 9, opacity: 0.9 });
  const traces = [...others, good, ...(best && hasBoth(best) ? [star(x(best), y(best))] : [])];
  draw(element, traces, ...names.map((name) => parameterAxis(name, definition.space[name])));
}

// The first goal against one of the others. Single runs on unlike inputs would only blur it.
function frontChart(element, { status: { definition }, trials, front }, metric) {
  const [runs] = marks(definition.inputs ? [] : trials, definition, (trial) => trial.value, (trial) => trial.metrics[metric]);
  const [x, y] = [front.map(({ value }) => value), front.map(({ metrics }) => metrics[metric])];
  const text = front.map(({ params }) => Object.entries(params).slice(0, 8).map(([name, value]) => inert(`${name} = ${short(value)}`)).join("<br>"));
  const mode = Object.keys(definition.also).length === 1 ? "lines+markers" : "markers";
  const edge = { x, y, text, mode, hoverinfo: "text", line: { shape: "hv", width: 1.5 }, marker: { color: colour("best"), size: 10 } };
  runs.marker.opacity = 0.3;
  draw(element, [runs, edge], valueAxis(definition, [...runs.x, ...x]), valueAxis({ unit: metric }, [...runs.y, ...y]));
}

function importanceChart(element, { importance }) {
  const shares = Object.entries(importance).sort((a, b) => a[1] - b[1]).slice(-10);
  const [y, x] = [shares.map(([name]) => inert(name)), shares.map(([, share]) => share)];
  const bars = { type: "bar", orientation: "h", x, y, width: 0.5, marker: { color: colour("ok") }, hoverinfo: "x" };
  draw(element, [bars], { title: "share of the variation", tickformat: ".0%", range: [0, 1] }, { type: "category", ticksuffix: " " });
}

function timelineChart(element, { status, trials }) {
  const begun = trials.filter((trial) => trial.started_at);
  const origin = Math.min(...begun.map((trial) => Date.parse(trial.started_at)));
  const since = (moment) => ((moment ? Date.parse(moment) : Date.now()) - origin) / 1000;
  const traces = ["ok", "capped", "pruned", "failed", "running"].map((state) => {
    const own = begun.slice(-300).filter((trial) => trial.state === state);
    return {
      type: "bar",
      orientation: "h",
      base: own.map((trial) => since(trial.started_at)),
      x: own.map((trial) => since(trial.finished_at) - since(trial.started_at)),
      y: own.map((trial) => inert((trial.worker ?? "worker").slice(-20))),
      hovertext: own.map((trial) => described(trial, status.definition)),
      hoverinfo: "text",
      marker: { color: colour(state === "running" ? "muted" : state), line: { width: 0.5, color: colour("card") } },
    };
  });
  const slots = new Set(traces.flatMap((trace) => trace.y)).size;
  element.style.height = `${Math.min(70 + 36 * slots, 600)}px`;
  const workers = { type: "category", categoryorder: "category descending", ticksuffix: " " };
  draw(element, traces, { title: "seconds since the first trial" }, workers, { barmode: "overlay", bargap: 0.4, height: element.clientHeight });
}
