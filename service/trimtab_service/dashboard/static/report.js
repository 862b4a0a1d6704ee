const { overview, machine } = JSON.parse(document.getElementById("data").textContent);
const view = new StudyView(overview);
const hosts = [...new Set(overview.trials.map((trial) => trial.host).filter(Boolean))];
const details = Object.entries({ ...machine, "Hosts that ran trials": hosts.join(", ") });
document.querySelector("main").append(
  el("div.row", {}, el("h1", {}, overview.status.name)),
  ...view.elements,
  card("Machine", el("dl.facts", {}, details.map(([title, text]) => el("div", {}, el("dt", {}, title), el("dd", {}, text))))),
  card(el("details", {}, el("summary", {}, "The study's definition"), el("pre", {}, JSON.stringify(overview.status.definition, null, 2)))),
);
view.show(overview);
matchMedia("(prefers-color-scheme: dark)").onchange = () => view.show(overview);
