// A study's panels in their order, for the dashboard and the report.

class StudyView {
  // `fetchPage(after, limit)` gives trials; without it, the table pages through the overview's own.
  // `exports` stands below that table.
  constructor(overview, fetchPage, exports) {
    const runs = new Runs(overview);
    this.answer = new AnswerPanel();
    this.trials = new TrialsPanel(fetchPage, exports);
    const kinds = [ConfirmingPanel, GrowthPanel, InputsPanel, FrontPanel, CurvesPanel, HistoryPanel];
    const byParameter = [ParallelPanel, EffectsPanel, ParametersPanel];
    const [map, importance] = [new MapPanel(runs), new ImportancePanel()];
    const [first, slots] = [[...kinds, ...byParameter].map((Kind) => new Kind(runs)), new SlotsPanel()];
    this.panels = [...first, map, importance, slots, this.trials];
    this.sampled = el("p.muted");
    const pair = el("div.pair", {}, map.element, importance.element);
    const parts = [this.answer, ...first].map((panel) => panel.element);
    this.element = el("div.stack", {}, parts, pair, slots.element, this.trials.element, this.sampled);
    onNewLook(this.element, () => this.drawCharts());
  }

  showStatus(status) {
    this.answer.show(status, this.runs.command);
  }

  async show(overview) {
    const { status, trials } = (this.runs = new Runs(overview));
    this.showStatus(status);
    this.sampled.hidden = trials.length >= total(status);
    this.sampled.textContent = `The charts show ${count(trials.length)} of ${count(total(status))} trials.`;
    await this.drawCharts();
  }

  async drawCharts() {
    // All are placed first, since a chart takes its width from its neighbours.
    for (const panel of this.panels) panel.element.hidden = !panel.applies(this.runs);
    await Promise.all(this.panels.map((panel) => panel.element.hidden || panel.show(this.runs)));
  }
}
