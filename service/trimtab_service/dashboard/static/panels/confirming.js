// The fresh runs behind the speed-up: both sides' values, and the ratio of each pair.

const SIDES = { baseline: { shift: -0.14, colour: "text" }, challenger: { shift: 0.14, colour: "best" } };

const pairSymbol = (pair, isDisturbed, calm) => (isDisturbed ? "diamond" : calm) + (pair.set_aside ? "-open" : "");
const isDisturbedPair = (pair) => pair.baseline.disturbed || pair.challenger.disturbed;
const isCorrected = ({ baseline, challenger, ratio }, sign) =>
  ratio !== null && Math.abs((baseline.value / challenger.value) ** sign / ratio - 1) > 0.02;
const CORRECTED = "Runs are drawn as measured, while the ratios and the answer leave out time spent waiting.";

function runInWords({ value, disturbed, disturbance }, definition) {
  return quantity(value, definition) + (disturbed ? ` (disturbed: ${percent(disturbance)} waiting)` : "");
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
    const { pairs, definition, best: { comparison } } = runs;
    const ends = comparison.speedup ? [comparison.speedup.low, comparison.speedup.high] : [];
    const isCut = ends.some((end) => Math.abs(runs.ratioScale.share(end) - 0.5) > 0.5);
    const aside = comparison.pairs_set_aside;
    this.explain(
      "The baseline and the challenger, which is the search's winner, were run again in pairs, one after the other.",
      comparison.speedup && "The second chart has the ratio of each pair.",
      comparison.speedup && "A gain is proven when the shaded 95% interval lies wholly above 1×.",
      pairs.some((pair) => isCorrected(pair, runs.sign)) && CORRECTED,
      isCut && "Here the interval reaches beyond the chart.",
      pairs.length < comparison.pairs && `${count(pairs.length)} of ${count(comparison.pairs)} pairs are shown.`,
    );
    update(this.key, legend([
      BASELINE,
      { sign: "●", name: "challenger", colour: "best" },
      pairs.some(isDisturbedPair) && KINDS.disturbed,
      aside > 0 && { sign: "□○◇", name: `hollow: ${counted(aside, "pair")} too disturbed to count`, colour: "muted" },
    ]));
    const last = pairs.at(-1).number;
    const across = () => ({ title: "pair", range: [0.4, last + 0.6], showgrid: false, tickvals: wholeTicks(last) });
    this.ratios.hidden = !comparison.speedup;
    this.drawValues(runs, across());
    if (comparison.speedup) this.drawRatios(runs, across());
    const row = (pair) => [
      pair.number,
      ...Object.keys(SIDES).map((side) => runInWords(pair[side], definition)),
      pair.ratio === null ? "" : times(pair.ratio),
      pair.input ?? (pair.set_aside && "set aside"),
    ];
    const titles = ["Pair", "Baseline", "Challenger", gainWord(definition), definition.inputs ? "Input" : "Note"];
    update(this.rows, foldedTable("The pairs as a table", titles, pairs.map(row), [0, 3]));
  }

  drawValues({ pairs, definition, scale: shared }, across) {
    const sides = Object.entries(SIDES);
    // On several inputs these are times on single inputs, which no other chart shows.
    const values = pairs.flatMap((pair) => sides.map(([side]) => pair[side].value));
    const scale = definition.inputs ? valueScale(definition, values) : shared;
    const links = {
      x: pairs.flatMap((pair) => [...sides.map(([, { shift }]) => pair.number + shift), null]),
      y: pairs.flatMap((pair) => [...sides.map(([side]) => pair[side].value), null]),
      mode: "lines",
      hoverinfo: "skip",
      line: { color: colour("faint"), width: 1 },
    };
    const traces = sides.map(([side, { shift, colour: shade }]) => {
      const calm = side === "baseline" ? "square" : "circle";
      const symbol = pairs.map((pair) => pairSymbol(pair, pair[side].disturbed, calm));
      const marker = { symbol, color: colour(shade), size: pairs.length > 40 ? 6 : 9, line: { width: 1.5 } };
      marker.line.color = marker.color;
      const said = (pair) => [`Trial ${pair[side].trial}: ${side}`, runInWords(pair[side], definition), pair.input];
      const [x, y] = [pairs.map((pair) => pair.number + shift), pairs.map((pair) => pair[side].value)];
      return { name: side, ...points(x, y, pairs.map(said), marker) };
    });
    const said = `The ${valueWord(definition)} of baseline and challenger in each pair. The table below lists them.`;
    draw(this.values, said, [links, ...traces], across, scale.axis(), { shapes: laneRule(scale) });
  }

  drawRatios({ pairs, best, ratioScale: scale }, across) {
    const { ratio, low, high } = best.comparison.speedup;
    const ratios = pairs.map((pair) => pair.ratio);
    const symbol = pairs.map((pair) => pairSymbol(pair, isDisturbedPair(pair), "circle"));
    const color = colour("ok");
    const marker = { symbol, color, size: pairs.length > 40 ? 6 : 9, line: { width: 1.5, color } };
    const text = pairs.map((pair) => [`Pair ${pair.number}`, pair.ratio && times(pair.ratio), pair.input]);
    const band = { ...rule("y", low), y1: high, type: "rect", layer: "below", line: { width: 0 }, fillcolor: color };
    const shapes = [{ ...band, opacity: 0.16 }, rule("y", ratio, "ok", "solid"), rule("y", 1, "text")];
    const wins = ratios.filter((each) => each > 1).length;
    const said = `The challenger won ${wins} of ${pairs.length} pairs. Interval: ${times(low)} to ${times(high)}.`;
    const trace = points(pairs.map((pair) => pair.number), ratios, text, marker);
    draw(this.ratios, said, [trace], across, scale.axis(), { shapes });
  }
}

const wholeTicks = (last) => linearTicks(0.5, last + 0.5, 8).filter(Number.isInteger);
