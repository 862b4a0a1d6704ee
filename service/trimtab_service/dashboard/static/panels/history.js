// The best value so far, against trials and against time.

const CLOCKS = { trial: "trial", seconds: "seconds since the first trial" };

function leadLine({ status, leads }, against, shade, dash = "solid") {
  const end = against === "trial" ? total(status) : Math.max(status.elapsed_seconds, leads.at(-1)?.seconds ?? 0);
  const steps = leads.length ? [...leads, { ...leads.at(-1), [against]: end }] : [];
  return {
    x: steps.map((lead) => lead[against]),
    y: steps.map((lead) => lead.value),
    text: steps.map((lead) => hover([`Since trial ${lead.trial}`, quantity(lead.value, status.definition)])),
    mode: "lines",
    hoverinfo: "text",
    line: { shape: "hv", color: colour(shade), width: 2.5, dash },
  };
}

function leadsInWords({ status: { definition }, leads }) {
  const said = (lead) => `${quantity(lead.value, definition)} at trial ${count(lead.trial)}`;
  return leads.length ? `The best went from ${said(leads[0])} to ${said(leads.at(-1))}.` : "No setting leads yet.";
}

const clockAxis = (against) => ({ title: CLOCKS[against], rangemode: "tozero", tickformat: ",~r" });

class HistoryPanel extends Panel {
  constructor() {
    const [charts, key] = [{ trial: chart(), seconds: chart() }, el("div.legend")];
    super("history", "Best so far", null, key, el("div.pair", {}, Object.values(charts)));
    Object.assign(this, { charts, key });
  }

  applies({ best }) {
    return Boolean(best);
  }

  show(runs) {
    const { definition, scale, baselineLevel, ended, trials } = runs;
    this.explain(
      `Each mark is a run, and the line follows the leading setting. ${betterWay(definition)}`,
      definition.noisy && "One lucky run does not take the lead, so marks may lie beyond the line.",
      ...runs.heightsInWords,
      "If the line still moves at the end, a larger budget may help.",
    );
    const hasBaseline = baselineLevel !== null;
    const lines = [{ sign: "━━", name: "best so far", colour: "best" }, hasBaseline && { ...BASELINE, sign: "╍╍" }];
    update(this.key, legend([...lines, ...kindsIn(runs)]));
    const origin = Math.min(...trials.map((trial) => Date.parse(trial.started_at)).filter(Number.isFinite));
    const when = { trial: ({ id }) => id, seconds: (trial) => (Date.parse(trial.finished_at) - origin) / 1000 || 0 };
    for (const [against, element] of Object.entries(this.charts)) {
      const dots = marks(runs, ended, when[against], (trial) => runs.height(trial), 0.55);
      const shapes = [...laneRule(scale), ...(hasBaseline ? [rule("y", baselineLevel, "text")] : [])];
      const traces = [...dots, leadLine(runs, against, "best")];
      draw(element, leadsInWords(runs), traces, clockAxis(against), scale.axis(), { shapes });
    }
  }
}
