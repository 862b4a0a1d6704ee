// Two studies side by side.

const STROKES = [{ colour: "ok", dash: "solid", sign: "━━" }, { colour: "capped", dash: "dash", sign: "╍╍" }];

function versusAnswer(status) {
  const [headline, sentence] = verdict(status);
  const warnings = [...status.warnings, ...(status.best?.warnings ?? [])];
  return el(
    "section.card",
    {},
    el("h2", {}, keyed(status.name, el("a", { href: address(status.name) }, status.name))),
    el(status.best?.gain_proven ? "p.headline.is-finished" : "p.headline", {}, headline),
    el("p", {}, sentence),
    warnings.map((text) => el("p.warning", {}, text)),
    el("dl.facts", {}, progressFacts(status)),
  );
}

function versusSettings(statuses) {
  if (!statuses.every(({ best }) => best)) return el("p.muted", {}, "Both studies need a best setting for this.");
  const names = [...new Set(statuses.flatMap(({ definition }) => Object.keys(definition.space)))];
  const cell = ({ definition, best }, name) => (has(definition.space, name) ? valueIn(best.params, name, 0) : null);
  const isInBoth = (name) => statuses.every(({ definition }) => has(definition.space, name));
  const isShared = (name) => isInBoth(name) && statuses[0].best.params[name] === statuses[1].best.params[name];
  const row = (name) => [
    el("code", {}, name),
    ...statuses.map((status) => cell(status, name) ?? el("span.muted", {}, "not tuned")),
  ];
  const rows = (some) => el("div.wrapping", {}, table(["Parameter", ...statuses.map(({ name }) => name)], some.map(row)));
  // Those that both studies tune come first.
  const differing = names.filter((name) => !isShared(name)).sort((a, b) => isInBoth(b) - isInBoth(a));
  const [same, more] = [names.filter(isShared), differing.slice(MOST_CHANGES)];
  return [
    differing.length ? rows(differing.slice(0, MOST_CHANGES)) : el("p", {}, "Both found the same setting."),
    more.length > 0 && folded("more", counted(more.length, "more difference"), rows(more)),
    same.length > 0 && folded("same", `${counted(same.length, "parameter")} with the same value`, rows(same)),
  ];
}

class VersusHistory extends Panel {
  constructor() {
    const [charts, key] = [{ trial: chart(), seconds: chart() }, el("div.legend")];
    const body = el("div.stack.tight", {}, key, el("div.pair", {}, Object.values(charts)));
    super("history", "Best so far", null, body);
    Object.assign(this, { charts, key, body });
  }

  show(overviews) {
    const [first, second] = overviews.map(({ status }) => status.definition);
    const differInSize = first.sizes && second.sizes && `${realSize(first)}` !== `${realSize(second)}`;
    const unlike = first.goal !== second.goal || first.unit !== second.unit ? "goal or unit" : differInSize && "size";
    this.body.hidden = Boolean(unlike);
    if (unlike) return this.explain(`These studies differ in ${unlike}, so their values share no scale.`);
    this.explain(
      `Each line follows one study's leading setting. ${betterWay(first)}`,
      first.noisy && "The two were measured at different times, so a small gap proves nothing.",
    );
    update(this.key, legend(overviews.map(({ status }, at) => ({ ...STROKES[at], name: status.name }))));
    const scale = valueScale(first, overviews.flatMap(({ leads }) => leads.map(({ value }) => value)));
    const said = overviews.map((overview) => `${overview.status.name}: ${leadsInWords(overview)}`).join(" ");
    for (const [against, element] of Object.entries(this.charts)) {
      const traces = overviews.map((each, at) => leadLine(each, against, STROKES[at].colour, STROKES[at].dash));
      draw(element, said, traces, clockAxis(against), scale.axis());
    }
  }
}

function versusPage(main, names) {
  const [answers, rows, history] = [el("div.pair"), el("div.stack.tight"), new VersusHistory()];
  const settings = new Panel("settings", "Where the best settings differ", null, rows);
  settings.explain("Each column is one study's best setting.");
  const title = el("div.row", {}, el("h1", {}, names.join(" and ")));
  const page = main.appendChild(el("div.stack", { hidden: true }, title, answers, settings.element, history.element));
  let overviews, drawn;
  onNewLook(page, () => overviews && history.show(overviews));
  return async () => {
    const statuses = await Promise.all(names.map((name) => api(studyPath(name))));
    page.hidden = false;
    update(answers, statuses.map(versusAnswer));
    update(rows, versusSettings(statuses));
    const stage = statuses.map(stageOf).join();
    if (stage === drawn) return;
    overviews = await Promise.all(names.map((name) => api(`${studyPath(name)}/overview`)));
    if (page.isConnected) history.show(overviews);
    drawn = stage;
  };
}
