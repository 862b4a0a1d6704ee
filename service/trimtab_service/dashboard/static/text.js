// Elements and wording. Users' text only ever becomes a text node.

function el(tag, properties = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = Object.assign(document.createElement(name), properties);
  element.classList.add(...classes);
  element.append(...children.flat().filter((child) => child || child === 0));
  return element;
}

// Replacing what has not changed would drop the focus and the selection.
function update(holder, ...children) {
  const fresh = el("div", {}, ...children);
  if (holder.shown === fresh.innerHTML) return;
  holder.shown = fresh.innerHTML;
  const focused = holder.contains(document.activeElement) && document.activeElement.dataset.key;
  const open = new Set([...holder.querySelectorAll("[open] > summary")].map((s) => s.dataset.key));
  holder.replaceChildren(...fresh.childNodes);
  for (const element of holder.querySelectorAll("[data-key]")) {
    if (open.has(element.dataset.key)) element.parentElement.open = true;
    if (element.dataset.key === focused) element.focus({ preventScroll: true });
  }
}

function keyed(key, element) {
  element.dataset.key = key;
  return element;
}

function table(titles, rows, numeric = []) {
  const cells = (tag, row) => row.map((cell, i) => el(numeric.includes(i) ? `${tag}.number` : tag, {}, cell));
  const body = rows.map((row) => el("tr", {}, cells("td", row)));
  return el("table", {}, el("thead", {}, el("tr", {}, cells("th", titles))), el("tbody", {}, body));
}

const count = (number) => number.toLocaleString("en");
const times = (ratio) => `${ratio.toFixed(ratio < 100 ? 2 : 0)}×`;
const total = (status) => Object.values(status.counts).reduce((sum, each) => sum + each);
const badge = (state) => el(`span.is-${state}`, {}, state);

function short(value, digits = 6) {
  if (typeof value !== "number") return typeof value === "string" ? JSON.stringify(value) : String(value);
  if (Number.isSafeInteger(value)) return count(value);
  const rounded = Number(value.toPrecision(digits));
  return Math.abs(rounded) < 1e-3 || Math.abs(rounded) > 1e9 ? rounded.toExponential() : String(rounded);
}

function duration(seconds) {
  const units = [[3600, "h"], [120, "min", 60], [1, "s"], [1e-3, "ms"], [1e-6, "µs"]];
  const [least, unit, size = least] = units.find(([least]) => seconds >= least) ?? [1, "s"];
  return `${short(seconds / size, 3)} ${unit}`;
}

function quantity(value, { unit }) {
  if (value === null) return "";
  return unit === "s" ? duration(value) : `${short(value)} ${unit ?? ""}`.trim();
}

// The headline, and the small print below it.
function gain(best) {
  const speedup = best?.comparison?.speedup ?? best?.speedup;
  if (!speedup) return ["–", best?.baseline_value == null ? "no baseline result" : ""];
  if (speedup.low === null) return [times(speedup.ratio), "not confirmed yet"];
  const spread = speedup.low < speedup.high ? `95% interval ${times(speedup.low)} to ${times(speedup.high)}` : "exact";
  return [best.gain_proven ? times(speedup.ratio) : "No gain proven", best.comparison && !best.changes.length ? `the challenger's ${spread}` : spread];
}

function change({ name, from, to, share }, index, { length }) {
  const part = share === null || length < 2 ? "" : ` (${Math.round(100 * share)}% of the gain)`;
  return `${name} from ${short(from)} to ${short(to)}${part}`;
}

function spent(status) {
  const { counts, imported, definition: { budget } } = status;
  const done = counts.ok + counts.capped + counts.pruned + counts.failed + counts.invalid - imported;
  const isOpen = budget.unlimited || budget.seconds || budget.deadline || budget.plateau || budget.target !== null;
  const limit = budget.trials ?? (isOpen ? null : 200);
  if (limit && done > limit) return { done: limit, limit, text: `${count(limit)} and ${count(done - limit)} more` };
  return { done, limit, text: limit ? `${count(done)} of ${count(limit)}` : count(done) };
}
