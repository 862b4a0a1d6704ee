// Dialogs: start a built-in study, change a budget, and choose a study to compare with.

const field = (title, name, properties = {}) => el("label", {}, title, el("input", { name, ...properties }));
const amount = (title, name, value, more) =>
  field(title, name, { type: "number", min: 0, step: "any", value: value ?? "", ...more });
const choice = (title, name, options) =>
  el("label", {}, title, el("select", { name }, Object.entries(options).map(([key, text]) => new Option(text, key))));

function openForm(title, action, fields, submit) {
  const error = el("p.warning", { hidden: true, role: "alert" });
  const cancel = el("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
  const onsubmit = async (event) => {
    event.preventDefault();
    try {
      await submit(Object.fromEntries(new FormData(event.target)));
      dialog.close();
    } catch (failure) {
      Object.assign(error, { hidden: false, textContent: failure.message });
    }
  };
  const buttons = el("div.row", {}, action && el("button.primary", {}, action), cancel);
  const form = el("form.stack", { onsubmit }, el("h2", {}, title), fields, error, buttons);
  const dialog = document.body.appendChild(el("dialog", { ariaLabel: title, onclose: () => dialog.remove() }, form));
  dialog.showModal();
}

function builtInStudy({ name, solver, problem, h, measure, trials }) {
  const omega = { type: "float", low: 0.001, high: 1.999 };
  const isTimed = measure === "time";
  const isSor = solver === "sor";
  return {
    name: name || null,
    goal: "fastest",
    noisy: isTimed,
    unit: isTimed ? "s" : "iterations",
    space: isSor ? { omega } : { restart: { type: "int", low: 1, high: 300, log: true }, omega },
    baseline: isSor ? { omega: 1 } : { restart: 20, omega: 1 },
    caps: { initial: isTimed ? 0.02 : 100, probes: true },
    budget: { trials: Number(trials) },
    objective: { name: solver, problem, h: Number(h), measure },
  };
}

function openNewStudy() {
  const fields = [
    field("Name (optional)", "name"),
    choice("Solver", "solver", { sor: "SOR", gmres: "GMRES with SSOR" }),
    choice("System", "problem", { poisson: "Poisson", ode: "ODE", disturbed: "Disturbed Poisson" }),
    amount("Grid step", "h", 0.02, { required: true }),
    choice("Cost", "measure", { time: "Time", iterations: "Iterations" }),
    amount("Trials", "trials", 200, { required: true, min: 1, step: 1 }),
  ];
  openForm("New study", "Start", fields, async (given) => {
    location.hash = address((await api("studies", "POST", builtInStudy(given))).name);
  });
}

function openBudget(status, onChanged) {
  const { budget, goal, unit } = status.definition;
  const { limit } = spent(status);
  const fields = [
    amount("Trials", "trials", limit && 2 * limit, { min: 1, step: 1 }),
    amount("Seconds", "seconds", budget.seconds),
    goal === "fastest" && amount(`Cost: the sum of all runs' values${unit ? ` (${unit})` : ""}`, "cost", budget.cost),
  ];
  openForm("Budget", "Save", fields, async (given) => {
    const [trials, seconds, cost] = [given.trials, given.seconds, given.cost].map((text) => Number(text) || null);
    const unlimited = budget.unlimited && !trials && !seconds && !cost;
    await api(studyPath(status.name), "PATCH", { budget: { ...budget, trials, seconds, cost, unlimited } });
    onChanged();
  });
}

async function openCompare(name) {
  const names = (await api("studies")).studies.map((status) => status.name).filter((each) => each !== name);
  if (!names.length) return openForm("Compare", null, el("p", {}, "There is no other study here."));
  const other = choice("With the study", "other", Object.fromEntries(names.reverse().map((each) => [each, each])));
  openForm("Compare", "Compare", other, (given) => (location.hash = address(name, given.other)));
}
