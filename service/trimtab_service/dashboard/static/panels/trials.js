// The table of trials, a page at a time.

const PAGE = 20;
const MOST_COLUMNS = 8;
const MOST_LISTED = 4;
const DISTURBED = 0.1; // As in the service. The table also pages through trials that the overview lacks.

// In a large space a trial is told by how it differs from `usual`.
function differenceCell({ id, params }, usual) {
  const all = differences(params, usual).map((name) => `${name} = ${spelt(params[name], 4)}`);
  if (all.length <= MOST_LISTED) return el("div.prose", {}, all.join(", ") || el("span.muted", {}, "none"));
  const title = `${all.slice(0, MOST_LISTED - 1).join(", ")} and ${all.length - MOST_LISTED + 1} more`;
  return el("div.prose", {}, folded(`changes ${id}`, title, all.slice(MOST_LISTED - 1).join(", ")));
}

function trialTable(trials, { definition, best, infeasible }) {
  const names = Object.keys(definition.space);
  const isWide = names.length > MOST_COLUMNS;
  const usual = definition.baseline ?? best?.params;
  const against = usual ? `Differences from the ${definition.baseline ? "baseline" : "best setting"}` : "Setting";
  const cell = (params, name) => (has(params, name) ? clipped(spelt(params[name]), 40) : el("span.muted", {}, "–"));
  const error = ({ id, error: text }) => folded(`error ${id}`, clipped(text.split("\n")[0], 40), el("pre", {}, text));
  const remark = ({ id, state, disturbance }) => {
    const kind = state === "ok" && infeasible.has(id) ? "breaks a constraint" : disturbance >= DISTURBED && "disturbed";
    return kind && el("small", {}, ` ${kind}`);
  };
  const hasErrors = trials.some((trial) => trial.error);
  const rows = trials.toReversed().map((trial) => [
    trial.id,
    [badge(trial.state), remark(trial)],
    ...(definition.sizes ? [sizeInWords(trial.size ?? realSize(definition))] : []),
    el(isSmaller(trial, definition) ? "span.muted" : "span", {}, quantity(trial.value, definition)),
    trial.imported ? "imported" : trial.purpose,
    ...(definition.inputs ? [trial.input] : []),
    ...(isWide ? [differenceCell(trial, usual)] : names.map((name) => cell(trial.params, name))),
    ...(hasErrors ? [trial.error && error(trial)] : []),
  ]);
  const figures = [...(definition.sizes ? ["Size"] : []), capital(valueWord(definition))];
  const titles = ["Trial", "State", ...figures, "Purpose", ...(definition.inputs ? ["Input"] : [])];
  const numeric = [0, ...figures.map((_, at) => 2 + at)];
  return table([...titles, ...(isWide ? [against] : names), ...(hasErrors ? ["Error"] : [])], rows, numeric);
}

class TrialsPanel extends Panel {
  constructor(fetchPage, exports) {
    const turn = (text, pages) => el("button", { onclick: () => this.turn(pages) }, text);
    const [newer, older, rows] = [turn("Newer", 1), turn("Older", -1), scroller("The table of trials")];
    const onchange = () => {
      this.end = null;
      this.turn(0);
    };
    const problems = el("input", { type: "checkbox", onchange });
    const turning = el("div.row", {}, newer, older);
    super("trials", "Trials", [el("label.inline", {}, problems, "With errors only"), turning], rows, exports);
    // `end` is null while the table follows the newest trials.
    Object.assign(this, { fetchPage, newer, older, rows, problems, end: null });
    this.explain("Each row is one run, with the newest first.");
  }

  applies({ trials }) {
    return trials.length > 0;
  }

  show(runs) {
    this.runs = runs;
    return this.turn(0);
  }

  async turn(pages) {
    const { status, trials } = this.runs;
    const local = this.problems.checked ? trials.filter((trial) => trial.error) : !this.fetchPage && trials;
    const size = local ? local.length : total(status);
    const end = Math.min(size, Math.max((this.end ?? size) + pages * PAGE, Math.min(PAGE, size)));
    const start = Math.max(0, end - PAGE);
    this.end = end < size ? end : null;
    // A button that is truly disabled would lose the keyboard's focus.
    [this.newer.ariaDisabled, this.older.ariaDisabled] = [end === size, start === 0];
    const asked = (this.asked = {});
    const page = local ? local.slice(start, end) : await this.fetchPage(start, PAGE);
    if (asked === this.asked) update(this.rows, trialTable(page, this.runs));
  }
}
