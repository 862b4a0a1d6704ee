// Parallel coordinates, as plain SVG. On a narrow screen the axes lie one below another.

const MOST_AXES = 8;
const MOST_LINES = 300;
const LETTER = 7; // About how wide one is, in pixels.
const INACTIVE_SHARE = 0.14;

// An axis has a title, ticks as [share, text], and the share at which a setting crosses it.
function parallelAxis(name, parameter, settings) {
  const start = settings.some((params) => !has(params, name)) ? INACTIVE_SHARE : 0;
  const lifted = (share) => start + (1 - start) * share;
  let ticks, shareOf;
  if (parameter.values) {
    const { values } = parameter;
    const stride = Math.ceil(values.length / 10);
    shareOf = (value, id) => (values.indexOf(value) + 0.5 + 0.22 * id) / values.length;
    ticks = values.filter((_, at) => at % stride === 0).map((value) => [shareOf(value, 0), spelt(value, 4)]);
  } else {
    const scale = parameterScale(parameter);
    shareOf = (value) => scale.share(value);
    ticks = scale.ticks().map((tick) => [scale.share(tick), scale.label(tick)]);
  }
  return {
    title: name,
    start,
    ticks: [...(start ? [[0.02, "inactive"]] : []), ...ticks.map(([share, text]) => [lifted(share), text])],
    share: ({ params, id }) => (has(params, name) ? lifted(shareOf(params[name], id ? jitter(id) : 0)) : 0.02),
  };
}

function resultAxis({ scale }) {
  const ticks = scale.ticks().map((tick) => [scale.share(tick), scale.label(tick)]);
  if (scale.lane) ticks.push([scale.share(scale.aside), "no value"]);
  return { title: scale.title, start: 0, ticks, share: ({ height }) => scale.share(height) };
}

// Where the axes lie, and their labels.
function parallelFrame(width, size) {
  if (width < 620) {
    const place = (axis, share) => [8 + share * (width - 16), 26 + 68 * axis];
    return {
      height: 68 * size - 16,
      place,
      title: (axis) => ({ x: 0, y: place(axis, 0)[1] - 11, room: width / LETTER / 1.1 }),
      tick: ([x, y], ticks) => {
        const anchor = x < 30 ? "start" : x > width - 30 ? "end" : "middle";
        return { x, y: y + 16, "text-anchor": anchor, room: Math.max(4, width / ticks / LETTER) };
      },
    };
  }
  const step = (width - 160) / (size - 1);
  const place = (axis, share) => [90 + step * axis, 330 - 300 * share];
  return {
    height: 340,
    place,
    title: (axis) => ({ x: place(axis, 0)[0], y: 15, "text-anchor": "middle", room: Math.min(step, 140) / LETTER / 1.1 }),
    // Lines end at the last axis, so its labels stand clear of them.
    tick: ([x, y]) => {
      const isLast = x > width - 71;
      return { x: x + (isLast ? 7 : -7), y: y + 4, "text-anchor": isLast ? "start" : "end", room: isLast ? 9 : 12 };
    },
  };
}

function parallelGrid(axes, frame) {
  const label = ({ room, ...where }, text, kind) =>
    svg("text", { ...where, class: kind }, clipped(text, Math.floor(room)), svg("title", {}, text));
  return axes.map(({ title, ticks, start }, at) => [
    svg("path", { class: "axis", d: `M${frame.place(at, start)}L${frame.place(at, 1)}` }),
    label(frame.title(at), title, "name"),
    ticks.map(([share, text]) => {
      const [x, y] = frame.place(at, share);
      return [svg("circle", { cx: x, cy: y, r: 2 }), label(frame.tick([x, y], ticks.length), text, "tick")];
    }),
  ]);
}

class ParallelPanel extends Panel {
  constructor() {
    const [drawing, key] = [chart("div.parallel"), el("div.legend")];
    const shares = [10, 25, 50, 100].map((share) => [share, `the best ${share}%`]);
    const choice = picker("Highlight", shares, () => this.show(this.runs));
    super("parallel", "What good settings have in common", choice, key, drawing);
    Object.assign(this, { drawing, key, choice: choice.control });
  }

  applies({ best, ranked }) {
    return Boolean(best) && ranked.length > 1;
  }

  // One run for each setting, from the best. Of its runs, the middle one stands for it.
  lines(runs) {
    const groups = Map.groupBy(runs.ended, (trial) => JSON.stringify(trial.params));
    const isGood = (trial) => trial.state === "ok" && !runs.infeasible.has(trial.id);
    const order = (a, b) => isGood(b) - isGood(a) || runs.sign * (runs.height(a) - runs.height(b));
    const all = [...groups.values()].map((trials) => trials.sort(order)[(trials.length - 1) >> 1]).sort(order);
    const stride = Math.ceil(all.length / MOST_LINES);
    const sample = all.filter((_, at) => at % stride === 0);
    const top = Math.ceil((sample.length * this.choice.value) / 100);
    return sample.map((trial, at) => ({ ...trial, height: runs.height(trial), isTop: at < top && isGood(trial) }));
  }

  show(runs) {
    const { definition, best, ranked, baselineLevel } = (this.runs = runs);
    const width = this.drawing.clientWidth;
    const room = width < 620 ? 6 : Math.min(MOST_AXES, Math.floor(width / 130) - 1);
    const names = ranked.slice(0, Math.min(room, runs.notable));
    const lines = this.lines(runs);
    const baseline = baselineLevel !== null && { params: definition.baseline, height: baselineLevel };
    const settings = [...lines, best, baseline].filter(Boolean).map(({ params }) => params);
    const axes = [...names.map((name) => parallelAxis(name, definition.space[name], settings)), resultAxis(runs)];
    const frame = parallelFrame(width, axes.length);
    const path = (line, kind, said) => {
      const corners = axes.map((axis, at) => frame.place(at, axis.share(line)).map((each) => each.toFixed(1)));
      return svg("path", { class: `line ${kind}`, d: `M${corners.join("L")}` }, svg("title", {}, said));
    };
    const own = (line) => path(line, line.isTop ? "top" : "rest", runs.described(line).filter(Boolean).join("\n"));
    this.drawing.replaceChildren(svg(
      "svg",
      { viewBox: `0 0 ${width} ${frame.height}` },
      lines.toReversed().map(own),
      baseline && path(baseline, "baseline", "The baseline"),
      path({ params: best.params, height: runs.bestLevel }, "best", "The best setting"),
      parallelGrid(axes, frame),
    ));
    const through = names.map((name) => `${name} = ${valueIn(best.params, name, 4)}`).join(", ");
    this.drawing.ariaLabel = `Parallel coordinates of ${counted(lines.length, "setting")}. The best has ${through}.`;
    this.explain(
      `Each line is one setting, and ends at its ${valueWord(definition)}.`,
      "Where the highlighted lines bunch together, that value matters.",
      runs.sizeDrawn,
      runs.shownOfAll(names),
    );
    update(this.key, legend([
      { ...BEST, sign: "━━" },
      baseline && { ...BASELINE, sign: "╍╍" },
      { sign: "──", name: this.choice.selectedOptions[0].text, colour: "ok" },
      { sign: "──", name: "the rest", colour: "faint" },
    ]));
  }
}
