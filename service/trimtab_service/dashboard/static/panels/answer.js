// The answer: what was gained, what to change, and what to paste.

const MOST_CHANGES = 12;

// The headline, and the sentence that backs it.
function verdict(status) {
  const { best, definition, counts, state } = status;
  const isOver = ["finished", "failed"].includes(state);
  if (!total(status)) return ["No trials yet", "No worker has asked for a trial yet."];
  if (!best && definition.sizes?.length > 1 && counts.ok) {
    const why = "Runs at smaller sizes only guide the search. The answer needs a finished run at this size.";
    const failures = counts.failed ? ` ${counted(counts.failed, "run")} failed.` : "";
    return [`No result at size ${sizeInWords(realSize(definition))}${isOver ? "" : " yet"}`, why + failures];
  }
  if (!best) {
    const waiting = isOver ? "None gave a result." : "The first runs are under way.";
    const failures = counts.failed ? `${counted(counts.failed, "run")} failed.` : waiting;
    return [`No run has succeeded${isOver ? "" : " yet"}`, failures];
  }
  const [word, value] = [valueWord(definition), quantity(best.value, definition)];
  if (!best.feasible) return ["No setting meets the constraints", `The nearest miss has a ${word} of ${value}.`];
  const speedup = best.comparison?.speedup ?? best.speedup;
  const usual = best.baseline_value === null ? null : quantity(best.baseline_value, definition);
  const move = usual ? `The ${word} goes from ${usual} to ${value}.` : `The ${word} is ${value}.`;
  if (!speedup) {
    const lack = definition.baseline ? "The baseline has no result" : "The study has no baseline";
    return [`Best ${word}${isOver ? "" : " so far"}: ${value}`, usual ? move : `${lack} to compare it with.`];
  }
  const better = definition.goal === "fastest" ? "faster" : "better";
  const figure = speedup.at_least ? intervalInWords(speedup) : times(speedup.ratio);
  const headline = `${figure} ${better} than the baseline`;
  if (speedup.low === null && best.changes.length) {
    return [`${isOver ? "About" : "So far"} ${headline}`, `${move} No fresh runs have confirmed that.`];
  }
  if (best.last_check === "due" && speedup.low > 1) {
    return [`So far ${headline}`, `${move} Its last check by hand is still to come.`];
  }
  if (best.last_check === "failed") {
    return ["No gain is proven", `The trials measured ${figure}, but that did not hold by hand.`];
  }
  if (!best.comparison) {
    if (best.gain_proven) return [headline, move];
    return [`Nothing has beaten the baseline${isOver ? "" : " yet"}`, `Its ${word} is ${value}.`];
  }
  const pairs = `${counted(best.comparison.pairs, "pair")} of fresh runs`;
  if (speedup.at_least && best.gain_proven) {
    const estimate = speedup.high === null
      ? "It has never finished, so the gain may be far larger."
      : `By its earlier full run, the gain is about ${times(speedup.ratio)}.`;
    return [capital(headline), `${move} In ${pairs} the baseline was stopped once that much was proven. ${estimate}`];
  }
  const spread = !speedup.at_least && speedup.low < speedup.high && `a 95% interval of ${intervalInWords(speedup)}`;
  const found = `${figure}${spread ? `, with ${spread}` : ""}`;
  if (best.gain_proven) return [headline, `${move} In ${pairs} the ${gainWord(definition).toLowerCase()} was ${found}.`];
  const advice = best.changes.length ? "That may be chance." : "Keep the baseline.";
  return [`No gain is proven${isOver ? "" : " yet"}`, `In ${pairs} the challenger measured ${found}. ${advice}`];
}

function changeTable(changes, baseline, hasShares) {
  // A long value may break, since the table must fit a phone.
  const value = (tag, text) => el(text.length <= 9 ? `${tag}.whole` : tag, {}, text);
  const row = ({ name, to, share }) => [
    el("code", {}, name),
    value("span.muted", valueIn(baseline, name, 0)),
    value("strong", spelt(to, 0)),
    ...(hasShares ? [share === null ? "not measured" : bar(share, percent(share))] : []),
  ];
  const titles = ["Parameter", "From", "To", ...(hasShares ? ["Rough share of the gain"] : [])];
  return el("div.wrapping", {}, table(titles, changes.map(row)));
}

function settingList(params, names) {
  const entry = (name) => el("li", {}, el("code", {}, `${name} = ${spelt(params[name], 0)}`));
  return el("ul.setting", {}, names.map(entry));
}

function settingParts({ best, definition: { baseline } }) {
  const [names, { changes }] = [Object.keys(best.params), best];
  if (!changes.length) {
    const rest = names.slice(MOST_CHANGES);
    return [
      el("h3", {}, best.feasible ? "Best setting" : "Nearest miss"),
      settingList(best.params, names.slice(0, MOST_CHANGES)),
      rest.length > 0 && folded("rest", `${count(rest.length)} more`, settingList(best.params, rest)),
    ];
  }
  const hasShares = best.gain_proven && changes.length > 1 && changes.some((each) => each.share !== null);
  const [first, more] = [changes.slice(0, MOST_CHANGES), changes.slice(MOST_CHANGES)];
  const same = names.filter((name) => !changes.some((each) => each.name === name));
  return [
    el("h3", {}, best.gain_proven ? "What to change from the baseline" : "What differs from the baseline"),
    changeTable(first, baseline, hasShares),
    more.length > 0 && folded("more", counted(more.length, "more change"), changeTable(more, baseline, hasShares)),
    same.length > 0 && folded("same", counted(same.length, "unchanged parameter"), settingList(best.params, same)),
  ];
}

function exactValues({ params }) {
  const text = JSON.stringify(params, null, 2);
  return Object.values(params).some(isLong) && folded("exact", "The values with all their digits", el("pre", {}, text));
}

function progressFacts(status) {
  const { definition, counts } = status;
  const limit = definition.budget.seconds ? ` of ${duration(definition.budget.seconds)}` : "";
  const smaller = definition.sizes?.slice(0, -1).map(sizeInWords).join(", ");
  return [
    fact("State", badge(status.state), status.stop_reason ?? `${counted(counts.running, "trial")} under way`),
    fact("Trials", spent(status).text, `in ${duration(status.elapsed_seconds)}${limit}`),
    costSpent(status) && fact("Cost", costSpent(status), "the sum of all runs' values"),
    definition.sizes && fact("Size", sizeInWords(realSize(definition)), smaller && `smaller sizes: ${smaller}`),
  ];
}

function studyFacts(status) {
  const { best, definition, counts } = status;
  const held = best?.inputs.filter((each) => each.held_out).length;
  const saved = status.saved_by_caps > 0 && `, saving ${quantity(status.saved_by_caps, definition)}`;
  return [
    progressFacts(status),
    counts.capped > 0 && fact("Capped", count(counts.capped), ["slow runs were cut short", saved]),
    counts.pruned > 0 && fact("Pruned", count(counts.pruned), "runs would not have caught up"),
    counts.failed > 0 && fact("Failed", count(counts.failed), "the table of trials says why"),
    definition.inputs && fact("Inputs", count(definition.inputs.length), held > 0 && `compared on ${held} held out`),
    best?.disturbed > 0 && fact("Disturbed", percent(Math.max(0.01, best.disturbed)), "of the runs waited for a core"),
  ];
}

class AnswerPanel {
  constructor() {
    [this.verdict, this.setting, this.warnings] = [0, 1, 2].map(() => el("div.stack.tight"));
    this.command = new CommandBox();
    this.facts = el("dl.facts");
    const parts = [this.verdict, this.setting, this.command.element, this.warnings, this.facts];
    this.element = el("section.card.roomy", { id: "answer", ariaLabel: "The answer" }, parts);
  }

  show(status, command) {
    const { best } = status;
    const [headline, sentence] = verdict(status);
    const error = !best && status.error && `The latest error: ${status.error}`;
    const warnings = [...status.warnings, ...(best?.warnings ?? []), error].filter(Boolean);
    const tag = best?.gain_proven ? "h2.headline.is-finished" : "h2.headline";
    update(this.verdict, el(tag, {}, headline), el("p", {}, sentence), best?.checked && el("p.muted", {}, best.checked));
    update(this.setting, best && [settingParts(status), exactValues(best)]);
    this.command.show(status, command);
    update(this.warnings, warnings.map((text) => el("p.warning", {}, text)));
    update(this.facts, studyFacts(status));
  }
}
