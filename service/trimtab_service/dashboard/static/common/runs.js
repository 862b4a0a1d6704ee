// An overview, with what all its charts must agree on: where each run stands, and on what scale.

const DIVERGED = 1e12;
const FAR_BEYOND = 10; // A capped run's estimate may stretch the scale by this factor, and no further.
const FEWEST_SHOWN = 3;
const ENDED = ["ok", "capped", "pruned", "failed"];

class Runs {
  constructor(overview) {
    const { status, trials, leads, pairs } = overview;
    const { definition, best } = status;
    Object.assign(this, overview, { definition, best });
    [this.disturbed, this.infeasible] = [new Set(overview.disturbed), new Set(overview.infeasible)];
    // A value at a smaller size is not comparable with a real one, so it must reach no chart of values.
    this.smaller = new Set(trials.filter((trial) => isSmaller(trial, definition)).map(({ id }) => id));
    this.curves = overview.curves.filter(({ trial }) => !this.smaller.has(trial));
    this.ended = trials.filter(({ id, state }) => ENDED.includes(state) && !this.smaller.has(id));
    this.sign = definition.goal === "maximize" ? -1 : 1;
    // The answer's own values will not do here: they may include waiting, or be for other inputs.
    this.bestLevel = best && ((definition.inputs ? leads.at(-1)?.value : this.typical(best.params)) ?? best.value);
    const ofBaseline = this.runsOf(definition.baseline);
    const asIncumbent = leads.find((lead) => ofBaseline.some(({ id }) => id === lead.trial))?.value;
    this.baselineLevel = asIncumbent ?? this.typical(definition.baseline);

    const confirming = definition.inputs ? [] : pairs.flatMap((pair) => [pair.baseline, pair.challenger]);
    const finished = this.ended.filter((trial) => trial.state === "ok").map((trial) => this.level(trial));
    const others = [...leads, ...confirming, ...overview.front].map((each) => each.value);
    const sure = [...finished, ...others, this.bestLevel, this.baselineLevel].filter(Number.isFinite);
    const reach = sure.length ? FAR_BEYOND * Math.max(...sure.map(Math.abs)) : Infinity;
    this.ended = this.ended.filter((trial) => trial.state !== "ok" || this.level(trial) !== null);
    const all = this.ended.map((trial) => this.level(trial));
    const placed = all.filter((level) => level !== null && Math.abs(level) <= reach);
    this.scale = valueScale(definition, [...sure, ...placed], placed.length < all.length);
    this.ratioScale = this.scaleOfRatios();
    [this.ranked, this.notable] = this.byWeight();
  }

  // For the pairs and the inputs. A very wide interval runs off its ends rather than squeeze them together.
  scaleOfRatios() {
    const speedup = this.best?.comparison?.speedup;
    const compared = [speedup, ...this.pairs, ...(this.best?.inputs ?? [])];
    const ratios = [1, ...compared.map((each) => each?.ratio).filter(Boolean)];
    const [least, most] = [Math.min(...ratios), Math.max(...ratios)];
    const ends = [speedup?.low, !speedup?.at_least && speedup?.high].filter((end) => end >= least / 2 && end <= most * 2);
    const label = (ratio) => `${short(ratio, 5)}×`;
    // A gain and a loss of the same factor lie equally far from 1.
    return new Scale([...ratios, ...ends], { title: gainWord(this.definition).toLowerCase(), log: true, label });
  }

  runsOf(params) {
    return this.ended.filter((trial) => trial.state === "ok" && isSame(trial.params, params));
  }

  typical(params) {
    const levels = this.runsOf(params).map((trial) => this.level(trial)).filter(Number.isFinite);
    return levels.sort((a, b) => a - b)[levels.length >> 1] ?? null;
  }

  // A run is drawn as the answer takes it: on a typical input, and without its waiting if that is known exactly.
  level(trial) {
    if (!["ok", "capped"].includes(trial.state) || trial.estimate >= DIVERGED) return null;
    if (this.definition.inputs || trial.id in this.levelled) return this.levelled[trial.id] ?? null;
    return trial.state === "capped" ? (trial.estimate ?? trial.value) : trial.value;
  }

  get sizeDrawn() {
    return this.smaller.size > 0 && `Only runs at the real size, ${sizeInWords(realSize(this.definition))}, are drawn.`;
  }

  // What a reader must know of the marks' heights.
  get heightsInWords() {
    const one = [...this.disturbed].find((id) => !this.smaller.has(id));
    const waiting = one in this.levelled ? "is drawn without its waiting" : "includes its waiting";
    return [
      this.sizeDrawn,
      one !== undefined && !this.definition.inputs && `A disturbed run ${waiting}.`,
      this.ended.some(({ state, estimate }) => state === "capped" && !estimate) && "A capped run would have gone higher.",
      this.definition.inputs && "Inputs differ in cost, so each run is drawn as it would be on a typical one.",
    ];
  }

  height(trial) {
    const level = this.level(trial);
    return level === null || level > this.scale.most || level < this.scale.least ? this.scale.aside : level;
  }

  kind(trial) {
    if (trial.state !== "ok") return trial.state;
    return this.infeasible.has(trial.id) ? "infeasible" : this.disturbed.has(trial.id) ? "disturbed" : "ok";
  }

  described(trial) {
    const where = trial.input ? ` on ${trial.input}` : "";
    const head = `Trial ${trial.id}: ${KINDS[this.kind(trial)]?.name ?? trial.state}${where}`;
    const size = trial.size && `At size ${sizeInWords(trial.size)}`;
    return [head, size, quantity(trial.value, this.definition), ...assignments(trial.params, this.definition, 8)];
  }

  shownOfAll({ length }) {
    const all = this.ranked.length;
    return length < all && `These are the ${length} of ${count(all)} parameters that seem to matter most.`;
  }

  // The parameters that vary, from the one that matters most, and how many of them deserve a chart.
  byWeight() {
    const { space } = this.definition;
    const varies = (name) => space[name].values?.length !== 1 && !(space[name].low >= space[name].high);
    const byImportance = Object.entries(this.importance).sort((a, b) => b[1] - a[1]).map(([name]) => name);
    const named = (list) => list.map((each) => each.name);
    const clear = this.effects.filter((effect) => effect.clear);
    const larger = Object.keys(space).filter((name) => space[name].values?.length !== 2);
    const first = new Set([...byImportance, ...named(this.best?.changes ?? []), ...named(clear), ...larger]);
    const all = [...new Set([...first, ...named(this.effects), ...Object.keys(space)])].filter(varies);
    const isLarge = this.effects.length > 0 && all.length > MOST_PARAMETER_CHARTS;
    return [all, isLarge ? Math.max(FEWEST_SHOWN, first.size) : all.length];
  }
}
