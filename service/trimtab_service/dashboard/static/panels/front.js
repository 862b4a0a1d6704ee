// The settings that nothing beats on every goal.

function metricLabel(name, value) {
  if (name === "cpu_seconds") return duration(value);
  if (name !== "peak_memory") return short(value);
  return value >= 2 ** 30 ? `${short(value / 2 ** 30, 3)} GiB` : `${short(value / 2 ** 20, 3)} MiB`;
}

class FrontPanel extends Panel {
  constructor({ definition }) {
    const charts = Object.keys(definition.also ?? {}).map((metric) => [metric, chart("div.chart.tall")]);
    const [key, rows] = [el("div.legend"), el("div")];
    super("front", "The trade-off", null, key, el("div.pair", {}, charts.map(([, element]) => element)), rows);
    Object.assign(this, { charts, key, rows });
  }

  applies({ front }) {
    return front.length > 0;
  }

  show(runs) {
    const { front, definition, front_baseline, front_best } = runs;
    const goals = Object.keys(definition.also);
    this.explain(
      "The front is the settings that no other beats on every goal at once.",
      "Along it, a gain on one goal costs on another.",
      definition.inputs && "Values are means over the search's inputs.",
    );
    const onFront = { sign: "●", name: `the front: ${counted(front.length, "setting")}`, colour: "best" };
    const others = !definition.inputs && { sign: "•", name: "other runs", colour: "ok" };
    update(this.key, legend([onFront, front_best && BEST, front_baseline && BASELINE, others]));
    for (const [metric, element] of this.charts) this.drawFront(element, runs, metric);
    const row = ({ params, value, metrics }) => [
      quantity(value, definition),
      ...goals.map((name) => metricLabel(name, metrics[name])),
      [isSame(params, front_best?.params) && "★ ", assignments(params, definition, 8).join(", ") || "the baseline"],
    ];
    const titles = [capital(valueWord(definition)), ...goals, "Setting"];
    const rows = table(titles, front.map(row), [...titles.keys()].slice(0, -1));
    update(this.rows, scroller("The front as a table", rows, "div.scroll.short"));
  }

  drawFront(element, runs, metric) {
    const { front, definition, scale } = runs;
    const across = (each) => each.metrics[metric];
    // Single runs on unlike inputs would only blur it.
    const trials = definition.inputs ? [] : runs.ended.filter((t) => t.state === "ok" && Number.isFinite(across(t)));
    const known = [[BASELINE, runs.front_baseline], [BEST, runs.front_best]].filter(([, setting]) => setting);
    const said = (each) => [
      `${quantity(each.value, definition)}, ${metric} ${metricLabel(metric, across(each))}`,
      ...assignments(each.params, definition, 8),
    ];
    const color = colour("best");
    const edge = points(front.map(across), front.map(({ value }) => value), front.map(said), { color, size: 9 });
    const steps = this.charts.length === 1 && { mode: "lines+markers", line: { shape: "vh", width: 1.5, color } };
    const traces = [
      ...marks(runs, trials, across, (trial) => trial.value, 0.35),
      { ...edge, ...steps, name: "front" },
      ...known.map(([mark, setting]) => landmark(mark, across(setting), setting.value)),
    ];
    const title = `${clipped(metric, 20)} (${definition.also[metric] === "maximize" ? "higher" : "lower"} is better)`;
    const own = new Scale(traces.flatMap(({ x }) => x), { title, label: (value) => metricLabel(metric, value) });
    const text = `The ${valueWord(definition)} against ${metric}. The table below lists the front.`;
    draw(element, text, traces, own.axis(element.clientWidth < 500 ? 3 : 6), scale.axis(), { shapes: laneRule(scale) });
  }
}
