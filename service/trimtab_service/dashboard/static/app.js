// The dashboard's pages. Each fills `main`, and returns the function that refreshes it.

const REFRESH_MS = 1500;
const SERVER = new URL(".", location).href.slice(0, -1);
const main = document.querySelector("main");
const notice = document.getElementById("notice");
const signOut = document.getElementById("sign-out");
let refresh = null;
let timer = null;

// A study of a user's own command or function only records it, and no pool will take it up.
const isForPool = (objective) => Boolean(objective) && !objective.fingerprint;

function listPage() {
  const list = el("section.card.scroll");
  main.append(el("div.row", {}, el("h1", {}, "Studies"), el("button.primary", { onclick: openNewStudy }, "New study")), list);
  const row = (status) => [
    keyed(status.name, el("a", { href: `#/${encodeURIComponent(status.name)}` }, status.name)),
    badge(status.state),
    spent(status).text,
    status.best && quantity(status.best.value, status.definition),
    status.best?.speedup && [gain(status.best)[0], " ", el("small", {}, gain(status.best)[1])],
  ];
  const empty = () => [
    el("h2", {}, "No studies yet"),
    el("p", {}, "Choose New study to tune a built-in solver, or send one of your own:"),
    el("pre", {}, `trimtab tune gmres --matrix A.mtx --server ${SERVER}`),
  ];
  return async () => {
    const { studies } = await api("studies");
    const titles = ["Study", "State", "Trials", "Best value", "Speed-up"];
    update(list, studies.length ? table(titles, studies.toReversed().map(row), [2, 3]) : empty());
  };
}

function studyPage(name) {
  const path = studyPath(name);
  let status, view, drawn;
  const control = (text, act) => el("button", { onclick: () => act()?.then(poll, report) }, text);
  const pause = control("Pause", () => api(path, "PATCH", { paused: status.state === "running" }));
  const budget = control("Raise budget", () => openBudget(status, poll));
  const exports = [control("Export CSV", () => download(name, "csv")), control("Export JSON Lines", () => download(name, "jsonl"))];
  const noPool = el("p.card", { hidden: true }, "No pool is serving this study. Start one with", el("code", {}, `trimtab worker --server ${SERVER}`));
  const page = main.appendChild(el("div.stack", { hidden: true }, el("div.row", {}, el("h1", {}, name), pause, budget, exports), noPool));
  const fetchPage = async (after, limit) => (await api(`${path}/trials?after=${after}&limit=${limit}`)).trials;
  return async () => {
    status = await api(path);
    page.hidden = false;
    pause.textContent = status.state === "running" ? "Pause" : "Resume";
    pause.hidden = status.state === "finished";
    const isWaiting = status.state === "running" && isForPool(status.definition.objective) && !total(status);
    noPool.hidden = !isWaiting || (await api("pools")).pools.length > 0;
    view?.showStatus(status);
    const seen = JSON.stringify([status.counts, status.state, colour("page")]);
    if (seen === drawn) return;
    const overview = await api(`${path}/overview`);
    if (!view) page.append(...(view = new StudyView(overview, fetchPage)).elements);
    await view.show(overview);
    drawn = seen;
  };
}

function signInPage() {
  const wasRefused = sessionStorage.getItem("token") !== null;
  const onsubmit = (event) => {
    event.preventDefault();
    sessionStorage.setItem("token", event.target.token.value.replace(/[^!-~]/g, ""));
    route();
  };
  sessionStorage.removeItem("token");
  signOut.hidden = true;
  const token = field("Token", "token", { type: "password", required: true, autocomplete: "current-password" });
  const hint = wasRefused ? el("p.warning", { role: "alert" }, "That token is not right.") : el("p.muted", {}, "It is kept in this tab only.");
  main.replaceChildren(el("form.card", { onsubmit, style: "max-width: 400px" }, el("h2", {}, "Sign in"), token, hint, el("button.primary", {}, "Sign in")));
  token.control.focus();
}

function report(failure) {
  Object.assign(notice, { hidden: false, textContent: failure.message, since: Date.now() });
}

async function poll() {
  const current = refresh;
  try {
    if (!document.hidden) await current();
    notice.hidden ||= Date.now() - notice.since > 4000;
  } catch (failure) {
    if (failure instanceof SignInNeeded) return clearTimeout(timer), signInPage();
    if (current === refresh) report(failure);
  }
  clearTimeout(timer);
  timer = setTimeout(poll, REFRESH_MS);
}

function route() {
  const place = new URLSearchParams(`name=${location.hash.slice(2)}`);
  const name = place.get("name");
  if (place.has("token")) {
    // The address that `tune` prints holds one. It must not stay there to be copied.
    sessionStorage.setItem("token", place.get("token"));
    history.replaceState(null, "", `#/${encodeURIComponent(name)}`);
  }
  for (const element of main.querySelectorAll(".js-plotly-plot")) Plotly.purge(element);
  main.replaceChildren();
  main.focus();
  notice.hidden = true;
  signOut.hidden = !sessionStorage.getItem("token");
  document.title = name ? `${name} · trimtab` : "trimtab";
  refresh = name ? studyPage(name) : listPage();
  poll();
}

signOut.onclick = () => (sessionStorage.removeItem("token"), route());
window.onhashchange = route;
route();
