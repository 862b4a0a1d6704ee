// The fresh runs behind the speed-up: both sides' values, and the ratio of each pair.

const SIDES = { baseline: { shift: -0.14, colour: "text" }, challenger: { shift: 0.14, colour: "best" } };
const FEWEST_PAIRS = 3; // As in the service. A comparison with fewer also rests on runs outside its pairs.
const STOPPED = { ...KINDS.capped, name: "stopped early: it lies higher" };

const pairSymbol = (pair, isDisturbed, calm) => (isDisturbed ? "diamond" : calm) + (pair.set_aside ? "-open" : "");
const isDisturbedPair = (pair) => pair.baseline.disturbed || pair.challenger.disturbed;
const isStoppedPair = (pair) => Object.keys(SIDES).some((side) => pair[side]?.stopped);
const isCorrected = ({ baseline, challenger, ratio }, sign) =>
  ratio !== null && Math.abs((baseline.value / challenger.value) ** sign / ratio - 1) > 0.02;
const CORRECTED = "Runs are drawn as measured, while the ratios and the answer leave out time spent waiting.";

function runInWords({ value, disturbed, disturbance, stopped }, definition) {
  const waiting = disturbed ? ` (disturbed: ${percent(disturbance)} waiting)` : "";
  return `${stopped ? "stopped at " : ""}${quantity(value, definition)}${waiting}`;
}

function pairRatioInWords({ ratio, baseline, challenger }) {
  if (!ratio) return "";
  return `${baseline.stopped ? "at least " : challenger.stopped ? "at most " : ""}${times(ratio)}`;
}

// The pairs, with each run that was stopped marked so.
function markedPairs({ pairs, ended, best }) {
  const capped = new Set(ended.filter(({ state }) => state === "capped").map(({ id }) => id));
  const marked = (run, isKnown) => ({ ...run, stopped: isKnown || capped.has(run.trial) });
  const isBound = best.comparison.speedup?.at_least;
  return pairs.map((pair) => ({ ...pair, baseline: marked(pair.baseline, isBound), challenger: marked(pair.challenger) }));
}

// What a short comparison adds to its pairs: the baseline's earlier runs, and the challenger's run without a partner.
// Each is given as a pair with one side.
function loneRuns({ pairs, ended, disturbed, definition, best: { comparison } }) {
  if (comparison.pairs >= FEWEST_PAIRS || definition.inputs?.length > 1 || !definition.noisy) return [[], []];
  const paired = pairs.flatMap((pair) => [pair.baseline.trial, pair.challenger.trial]);
  const start = Math.min(...paired);
  const of = (params) => ended.filter((trial) => ["ok", "capped"].includes(trial.state) && isSame(trial.params, params));
  const lone = (side, label, number, { id, value, state, disturbance }) => {
    const run = { trial: id, value, disturbance, disturbed: disturbed.has(id), stopped: state === "capped" };
    return { label, number, [side]: run };
  };
  // The service drops a stopped run from the earlier ones if a fresh run has finished.
  const counts = (trial) => trial.id < start && (trial.state === "ok" || comparison.speedup?.at_least);
  const earlier = of(definition.baseline).filter(counts).slice(-pairs.length);
  const extra = of(comparison.challenger).filter(({ id }) => id > start && !paired.includes(id));
  return [
    earlier.map((trial) => lone("baseline", "earlier", 0, trial)),
    extra.map((trial) => lone("challenger", "extra", pairs.length + 1, trial)),
  ];
}

class ConfirmingPanel extends Panel {
  constructor() {
    const [values, ratios, key, rows] = [chart(), chart(), el("div.legend"), el("div")];
    super("confirming", "The runs that check the answer", null, key, el("div.pair", {}, values, ratios), rows);
    Object.assign(this, { values, ratios, key, rows });
  }

  applies({ pairs }) {
    return pairs.length > 0;
  }

  show(runs) {
    const { definition, best: { comparison } } = runs;
    const [{ speedup }, pairs, [earlier, extra]] = [comparison, markedPairs(runs), loneRuns(runs)];
    const all = [...earlier, ...pairs, ...extra];
    const ends = !speedup ? [] : speedup.at_least ? [speedup.low] : [speedup.low, speedup.high];
    const isCut = ends.some((end) => Math.abs(runs.ratioScale.share(end) - 0.5) > 0.5);
    const aside = comparison.pairs_set_aside;
    this.explain(
      "The baseline and the challenger, which is the search's winner, were run again in pairs, one after the other.",
      earlier.length > 0 && `With only ${counted(pairs.length, "pair")}, the baseline's earlier time counts too.`,
      extra.length > 0 && "The challenger's extra run shows how much runs vary.",
      speedup && "The second chart has the ratio of each pair.",
      speedup && "A gain is proven when the shaded 95% interval lies wholly above 1×.",
      speedup?.at_least && `The baseline was stopped early, so these runs show a gain of ${intervalInWords(speedup)}.`,
      speedup?.at_least && speedup.high !== null && "The solid line is the gain by its earlier full run.",
      pairs.some((pair) => isCorrected(pair, runs.sign)) && CORRECTED,
      isCut && "Here the interval reaches beyond the chart.",
      pairs.length < comparison.pairs && `${count(pairs.length)} of ${count(comparison.pairs)} pairs are shown.`,
    );
    update(this.key, legend([
      BASELINE,
      { sign: "●", name: "challenger", colour: "best" },
      all.some(isStoppedPair) && STOPPED,
      all.some((pair) => pair.baseline?.disturbed || pair.challenger?.disturbed) && KINDS.disturbed,
      aside > 0 && { sign: "□○◇", name: `hollow: ${counted(aside, "pair")} too disturbed to count`, colour: "muted" },
    ]));
    this.ratios.hidden = !speedup;
    this.drawValues(runs, all);
    if (speedup) this.drawRatios(runs, pairs);
    const row = (pair) => [
      pair.label ?? pair.number,
      ...Object.keys(SIDES).map((side) => pair[side] && runInWords(pair[side], definition)),
      pairRatioInWords(pair),
      pair.input ?? (pair.set_aside && "set aside"),
    ];
    const titles = ["Pair", "Baseline", "Challenger", gainWord(definition), definition.inputs ? "Input" : "Note"];
    update(this.rows, foldedTable("The pairs as a table", titles, all.map(row), [0, 3]));
  }

  drawValues({ definition, scale: shared }, pairs) {
    const sides = Object.entries(SIDES);
    // On several inputs these are times on single inputs, which no other chart shows.
    const values = pairs.flatMap((pair) => sides.map(([side]) => pair[side]?.value));
    const scale = definition.inputs ? valueScale(definition, values) : shared;
    const whole = pairs.filter((pair) => !pair.label);
    const links = {
      x: whole.flatMap((pair) => [...sides.map(([, { shift }]) => pair.number + shift), null]),
      y: whole.flatMap((pair) => [...sides.map(([side]) => pair[side].value), null]),
      mode: "lines",
      hoverinfo: "skip",
      line: { color: colour("faint"), width: 1 },
    };
    const traces = sides.map(([side, { shift, colour: shade }]) => {
      const [own, calm] = [pairs.filter((pair) => pair[side]), side === "baseline" ? "square" : "circle"];
      const finished = (pair) => pairSymbol(pair, pair[side].disturbed, calm);
      const symbol = own.map((pair) => (pair[side].stopped ? STOPPED.symbol : finished(pair)));
      const color = own.map((pair) => colour(pair[side].stopped ? STOPPED.colour : shade));
      const marker = { symbol, color, size: pairs.length > 40 ? 6 : 9, line: { width: 1.5, color } };
      const said = (pair) => [`Trial ${pair[side].trial}: ${side}`, runInWords(pair[side], definition), pair.input];
      const [x, y] = [own.map((pair) => pair.number + (pair.label ? 0 : shift)), own.map((pair) => pair[side].value)];
      return { name: side, ...points(x, y, own.map(said), marker) };
    });
    const said = `The ${valueWord(definition)} of baseline and challenger in each pair. The table below lists them.`;
    draw(this.values, said, [links, ...traces], pairAxis(pairs), scale.axis(), { shapes: laneRule(scale) });
  }

  drawRatios({ best: { comparison: { speedup } }, ratioScale: scale }, pairs) {
    const { ratio, low, high, at_least } = speedup;
    const ratios = pairs.map((pair) => pair.ratio);
    const bound = (pair) => (pair.baseline.stopped ? STOPPED.symbol : "triangle-down-open");
    const symbol = pairs.map((pair) => (isStoppedPair(pair) ? bound(pair) : pairSymbol(pair, isDisturbedPair(pair), "circle")));
    const color = colour("ok");
    const marker = { symbol, color, size: pairs.length > 40 ? 6 : 9, line: { width: 1.5, color } };
    const text = pairs.map((pair) => [`Pair ${pair.number}`, pairRatioInWords(pair), pair.input]);
    const top = at_least || high === null ? scale.back(scale.range[1]) : high;
    const band = { ...rule("y", low), y1: top, type: "rect", layer: "below", line: { width: 0 }, fillcolor: color };
    // Without a full run of the baseline, the ratio is no estimate.
    const estimate = high === null ? [] : [rule("y", ratio, "ok", "solid")];
    const shapes = [{ ...band, opacity: 0.16 }, ...estimate, rule("y", 1, "text")];
    const wins = ratios.filter((each) => each > 1).length;
    const said = `The challenger won ${wins} of ${counted(pairs.length, "pair")}. Interval: ${intervalInWords(speedup)}.`;
    const trace = points(pairs.map((pair) => pair.number), ratios, text, marker);
    draw(this.ratios, said, [trace], pairAxis(pairs), scale.axis(), { shapes });
  }
}

const wholeTicks = (last) => linearTicks(0.5, last + 0.5, 8).filter(Number.isInteger);

function pairAxis(pairs) {
  const numbered = wholeTicks(pairs.findLast((pair) => !pair.label).number).map((number) => [number, `${number}`]);
  const ticks = new Map([...numbered, ...pairs.filter((pair) => pair.label).map((pair) => [pair.number, pair.label])]);
  const range = [pairs[0].number - 0.6, pairs.at(-1).number + 0.6];
  return { title: "pair", range, showgrid: false, tickvals: [...ticks.keys()], ticktext: [...ticks.values()] };
}
