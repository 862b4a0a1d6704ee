// The report: a study's page, from the data in its own file.

const { overview, machine } = JSON.parse(document.getElementById("data").textContent);
const view = new StudyView(overview);
const hosts = [...new Set(overview.trials.map((trial) => trial.host).filter(Boolean))];
const details = Object.entries({ ...machine, "Hosts that ran trials": hosts.join(", ") });
const about = new Panel(
  "machine",
  "About this report",
  null,
  el("dl.facts", {}, details.map(([title, text]) => el("div", {}, el("dt", {}, title), el("dd", {}, text)))),
  folded("definition", "The study's definition", el("pre", {}, JSON.stringify(overview.status.definition, null, 2))),
);
about.explain("These details are of the machine that wrote the report, which may not have run the trials.");
const heading = el("div.row", {}, el("h1", {}, overview.status.name));
document.querySelector("main").append(heading, view.element, about.element);
view.show(overview);
