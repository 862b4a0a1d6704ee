// The runs by parameter: against one, against two, and which parameters matter.

const MOST_PARAMETER_CHARTS = 6;

// Its Plotly axis, and where a setting lies on it. Runs that share a choice are spread a little.
function parameterAxis(name, parameter) {
  const [title, { values }] = [clipped(name, 32), parameter];
  if (!values) return [parameterScale(parameter, title).axis(), ({ params }) => params[name]];
  const tickvals = [...values.keys()].filter((at) => at % Math.ceil(values.length / 12) === 0);
  const ticktext = tickvals.map((at) => inert(clipped(spelt(values[at], 4), 14)));
  const axis = { title, type: "linear", range: [-0.6, values.length - 0.4], tickvals, ticktext };
  return [axis, ({ params, id }) => values.indexOf(params[name]) + (id ? 0.45 * jitter(id) : 0)];
}

// The baseline and the best setting, where they have all these parameters.
function landmarksWith(runs, names) {
  const known = [
    { mark: BASELINE, params: runs.definition.baseline, height: runs.baselineLevel },
    { mark: BEST, params: runs.best?.params, height: runs.bestLevel },
  ];
  return known.filter(({ params, height }) => params && height !== null && names.every((name) => has(params, name)));
}

const namePicker = (title, names, onchange) => picker(title, names.map((name) => [name, clipped(name, 28)]), onchange);

class ParametersPanel extends Panel {
  constructor({ ranked }) {
    const [charts, key] = [ranked.slice(0, MOST_PARAMETER_CHARTS).map(() => chart()), el("div.legend")];
    const choice = namePicker("The last chart shows", ranked.toSorted(), () => {
      this.chosen = choice.control.value;
      this.show(this.runs);
    });
    super("parameters", "", ranked.length > charts.length && choice, key, el("div.multiples", {}, charts));
    Object.assign(this, { charts, key, choice: choice.control });
  }

  applies(runs) {
    return runs.ended.some((trial) => runs.level(trial) !== null) && runs.ranked.length > 0;
  }

  show(runs) {
    const { definition, scale, ranked } = (this.runs = runs);
    const names = ranked.slice(0, Math.min(this.charts.length, runs.notable));
    this.charts.forEach((element, at) => (element.hidden = at >= names.length));
    if (this.chosen) names[names.length - 1] = this.chosen;
    this.choice.value = names.at(-1);
    this.heading.textContent = `${capital(valueWord(definition))} against each parameter`;
    this.explain(
      `Each mark is a run. ${betterWay(definition)}`,
      ...runs.heightsInWords,
      runs.shownOfAll(names),
    );
    update(this.key, legend([...landmarksWith(runs, []).map(({ mark }) => mark), ...kindsIn(runs)]));
    for (const [at, name] of names.entries()) {
      const [axis, across] = parameterAxis(name, definition.space[name]);
      const active = runs.ended.filter((trial) => has(trial.params, name));
      const traces = [
        ...marks(runs, active, across, (trial) => runs.height(trial), 0.6),
        ...landmarksWith(runs, [name]).map((each) => landmark(each.mark, across(each), each.height)),
      ];
      const ending = runs.best ? ` In the best setting it is ${valueIn(runs.best.params, name, 4)}.` : "";
      const said = `The ${valueWord(definition)} of ${counted(active.length, "run")} against ${name}.${ending}`;
      draw(this.charts[at], said, traces, axis, scale.axis(), { shapes: laneRule(scale) });
    }
  }
}

class MapPanel extends Panel {
  constructor({ ranked }) {
    const map = chart("div.chart.tall");
    const onchange = () => {
      this.isChosen = true;
      this.show(this.runs);
    };
    const choices = ["Across", "Up"].map((title) => namePicker(title, ranked.toSorted(), onchange));
    super("map", "Two parameters together", null, el("div.row", {}, choices), map);
    Object.assign(this, { map, choices: choices.map((label) => label.control) });
  }

  applies({ best, ranked }) {
    return Boolean(best) && ranked.length > 1;
  }

  show(runs) {
    this.runs = runs;
    this.explain("Each mark is a run, coloured by how well it did. Look for a patch of good runs.", runs.sizeDrawn);
    if (!this.isChosen) this.choices.forEach((select, at) => (select.value = runs.ranked[at]));
    const names = this.choices.map((select) => select.value);
    const [[across, x], [up, place]] = names.map((name) => parameterAxis(name, runs.definition.space[name]));
    // With the same spread on both axes, the runs of one cell would lie on a line.
    const y = ({ params, id }) => place({ params, id: id && id * id });
    const trials = runs.ended.filter(({ params }) => names.every((name) => has(params, name)));
    const isGood = (trial) => ["ok", "disturbed"].includes(runs.kind(trial));
    const good = trials.filter(isGood).sort((a, b) => runs.sign * (runs.level(b) - runs.level(a)));
    const marker = {
      color: good.map((_, at) => (at + 1) / good.length),
      colorscale: [[0, colour("faint")], [0.6, colour("ok")], [1, colour("hot")]],
      colorbar: { thickness: 8, outlinewidth: 0, tickvals: [0, 1], ticktext: ["worst", "best"] },
      ...{ cmin: 0, cmax: 1, size: 9, opacity: 0.9 },
    };
    const traces = [
      ...marks(runs, trials.filter((trial) => !isGood(trial)), x, y, 0.5),
      points(good.map(x), good.map(y), good.map((trial) => runs.described(trial)), marker),
      ...landmarksWith(runs, names).map((each) => landmark(each.mark, x(each), y(each))),
    ];
    const where = names.map((name) => `${name} = ${valueIn(runs.best.params, name, 4)}`).join(" and ");
    draw(this.map, `${counted(trials.length, "run")} by two parameters. The best has ${where}.`, traces, across, up);
  }
}

class ImportancePanel extends Panel {
  constructor() {
    const rows = el("div.wrapping");
    super("importance", "Which parameters matter", null, rows);
    this.rows = rows;
    this.explain("How much of the difference between good and bad settings each one explains. This is a rough guide.");
  }

  applies({ importance }) {
    return Object.keys(importance).length > 0;
  }

  show({ importance }) {
    const shares = Object.entries(importance).sort((a, b) => b[1] - a[1]).slice(0, 10);
    const row = ([name, share]) => [el("code", {}, name), bar(share, percent(share))];
    update(this.rows, table(["Parameter", "Share of the variation"], shares.map(row)));
  }
}
