// What each switch does, however many there are.

const MOST_EFFECTS = 10;

function effectInWords({ change, relative }, definition) {
  const size = relative ? `${short(100 * Math.abs(change), 2)}%` : quantity(Math.abs(change), definition);
  return `${change < 0 ? "−" : "+"}${size}`;
}

class EffectsPanel extends Panel {
  constructor() {
    const [bars, key, first, rows] = [chart(), el("div.legend"), el("div.wrapping"), el("div")];
    super("effects", "What each switch does", null, key, el("div.pair", {}, first, bars), rows);
    Object.assign(this, { bars, key, first, rows });
  }

  applies({ effects }) {
    return effects.length > 0;
  }

  show({ effects, definition, sign, status }) {
    const word = valueWord(definition);
    const shade = ({ clear, change }) => (!clear ? "faint" : sign * change < 0 ? "best" : "failed");
    const finding = ({ clear, change }) => (!clear ? "unclear" : sign * change < 0 ? "helps" : "hurts");
    const clear = effects.filter((effect) => effect.clear).length;
    const tally = `${count(clear)} of ${count(effects.length)} stand out from chance.`;
    this.explain(
      `This estimates how the ${word} changes when one switch is turned and the rest stay.`,
      tally,
      status.counts.capped > 0 && "Slow runs were cut short, so a switch that hurts may hurt more than it says.",
    );
    update(this.key, legend([
      { sign: "■", name: "helps", colour: "best" },
      { sign: "■", name: "hurts", colour: "failed" },
      { sign: "■", name: "unclear: may be chance", colour: "faint" },
    ]));
    const row = (effect) => [
      el("code", {}, effect.name),
      spelt(effect.to),
      effectInWords(effect, definition),
      el("span", { style: `color: var(--${effect.clear ? shade(effect) : "muted"})` }, finding(effect)),
    ];
    const titles = ["Switch", "Turned", capital(word), "Finding"];
    update(this.first, table(titles, effects.slice(0, MOST_EFFECTS).map(row), [2]));
    const all = effects.map((effect) => [...row(effect), effect.settings]);
    const more = foldedTable(`All ${count(effects.length)} switches`, [...titles, "Settings with it"], all, [2, 4]);
    update(this.rows, effects.length > MOST_EFFECTS && more);

    const sorted = effects.toSorted((a, b) => sign * (a.change - b.change));
    const trace = {
      type: "bar",
      y: sorted.map(({ change }) => change),
      hovertext: sorted.map((each) => hover([`${each.name} = ${spelt(each.to)}`, effectInWords(each, definition)])),
      hoverinfo: "text",
      marker: { color: sorted.map((effect) => colour(shade(effect))) },
    };
    const across = { title: "switches, most helpful first", showticklabels: false, showgrid: false };
    const up = { title: `change in ${word}`, tickformat: effects[0].relative ? ".1~%" : "~g" };
    const layout = { hovermode: "x", bargap: effects.length > 40 ? 0 : 0.3, shapes: [rule("y", 0, "muted", "solid")] };
    draw(this.bars, `The effect of each switch. ${tally} The table lists them.`, [trace], across, up, layout);
  }
}
