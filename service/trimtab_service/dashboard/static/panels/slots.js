// When each worker ran which trial.

const MOST_BARS = 300;

class SlotsPanel extends Panel {
  constructor() {
    const [bars, key] = [chart(), el("div.legend")];
    super("slots", "Workers over time", null, key, bars);
    Object.assign(this, { bars, key });
  }

  applies({ trials }) {
    return trials.some((trial) => trial.started_at);
  }

  show(runs) {
    const all = runs.trials.filter((trial) => trial.started_at);
    const begun = all.slice(-MOST_BARS);
    const which = all.length > MOST_BARS ? `one of the latest ${MOST_BARS} trials` : "a trial";
    this.explain(
      `Each bar is ${which}, from its start to its result. A gap is idle time.`,
      begun.some(({ id }) => runs.smaller.has(id)) && "A half-height bar is a run at a smaller size.",
    );
    const origin = Math.min(...all.map((trial) => Date.parse(trial.started_at)));
    const since = (moment) => ((moment ? Date.parse(moment) : Date.now()) - origin) / 1000;
    const workers = [...new Set(begun.map((trial) => trial.worker))].sort();
    const isSeen = (state) => begun.some((trial) => trial.state === state);
    const states = ["ok", "capped", "pruned", "failed", "running"].filter(isSeen);
    const kindOf = (state) => KINDS[state] ?? { name: state, colour: "faint" };
    const isCrowded = begun.length / workers.length > this.bars.clientWidth / 8;
    const traces = states.map((state) => {
      const own = begun.filter((trial) => trial.state === state);
      return {
        type: "bar",
        orientation: "h",
        base: own.map((trial) => since(trial.started_at)),
        x: own.map((trial) => since(trial.finished_at) - since(trial.started_at)),
        y: own.map((trial) => workers.indexOf(trial.worker) + 1),
        width: own.map(({ id }) => (runs.smaller.has(id) ? 0.3 : 0.6)),
        hovertext: own.map((trial) => hover([...runs.described(trial), trial.worker])),
        hoverinfo: "text",
        marker: { color: colour(kindOf(state).colour), line: { width: isCrowded ? 0 : 0.6, color: colour("card") } },
      };
    });
    update(this.key, legend(states.map((state) => ({ ...kindOf(state), sign: "■" }))));
    this.bars.style.height = `${Math.min(80 + 30 * workers.length, 600)}px`;
    const up = { title: "worker", range: [workers.length + 0.5, 0.5], tickvals: wholeTicks(workers.length) };
    const said = `${counted(begun.length, "trial")} on ${counted(workers.length, "worker")} over time.`;
    draw(this.bars, said, traces, { title: CLOCKS.seconds }, { ...up, showgrid: false }, { barmode: "overlay" });
  }
}
