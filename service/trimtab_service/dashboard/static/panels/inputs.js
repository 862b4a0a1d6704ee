// The challenger's speed-up on each input.

const MOST_NAMED_INPUTS = 24;
const ROLES = [
  { isHeld: true, name: "held out: the search never saw it", sign: "◆", symbol: "diamond", colour: "muted" },
  { isHeld: false, name: "used in the search", sign: "○", symbol: "circle-open", colour: "muted" },
];

class InputsPanel extends Panel {
  constructor() {
    const [ratios, key, rows] = [chart(), el("div.legend"), el("div")];
    super("inputs", "", null, key, ratios, rows);
    Object.assign(this, { ratios, key, rows });
  }

  applies({ best }) {
    return Boolean(best?.inputs.some((each) => each.ratio !== null));
  }

  show({ best, definition, ratioScale }) {
    const word = gainWord(definition);
    const inputs = best.inputs.filter((each) => each.ratio !== null).map((each, at) => ({ ...each, place: at + 1 }));
    const wins = inputs.filter((each) => each.ratio > 1).length;
    const tally = `The challenger beats the baseline on ${count(wins)} of ${counted(inputs.length, "input")}.`;
    const isNamed = inputs.length <= MOST_NAMED_INPUTS;
    this.heading.textContent = `${word} on each input`;
    const rest = definition.inputs.length - inputs.length;
    this.explain(
      tally,
      `It loses on any that lie ${isNamed ? "left of" : "below"} the line at 1×.`,
      rest > 0 && `The two have not been compared on ${counted(rest, "more input")}.`,
    );
    update(this.key, legend(ROLES.filter(({ isHeld }) => inputs.some((each) => each.held_out === isHeld))));
    this.ratios.style.height = isNamed ? `${70 + 24 * inputs.length}px` : "";
    this.drawRatios(inputs, isNamed, ratioScale, tally);
    const row = ({ name, ratio, held_out }) => [name, ratio ? times(ratio) : "–", held_out ? "held out" : "searched"];
    update(this.rows, foldedTable("The inputs as a table", ["Input", word, "Role"], best.inputs.map(row), [1]));
  }

  // A few inputs get a row each. Many stand side by side, from the lowest ratio to the highest.
  drawRatios(inputs, isNamed, scale, said) {
    const turned = (ratios, places) => (isNamed ? [ratios, places] : [places, ratios]);
    const [x, y] = turned(
      inputs.flatMap(({ ratio }) => [1, ratio, null]),
      inputs.flatMap(({ place }) => [place, place, null]),
    );
    const stems = { x, y, mode: "lines", hoverinfo: "skip", line: { color: colour("faint"), width: isNamed ? 2 : 1 } };
    const dots = ROLES.map(({ isHeld, symbol }) => {
      const own = inputs.filter((each) => each.held_out === isHeld);
      const color = own.map(({ ratio }) => colour(ratio < 1 ? "failed" : "best"));
      const marker = { symbol, color, size: isNamed ? 10 : 7, line: { width: 1.6, color } };
      const text = own.map(({ name, ratio }) => [name, times(ratio)]);
      return points(...turned(own.map(({ ratio }) => ratio), own.map(({ place }) => place)), text, marker);
    });
    // Paths differ at their ends.
    const room = Math.max(12, Math.floor(this.ratios.clientWidth / 22));
    const folder = inputs[0].name.match(/^.*\//)?.[0] ?? "";
    const skipped = inputs.every(({ name }) => name.startsWith(folder) && name !== folder) ? folder.length : 0;
    const label = ({ name }) => inert(name.length - skipped > room ? `…${name.slice(1 - room)}` : name.slice(skipped));
    const names = { tickvals: inputs.map(({ place }) => place), ticktext: inputs.map(label), showgrid: false };
    const places = isNamed
      ? { ...names, range: [0.4, inputs.length + 0.6] }
      : { title: "inputs, by their ratio", showticklabels: false, showgrid: false };
    const ratios = scale.axis(isNamed && this.ratios.clientWidth < 500 ? 4 : 6);
    const shapes = [rule(isNamed ? "x" : "y", 1, "text")];
    draw(this.ratios, said, [stems, ...dots], ...turned(ratios, places), { shapes });
  }
}
