// How the best few settings grow with the size, and which one wins at each.

const MOST_NAMED_CHANGES = 3;
const WINNER_CHANGES = "The best setting changes with the size."; // The service's warning begins so.
const GROWTH_COLOURS = ["ok", "capped", "pruned", "failed"];
// A triangle is missing, since it stands for a capped run.
const GROWTH_SHAPES = { "●": "circle", "◆": "diamond", "✚": "cross", "✖": "x", "⬟": "pentagon", "⧓": "bowtie" };
const WINNER = { sign: "◯", name: "the best at that size", colour: "text" };
const LOWER_BOUND = { ...KINDS.capped, name: "stopped at its cap: it lies higher", colour: "muted" };

// Its Plotly axis, and where a size lies on it. Sizes that are not all rising numbers are evenly spaced.
function sizeAxis(sizes) {
  const numbers = sizes.map(Number);
  const log = numbers.every((each, at) => each > (numbers[at - 1] ?? 0) && each < Infinity);
  const tickvals = log ? numbers : [...sizes.keys()];
  const ticktext = sizes.map((size) => inert(clipped(sizeInWords(size), 12)));
  const axis = { ...new Scale(tickvals, { title: "size", log }).axis(), tickvals, ticktext };
  return [axis, (size) => tickvals[sizes.indexOf(size)]];
}

// A setting is named by how it differs from the answer, or from the baseline while there is no answer.
function growthName({ params, is_best, is_baseline }, reference) {
  const names = differences(params, reference);
  const more = names.length - MOST_NAMED_CHANGES;
  const said = names.slice(0, MOST_NAMED_CHANGES).map((name) => `${name} = ${spelt(params[name], 4)}`).join(", ");
  const role = [is_best && "the answer", is_baseline && "the baseline"].filter(Boolean).join(" and ");
  return [role, more > 0 ? `${said} and ${count(more)} more` : said].filter(Boolean).join(": ") || "the only setting";
}

// Each setting with its name and its mark. Those that make the same choices are a family, and share a colour.
function growthLines({ growth, best, definition: { space, baseline } }) {
  const choices = Object.keys(space).filter((name) => space[name].values);
  const choicesOf = (params) => JSON.stringify(choices.map((name) => params[name]));
  const isByChoice = new Set(growth.map(({ params }) => choicesOf(params))).size > 1;
  const familyOf = isByChoice ? choicesOf : JSON.stringify;
  const others = growth.filter((line) => !line.is_best && !line.is_baseline);
  const own = best && familyOf(best.params);
  const families = [...new Set(others.map(({ params }) => familyOf(params)))].filter((family) => family !== own);
  const shapes = Object.entries(GROWTH_SHAPES);
  const markOf = (line) => {
    if (line.is_best || line.is_baseline) return line.is_best ? BEST : BASELINE;
    const [sign, symbol] = shapes[others.indexOf(line) % shapes.length];
    const family = families.indexOf(familyOf(line.params));
    return { sign, symbol, size: 9, colour: family < 0 ? BEST.colour : GROWTH_COLOURS[family % GROWTH_COLOURS.length] };
  };
  const nameOf = (line) => growthName(line, best?.params ?? baseline);
  return growth.map((line) => ({ ...line, ...markOf(line), family: familyOf(line.params), name: nameOf(line) }));
}

// Few settings run at every size, so a family's best runs show its trend where none of its lines does.
function familyTrends(lines, { sign, definition: { sizes } }) {
  const families = Map.groupBy(lines.filter((line) => line.is_best || !line.is_baseline), (line) => line.family);
  return [...families.values()].flatMap((family) => {
    const ranked = family.flatMap((line) => line.runs).sort((a, b) => a.capped - b.capped || sign * (a.value - b.value));
    const runs = sizes.map((size) => ranked.find((run) => run.size === size)).filter(Boolean);
    return family.every((line) => line.runs.length < runs.length) ? [{ runs, colour: family[0].colour }] : [];
  });
}

const sizedValue = ({ value, capped }, definition) => `${capped ? "over " : ""}${quantity(value, definition)}`;

class GrowthPanel extends Panel {
  constructor() {
    const [lines, key, finding, winners, rows] = [chart("div.chart.tall"), el("div.legend"), el("h3"), el("div"), el("div")];
    super("growth", "", null, finding, winners, key, lines, rows);
    Object.assign(this, { lines, key, finding, winners, rows });
  }

  applies({ growth }) {
    return growth.length > 0;
  }

  show(runs) {
    const { definition, best } = runs;
    const [{ sizes }, lines] = [definition, growthLines(runs)];
    const trends = familyTrends(lines, runs);
    const word = capital(valueWord(definition));
    this.heading.textContent = `${word} against size`;
    this.explain(
      `Each line is one setting, and a lone mark has run at one size only. ${betterWay(definition)}`,
      best && "Settings are named by how they differ from the answer.",
      trends.length > 0 && "A dotted line joins settings that differ only in their numbers.",
    );
    // Two winners may differ by mere chance, so only the service can say that the winner changes.
    update(this.finding, best?.warnings.some((text) => text.startsWith(WINNER_CHANGES)) && WINNER_CHANGES);
    const runAt = (line, size) => line.runs.find((run) => run.size === size);
    const winners = sizes.flatMap((size) => {
      const line = lines.find((each) => each.wins_at.includes(size) && runAt(each, size));
      return line ? [{ line, ...runAt(line, size) }] : [];
    });
    const winnerRow = (won) => [sizeInWords(won.size), legend([won.line]), sizedValue(won, definition)];
    const winnerTable = table(["Size", "Best there", word], winners.map(winnerRow), [2]);
    update(this.winners, winners.length > 0 && el("div.wrapping", {}, winnerTable));
    const hasBounds = lines.some((line) => line.runs.some((run) => run.capped));
    update(this.key, legend([...lines, winners.length > 0 && WINNER, hasBounds && LOWER_BOUND]));
    this.drawLines(lines, trends, winners, definition);
    const cell = (run) => (run ? sizedValue(run, definition) : el("span.muted", {}, "–"));
    const row = (line) => [line.trial, ...sizes.map((size) => cell(runAt(line, size))), line.name];
    const titles = ["Trial", ...sizes.map((size) => `At ${sizeInWords(size)}`), "Setting"];
    update(this.rows, foldedTable("The sizes as a table", titles, lines.map(row), [...titles.keys()].slice(0, -1)));
  }

  drawLines(lines, trends, winners, definition) {
    const [across, place] = sizeAxis(definition.sizes);
    const placed = (runs) => ({ x: runs.map(({ size }) => place(size)), y: runs.map(({ value }) => value) });
    const trace = ({ runs, name, params, symbol, size, colour: shade, is_best, is_baseline }) => {
      const [color, { x, y }] = [colour(shade), placed(runs)];
      const marker = {
        color,
        opacity: 1,
        symbol: runs.map((run) => (run.capped ? LOWER_BOUND.symbol : symbol)),
        size: runs.map((run) => (run.capped ? 11 : size)),
        line: { color, width: runs.map((run) => (run.capped ? 1.6 : 0)) },
      };
      const setting = assignments(params, definition, 8);
      const said = (run) => [`At ${sizeInWords(run.size)}: ${sizedValue(run, definition)}`, ...setting];
      const line = { color, width: is_best ? 3.5 : 1.6, dash: is_baseline && !is_best ? "dash" : "solid" };
      return { ...points(x, y, runs.map(said), marker), name: inert(name), mode: "lines+markers", line };
    };
    const dotted = ({ runs, colour: shade }) => {
      const line = { color: colour(shade), width: 1.6, dash: "dot" };
      return { ...placed(runs), name: "trend", mode: "lines", hoverinfo: "skip", line };
    };
    const ring = { symbol: "circle-open", size: 24, color: colour(WINNER.colour), line: { width: 1.2 } };
    const rings = { ...placed(winners), name: "winners", mode: "markers", marker: ring, hoverinfo: "skip" };
    // A cost that grows as a power of the size is then a straight line.
    const scale = valueScale(definition, lines.flatMap(({ runs }) => runs.map(({ value }) => value)), false, true);
    const found = winners.map(({ size, line }) => `The best at ${sizeInWords(size)} is ${line.name}.`);
    const said = [`The ${valueWord(definition)} of ${counted(lines.length, "setting")} against the size.`, ...found];
    const traces = [...trends.map(dotted), ...lines.toReversed().map(trace), rings];
    draw(this.lines, said.join(" "), traces, across, scale.axis());
  }
}
