// A study's page, shared by the dashboard and the report.

const PAGE = 20;
const MOST_CHANGES = 12;
const MOST_PARAMETER_CHARTS = 12;

const fact = (title, figure, detail) => el("div", {}, el("dt", {}, title), el("dd", {}, el("strong", {}, figure), el("small", {}, detail)));
const card = (title, ...children) => el("section.card", {}, typeof title === "string" ? el("h2", {}, title) : title, ...children);
const chart = (ariaLabel) => el("div.chart", { role: "img", ariaLabel });

function answer(status) {
  const { best, definition, counts } = status;
  const value = (number) => quantity(number, definition);
  const setting = Object.entries(best?.params ?? {}).map(([name, each]) => el("code", {}, `${name} = ${JSON.stringify(each)}`));
  const waiting = total(status) ? "No run has succeeded yet." : "No worker has asked for a trial yet.";
  const warnings = [...status.warnings, ...(best?.warnings ?? []), !best && status.error].filter(Boolean);
  const elapsed = duration(status.elapsed_seconds) + (definition.budget.seconds ? ` of ${duration(definition.budget.seconds)}` : "");
  const isCost = definition.goal === "fastest";
  return [
    el("h2", {}, best?.feasible === false ? "Nearest miss: no setting meets the constraints" : "Best setting"),
    best ? el("div.setting", {}, setting) : el("p.muted", {}, waiting),
    best?.options && el("p", {}, "PETSc options: ", el("code", {}, best.options)),
    best?.changes.length > 0 && el("p.muted", {}, `Changes: ${best.changes.slice(0, MOST_CHANGES).map(change).join(", ")}${best.changes.length > MOST_CHANGES ? ", and more" : ""}.`),
    el(
      "dl.facts",
      {},
      definition.baseline && fact(isCost ? "Speed-up" : "Gain", ...gain(best)),
      fact("Value", best ? value(best.value) : "–", best?.baseline_value != null && `baseline ${value(best.baseline_value)}`),
      fact("State", badge(status.state), status.stop_reason ?? `${count(counts.running)} in flight`),
      fact("Trials", spent(status).text, elapsed),
      isCost && !definition.also && fact("Saved by caps", status.saved_by_caps ? value(status.saved_by_caps) : "–", `${count(counts.capped)} runs cut short`),
      counts.pruned > 0 && fact("Pruned", count(counts.pruned), "runs would not have caught up"),
      definition.inputs && fact("Inputs", count(definition.inputs.length), heldOut(best)),
      best?.disturbed > 0 && fact("Disturbed", `${Math.max(1, Math.round(100 * best.disturbed))}%`, "of the runs waited for a core"),
    ),
    ...warnings.map((text) => el("p.warning", {}, text)),
  ];
}

function heldOut(best) {
  const held = best?.inputs.filter((each) => each.held_out).length;
  return held ? `compared on ${count(held)} that the search never saw` : "";
}

function inputTable(inputs, definition) {
  const rows = inputs.map(({ name, ratio, held_out }) => [name, ratio === null ? "–" : el(ratio < 1 ? "span.is-failed" : "span", {}, times(ratio)), held_out ? "held out" : "searched"]);
  return table(["Input", definition.goal === "fastest" ? "Speed-up" : "Gain", "Role"], rows, [1]);
}

function frontTable(front, definition) {
  const [goals, names] = [Object.keys(definition.also), Object.keys(definition.space)];
  const row = ({ params, value, metrics }) => [quantity(value, definition), ...goals.map((name) => short(metrics[name])), ...names.map((name) => (Object.hasOwn(params, name) ? short(params[name]) : ""))];
  return table(["Value", ...goals, ...names], front.map(row), [0, ...goals.map((_, index) => index + 1)]);
}

function trialTable(trials, definition) {
  const names = Object.keys(definition.space);
  const rows = trials.toReversed().map((trial) => [
    trial.id,
    badge(trial.state),
    quantity(trial.value, definition),
    ...(definition.inputs ? [trial.input] : []),
    ...names.map((name) => (Object.hasOwn(trial.params, name) ? short(trial.params[name]) : "")),
    trial.imported ? "imported" : trial.purpose,
    trial.error && el("details", {}, keyed(trial.id, el("summary", {}, trial.error.split("\n")[0])), el("pre", {}, trial.error)),
  ]);
  return table(["Trial", "State", "Value", ...(definition.inputs ? ["Input"] : []), ...names, "Purpose", "Error"], rows, [0, 2]);
}

class StudyView {
  // `fetchPage(after, limit)` gives trials; without it, the table pages through the overview's own.
  constructor(overview, fetchPage) {
    const { space, also = {}, inputs = [] } = overview.status.definition;
    const means = inputs.length ? ", by their means on the search's inputs" : "";
    const names = Object.keys(space).filter((name) => space[name].values?.length !== 1 && !(space[name].low >= space[name].high));
    const select = (ariaLabel, selected) => el("select", { ariaLabel, onchange: () => this.drawMap() }, names.map((name) => new Option(name, name, false, name === selected)));
    const ranked = names.toSorted((a, b) => (overview.importance[b] ?? 0) - (overview.importance[a] ?? 0));
    const turn = (text, pages) => el("button", { onclick: () => this.turn(pages) }, text);
    this.fetchPage = fetchPage;
    this.end = null;
    this.answer = el("section.card", { id: "answer" });
    this.progress = { seconds: chart("Best so far against time"), trial: chart("Best so far against trials") };
    this.parameters = ranked.slice(0, MOST_PARAMETER_CHARTS).map((name) => [name, chart(`Value against ${name}`)]);
    this.axes = names.length > 1 && [select("Across", ranked[0]), select("Up", ranked[1])];
    this.fronts = Object.keys(also).map((metric) => [metric, chart(`Value against ${metric}`)]);
    [this.frontTable, this.inputTable] = [0, 1].map(() => el("div.scroll.short", { tabIndex: 0 }));
    this.inputs = Object.assign(card("The challenger against the baseline, by input", this.inputTable), { id: "inputs", hidden: true });
    this.map = chart("Trials by two parameters");
    this.importance = chart("Share of each parameter");
    this.timeline = chart("Trials of each slot over time");
    this.table = el("div.scroll", { tabIndex: 0 });
    this.problems = el("input", { type: "checkbox", onchange: () => ((this.end = null), this.turn(0)) });
    [this.newer, this.older] = [turn("Newer", 1), turn("Older", -1)];
    this.sampled = el("small");
    this.tooFew = el("p.muted", {}, "This needs more trials, and at most 30 parameters.");
    const legend = [["ok", "● finished"], ["capped", "△ capped, at its estimate or its cap"], ["pruned", "□ pruned"], ["failed", "✕ failed"], ["finished", "★ best"]];
    this.details = el(
      "div.stack",
      {},
      this.inputs,
      this.fronts.length > 0 && Object.assign(card(`The settings that nothing beats on every goal${means}`, this.fronts.map(([, element]) => element), this.frontTable), { id: "front" }),
      el("div.pair", {}, card("Best so far, by time", this.progress.seconds), card("Best so far, by trial", this.progress.trial)),
      card(
        el("div.row", {}, el("h2", {}, "Value against each parameter"), legend.map(([state, text]) => el(`small.is-${state}`, {}, text))),
        el("div.multiples", {}, this.parameters.map(([, element]) => element)),
        this.sampled,
      ),
      this.axes && el("div.pair", {}, card(el("div.row", {}, el("h2", {}, "Two parameters"), this.axes), this.map), card("Which parameters matter", this.tooFew, this.importance)),
      card("Slots, over the latest 300 trials", this.timeline),
      card(el("div.row", {}, el("h2", {}, "Trials"), el("label", {}, this.problems, " With errors only"), this.newer, this.older), this.table),
    );
    this.elements = [this.answer, this.details];
  }

  showStatus(status) {
    update(this.answer, answer(status));
  }

  async show(overview) {
    const { status, trials, importance } = (this.overview = overview);
    this.showStatus(status);
    this.details.hidden = !trials.length;
    if (!trials.length) return;
    this.sampled.textContent = trials.length < total(status) ? `The charts show ${count(trials.length)} of ${count(total(status))} trials.` : "";
    for (const [against, element] of Object.entries(this.progress)) progressChart(element, overview, against);
    for (const [name, element] of this.parameters) parameterChart(element, overview, name);
    this.inputs.hidden = !status.best?.inputs.length;
    update(this.inputTable, inputTable(status.best?.inputs ?? [], status.definition));
    for (const [metric, element] of this.fronts) frontChart(element, overview, metric);
    if (this.fronts.length) update(this.frontTable, frontTable(overview.front, status.definition));
    this.importance.hidden = !Object.keys(importance).length;
    this.tooFew.hidden = !this.importance.hidden;
    if (this.axes) this.drawMap();
    if (!this.importance.hidden) importanceChart(this.importance, overview);
    timelineChart(this.timeline, overview);
    await this.turn(0);
  }

  drawMap() {
    mapChart(this.map, this.overview, this.axes.map((select) => select.value));
  }

  // `end` is null while the table follows the newest trials.
  async turn(pages) {
    const { status, trials } = this.overview;
    const local = this.problems.checked ? trials.filter((trial) => trial.error) : !this.fetchPage && trials;
    const size = local ? local.length : total(status);
    const end = Math.min(size, Math.max((this.end ?? size) + pages * PAGE, Math.min(PAGE, size)));
    const start = Math.max(0, end - PAGE);
    this.end = end < size ? end : null;
    [this.newer.disabled, this.older.disabled] = [end === size, start === 0];
    update(this.table, trialTable(local ? local.slice(start, end) : await this.fetchPage(start, PAGE), status.definition));
  }
}
