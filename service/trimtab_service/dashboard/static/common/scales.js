// Scales: a range, linear or logarithmic, with its ticks. Charts of the same value are given the same one.

const WIDE = 8; // Positive values that span this factor get a logarithmic scale.

function linearTicks(low, high, most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = power * ([1, 2, 5].find((digit) => (high - low) / (digit * power) <= most) ?? 10);
  const ticks = Array.from({ length: most + 1 }, (_, index) => (Math.ceil(low / step) + index) * step);
  return ticks.filter((tick) => tick <= high).map((tick) => Number(tick.toPrecision(14)));
}

function logTicks(low, high, most) {
  if (high < 4 * low) return linearTicks(low, high, most);
  const [first, last] = [low, high].map((end) => Math.floor(Math.log10(end)));
  const powers = Array.from({ length: last - first + 1 }, (_, index) => first + index);
  const within = (digits, some = powers) =>
    some.flatMap((power) => digits.map((digit) => Number(`${digit}e${power}`))).filter((at) => at >= low && at <= high);
  const fine = [[1, 2, 3, 5], [1, 2, 5], [1, 3], [1]].map((digits) => within(digits));
  const stride = Math.ceil(powers.length / most);
  return fine.find((ticks) => ticks.length <= most + 1) ?? within([1], powers.filter((power) => power % stride === 0));
}

class Scale {
  // With `lane`, it has a strip beyond that end, 1 or -1, for runs that have no place on it.
  constructor(values, { title = "", log, lane = 0, label = (value) => short(value, 4) } = {}) {
    const given = values.filter(Number.isFinite);
    [this.least, this.most] = given.length ? [Math.min(...given), Math.max(...given)] : [0, 1];
    this.log = this.least > 0 && (log ?? this.most > WIDE * this.least);
    Object.assign(this, { title, label, lane });
    const [low, high] = [this.least, this.most].map((end) => this.forth(end));
    const margin = 0.07 * (high - low || Math.abs(high) || 1);
    this.inner = [low - margin, high + margin];
    this.range = [this.inner[0] - 2 * margin * (lane < 0), this.inner[1] + 2 * margin * (lane > 0)];
    this.edge = this.back(this.inner[Number(lane >= 0)]);
    this.aside = this.back(this.inner[Number(lane >= 0)] + lane * margin);
  }

  forth(value) {
    return this.log ? Math.log10(value) : value;
  }

  back(place) {
    return this.log ? 10 ** place : place;
  }

  // From 0 at its lower end to 1 at its upper.
  share(value) {
    return (this.forth(value) - this.range[0]) / (this.range[1] - this.range[0]);
  }

  ticks(most = 6) {
    const [low, high] = this.inner.map((end) => this.back(end));
    const ticks = (this.log ? logTicks : linearTicks)(this.least >= 0 ? Math.max(0, low) : low, high, most);
    return ticks.filter(Number.isFinite);
  }

  axis(most) {
    const ticks = this.ticks(most).map((tick) => [tick, this.label(tick)]);
    if (this.lane) ticks.push([this.aside, "no value"]);
    const [tickvals, ticktext] = [ticks.map(([tick]) => tick), ticks.map(([, text]) => inert(text))];
    return { title: this.title, type: this.log ? "log" : "linear", range: [...this.range], tickvals, ticktext };
  }
}

function valueScale({ unit, goal }, values, hasLane = false, log = undefined) {
  const label = (value) => (unit === "s" && value ? duration(value, 4) : short(value, 8));
  const lane = hasLane ? (goal === "maximize" ? -1 : 1) : 0;
  return new Scale(values, { title: unit === "s" ? "time" : clipped(unit ?? "value", 24), label, lane, log });
}

// A parameter's ticks stay within its bounds, and name each bound that has room.
function parameterScale({ type, low, high, log }, title) {
  const scale = new Scale([low, high], { title, log });
  const isValue = (tick) => tick >= low && tick <= high && (type !== "int" || Number.isInteger(tick));
  const round = scale.ticks(5).filter(isValue);
  const hasRoom = (end) => round.every((tick) => Math.abs(scale.share(tick) - scale.share(end)) > 0.15);
  return Object.assign(scale, { ticks: () => [...round, ...[low, high].filter(hasRoom)] });
}

// The same for a trial on every drawing, from -0.5 to 0.5. It parts the runs that share a choice.
const jitter = (id) => ((id * 0.6180339887) % 1) - 0.5;
