// The list of studies.

function listPage(main) {
  const list = el("section.card", { id: "studies" });
  const chosen = new Set();
  const create = el("button.primary", { onclick: openNewStudy, hidden: true }, "New study");
  const compare = el("button", { onclick: () => chosen.size === 2 && (location.hash = address(...chosen)) }, "Compare");
  const hint = el("span.muted");
  const showChosen = () => {
    compare.ariaDisabled = chosen.size !== 2;
    hint.textContent = chosen.size === 2 ? "" : "Tick two studies to compare them.";
  };
  const comparing = el("div.row", { hidden: true }, compare, hint);
  main.append(el("div.row", {}, el("h1", {}, "Studies"), create), list, comparing);
  showChosen();
  const tick = (name) => {
    const onchange = ({ target }) => showChosen(target.checked ? chosen.add(name) : chosen.delete(name));
    const box = el("input", { type: "checkbox", checked: chosen.has(name), ariaLabel: `Choose ${name}`, onchange });
    return keyed(`tick ${name}`, box);
  };
  const size = (definition) => definition.sizes && el("small", {}, ` at size ${sizeInWords(realSize(definition))}`);
  const row = (status) => [
    el("span.inline", {}, tick(status.name), keyed(status.name, el("a", { href: address(status.name) }, status.name))),
    gain(status.best)[0] && [gain(status.best)[0], " ", el("small", {}, gain(status.best)[1])],
    status.best && [quantity(status.best.value, status.definition), size(status.definition)],
    badge(status.state),
    [el("span.trials", {}, spent(status).text), costSpent(status) && el("small", {}, ` cost ${costSpent(status)}`)],
  ];
  const empty = (mayWrite) => [
    el("h2", {}, "No studies yet"),
    mayWrite && el("p", {}, "Choose New study to tune a built-in solver, or send one of your own:"),
    mayWrite && el("pre", {}, `trimtab tune gmres --matrix A.mtx --server ${SERVER}`),
  ];
  return async (mayWrite) => {
    const { studies } = await api("studies");
    create.hidden = !mayWrite;
    comparing.hidden = studies.length < 2;
    for (const name of chosen) if (!studies.some((status) => status.name === name)) showChosen(chosen.delete(name));
    const rows = table(["Study", "Speed-up", "Best value", "State", "Trials"], studies.toReversed().map(row), [2, 4]);
    update(list, studies.length ? keyed("scroll", el("div.scroll", {}, rows)) : empty(mayWrite));
  };
}
