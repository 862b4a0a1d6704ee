// What runs reported on their way.

class CurvesPanel extends Panel {
  constructor() {
    const [lines, key] = [chart("div.chart.tall"), el("div.legend")];
    super("curves", "Progress within each run", null, key, lines);
    Object.assign(this, { lines, key });
  }

  applies({ curves }) {
    return curves.length > 0;
  }

  show(runs) {
    const trials = new Map(runs.trials.map((trial) => [trial.id, trial]));
    const curves = runs.curves.map((curve) => ({ ...curve, trial: trials.get(curve.trial) }));
    const of = (params) => curves.find(({ trial }) => trial.state === "ok" && isSame(trial.params, params));
    const [best, baseline] = [of(runs.best?.params), of(runs.definition.baseline)];
    const stopped = curves.filter(({ trial }) => trial.state !== "ok" && has(KINDS, trial.state));
    const line = ({ trial, steps, values }, shade, width, more) => ({
      ...{ x: steps, y: values, text: hover(runs.described(trial)), hoverinfo: "text" },
      ...{ mode: steps.length > 1 ? "lines" : "markers", marker: { color: colour(shade) } },
      ...{ line: { color: colour(shade), width, dash: shade === "text" ? "dash" : "solid" }, ...more },
    });
    const shadeOf = ({ trial }) => KINDS[trial.state]?.colour ?? "muted";
    const ends = new Map(stopped.map((curve) => [curve.trial, curve]));
    const traces = [
      ...curves.map((curve) => line(curve, shadeOf(curve), 1.2, { opacity: 0.45 })),
      ...marks(runs, [...ends.keys()], (t) => ends.get(t).steps.at(-1), (t) => ends.get(t).values.at(-1), 1),
      baseline && line(baseline, "text", 2, { name: "baseline" }),
      best && line(best, "best", 3.5, { name: "best" }),
    ];
    const pruned = stopped.filter(({ trial }) => trial.state === "pruned").length;
    this.explain(
      `Each line is what one run reported as it went; ${counted(curves.length, "run")} are shown.`,
      pruned > 0 && "A pruned run was stopped early because it would not have caught up.",
    );
    update(this.key, legend([
      { ...KINDS.ok, sign: "──" },
      ...kindsIn(runs, [...ends.keys()]),
      best && { ...BEST, sign: "━━" },
      baseline && { ...BASELINE, sign: "╍╍" },
    ]));
    // A reported figure need not be in the study's unit, so it has a scale of its own.
    const scale = new Scale(curves.flatMap(({ values }) => values), { title: "reported value" });
    const ending = best ? ` The best setting's run ended at ${short(best.values.at(-1), 4)}.` : "";
    const said = `The progress of ${counted(curves.length, "run")}, of which ${pruned} were pruned.${ending}`;
    draw(this.lines, said, traces.filter(Boolean), { title: "step" }, scale.axis());
  }
}
