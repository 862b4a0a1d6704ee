// Numbers and settings in words.

const count = (number) => number.toLocaleString("en");
const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
const total = (status) => Object.values(status.counts).reduce((sum, each) => sum + each);
const percent = (share) => `${Math.round(100 * share)}%`;
const clipped = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
const has = Object.hasOwn;

// A proven gain must not seem to start at 1.00.
function times(ratio) {
  if (ratio >= 1e6 || ratio < 0.01) return `${short(ratio, 3)}×`;
  const places = [2, 3, 4].find((each) => ratio <= 1 || Number(ratio.toFixed(each)) > 1) ?? 2;
  return `${ratio.toFixed(ratio < 100 ? places : 0)}×`;
}

function short(value, digits = 6) {
  if (typeof value !== "number") return String(value);
  if (Number.isSafeInteger(value)) return count(value);
  const rounded = Number(value.toPrecision(digits));
  return Math.abs(rounded) < 1e-3 || Math.abs(rounded) > 1e9 ? rounded.toExponential() : String(rounded);
}

const isLong = (value) => typeof value === "number" && !Number.isInteger(value) && String(value).length > 12;

// Text is quoted only where it could be taken for something else. With 0 digits, only a long number is rounded.
function spelt(value, digits = 6) {
  if (typeof value === "boolean") return value ? "on" : "off";
  if (typeof value !== "string") return digits || isLong(value) ? short(value, digits || 6) : String(value);
  const isPlain = /^[!-~]+$/.test(value) && !/^(on|off|null|inactive)$/.test(value) && Number.isNaN(Number(value));
  return isPlain ? value : JSON.stringify(value);
}

const valueIn = (params, name, digits) => (has(params, name) ? spelt(params[name], digits) : "inactive");
const differences = (params, usual) => Object.keys(params).filter((name) => params[name] !== usual?.[name]);
const isSame = (a, b) => Boolean(a && b) && !differences(a, b).length && !differences(b, a).length;

// A large setting is told by how it differs from the baseline.
function assignments(params, { space, baseline }, most) {
  const names = Object.keys(space).length > most ? differences(params, baseline) : Object.keys(params);
  const more = names.length > most ? [`and ${count(names.length - most)} more`] : [];
  return [...names.slice(0, most).map((name) => `${name} = ${spelt(params[name], 4)}`), ...more];
}

function duration(seconds, digits = 3) {
  const units = [[3600, "h"], [120, "min", 60], [1, "s"], [1e-3, "ms"], [1e-6, "µs"]];
  const [least, unit, size = least] = units.find(([least]) => seconds >= least) ?? [1, "s"];
  return `${short(seconds / size, digits)} ${unit}`;
}

function quantity(value, { unit }) {
  if (value === null) return "";
  return unit === "s" ? duration(value) : `${short(value)} ${unit ?? ""}`.trim();
}

const valueWord = ({ unit }) => (unit === "s" ? "time" : "value");
const gainWord = ({ goal }) => (goal === "fastest" ? "Speed-up" : "Gain");
const betterWay = ({ goal }) => `${goal === "maximize" ? "Higher" : "Lower"} is better.`;
const realSize = ({ sizes }) => sizes?.at(-1);
const sizeInWords = (size) => short(size);
const isSmaller = ({ size }, definition) => Boolean(size) && size !== realSize(definition);
const capital = (text) => text[0].toUpperCase() + text.slice(1);

// A stopped baseline leaves the upper end open.
const intervalInWords = ({ low, high, at_least }) =>
  at_least || high === null ? `at least ${times(low)}` : `${times(low)} to ${times(high)}`;

// For a list: the figure, and the small print beside it.
function gain(best) {
  const speedup = best?.comparison?.speedup ?? best?.speedup;
  if (!speedup) return ["", ""];
  if (speedup.low === null) return [times(speedup.ratio), "not confirmed"];
  if (speedup.at_least && best.gain_proven) {
    return [capital(intervalInWords(speedup)), speedup.high === null ? "" : `about ${times(speedup.ratio)}`];
  }
  const spread = speedup.low === speedup.high ? "exact" : intervalInWords(speedup);
  return [best.gain_proven ? times(speedup.ratio) : "No gain proven", spread];
}

function spent(status) {
  const { counts, imported, definition: { budget } } = status;
  const done = counts.ok + counts.capped + counts.pruned + counts.failed + counts.invalid - imported;
  const hasOtherEnd = budget.seconds || budget.cost || budget.deadline || budget.plateau || budget.target !== null;
  const limit = budget.trials ?? (budget.unlimited || hasOtherEnd ? null : 200);
  if (limit && done > limit) return { done: limit, limit, text: `${count(limit)} and ${count(done - limit)} more` };
  return { done, limit, text: limit ? `${count(done)} of ${count(limit)}` : count(done) };
}

const costSpent = ({ cost_spent, definition }) =>
  definition.budget.cost && `${quantity(cost_spent, definition)} of ${quantity(definition.budget.cost, definition)}`;
