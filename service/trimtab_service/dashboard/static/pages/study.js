// One study, live.

// A study of a user's own command or function only records it, and no pool will take it up.
const isForPool = (objective) => Boolean(objective) && !objective.fingerprint && !Array.isArray(objective.command);

// The charts are fetched again only when this changes.
const stageOf = (status) => JSON.stringify([status.counts, status.state, status.best?.params]);

function studyPage(main, name) {
  const path = studyPath(name);
  let status, view, drawn;
  const control = (text, act) => el("button", { onclick: () => act()?.then(poll, report) }, text);
  const pause = control("Pause", () => api(path, "PATCH", { paused: status.state === "running" }));
  const budget = control("Raise budget", () => openBudget(status, poll));
  const compare = control("Compare with…", () => openCompare(name));
  const exports = [
    control("Export CSV", () => download(name, "csv")),
    control("Export JSON Lines", () => download(name, "jsonl")),
  ];
  const worker = el("code", {}, `trimtab worker --server ${SERVER}`);
  const noPool = el("p.card", { hidden: true }, "No pool is serving this study. Start one with", worker);
  const head = el("div.row", {}, el("h1", {}, name), el("div.row", {}, pause, budget, compare));
  const page = main.appendChild(el("div.stack", { hidden: true }, head, noPool));
  const fetchPage = async (after, limit) => (await api(`${path}/trials?after=${after}&limit=${limit}`)).trials;
  return async (mayWrite) => {
    status = await api(path);
    page.hidden = false;
    pause.textContent = status.state === "running" ? "Pause" : "Resume";
    pause.hidden = !mayWrite || status.state === "finished";
    budget.hidden = !mayWrite;
    const isWaiting = status.state === "running" && isForPool(status.definition.objective) && !total(status);
    noPool.hidden = !isWaiting || (await api("pools")).pools.length > 0;
    if (stageOf(status) === drawn) return view.showStatus(status);
    const overview = await api(`${path}/overview`);
    if (!page.isConnected) return;
    if (!view) page.append((view = new StudyView(overview, fetchPage, el("div.row", {}, exports))).element);
    await view.show(overview);
    drawn = stageOf(overview.status);
  };
}
