// The workbench: the linked views and the controls, kept in step with Python through the `Link` of link.js.
// It fetches the parts of parts.py, live_parts.py and model_parts.py, and sends what `LivePage.hear` reads.

// In the order in which a new view must draw them.
const PARTS = [
  "samples",
  "classes",
  "controls",
  "glimpse",
  "pairs",
  "selection",
  "model",
  "surface",
  "suspects",
  "kriging",
  "automatic",
  "ellipses",
  "progress",
];
const PATIENCE = 250; // ms that a drag waits for an answer before it sends its next step

const azimuthOf = (east, north) => Math.round((Math.atan2(east, north) * 180) / Math.PI + 360) % 180;

// Typing must not set off the notebook's shortcuts, nor the notebook take the arrow keys from a slider. It
// still gets those with Ctrl, such as that to save, unless they edit text. This runs before it hears the key.
function guardKey({ target, ctrlKey, metaKey, key }) {
  const passes = (ctrlKey || metaKey) && /^[^acvxyz]$/i.test(key);
  if (target.closest?.(".geovario")) target.toggleAttribute("data-lm-suppress-shortcuts", !passes);
}
window.addEventListener("keydown", guardKey, true);

export class Workbench {
  parts = {};
  stamp = 0; // of the last part that was fetched
  asked = 0; // the number of the last request

  constructor(link, host, setup) {
    [this.link, this.setup] = [link, decode(setup)];
    const views = (this.views = new Views(host, "workbench"));
    const send = (...message) => this.send(...message);
    this.variogramControls = new VariogramControls(this.setup, send);
    this.modelControls = new ModelControls(this.setup, send);
    this.scores = new Scores(this.setup, send);
    views.panel("surface", "Variogram map", "click it");
    views.panels.surface.box.title = "γ by direction and distance. Click to set the direction";
    views.panel("preview", "Kriged", "");
    views.legend = this.setup.cross ? [] : [["automatic", "┅", "inherit"]];
    if (this.setup.axis === "height") views.legend.push(["model’s mean over a class", "×", "inherit"]);
    views.onSelect = (value) => {
      link.tell({ kind: "select", value, request: this.asked });
      this.drawActions();
      drawSectors(views, this.parts);
    };
    views.onTheme = () => this.drawOverlays();
    this.addButtons();
    this.layOut();
    link.onGone = () => this.freeze();
    // Bokeh measures its figures, which it can do only once the notebook has placed the widget.
    this.placed = new ResizeObserver(() => {
      if (!host.offsetWidth) return;
      this.placed.disconnect();
      this.started = this.start();
    });
    this.placed.observe(host);
  }

  addButtons() {
    const sender = (kind) => () => this.send(kind);
    const hint = "Leave the selected samples out. The frame is not changed";
    this.exclude = button("Exclude", oneClick(sender("exclude")), hint);
    this.exclude.classList.add("main");
    this.restore = button("Restore", oneClick(sender("restore")), "Bring excluded samples back");
    this.undo = button("Undo", sender("undo"), "Take back the last change");
    const chooseSuspects = () => this.views.choose({ ...NOTHING, rows: this.flagged.map(({ row }) => row) });
    this.suspectsButton = button(
      "",
      chooseSuspects,
      "Select the samples that disagree with their neighbours",
    );
    this.suspectsButton.classList.add("suspects");
    const toggle = () => this.send("ellipses", !this.parts.ellipses?.advice);
    this.compare = button("Ellipses", toggle, "Compare each method’s range ellipse, and see which to report");
    this.compare.hidden = this.setup.cross;
    const choice = (kind, label, names) => ({
      kind,
      ...menu(
        label,
        names.map((name, k) => [k, name]),
        (k) => this.send(kind, Number(k)),
      ),
    });
    this.focus = [
      choice("group", "Group", this.setup.groups),
      choice("level", spoken(this.setup.axis ?? "level"), this.setup.levels),
    ].filter(({ select }) => select.length);
  }

  layOut() {
    const { views } = this;
    [this.title, this.facts, this.doing] = [element("b"), element("span"), element("span.doing")];
    this.refusal = element("div.refusal", { role: "alert" });
    [this.notes, this.compared] = [element("div.notes"), element("div.ellipses")];
    this.estimate = element("span.estimate");
    views.panels.variogram.box.append(this.estimate);
    views.panels.preview.box.append(...this.focus.map(({ row }) => row));
    const [upper, lower] = (
      this.setup.axis
        ? [
            ["variogram", "cloud_plot"],
            ["map", "section", "preview"],
          ]
        : [
            ["variogram", "map"],
            ["cloud_plot", "surface", "preview"],
          ]
    ).map((names) => names.map((name) => views.panels[name].box));
    views.root.classList.toggle("sectioned", Boolean(this.setup.axis));
    this.side = element("div.side", {}, this.variogramControls.box, this.modelControls.box, this.scores.box);
    const list = element(
      "div.list",
      {},
      element("div.actions", {}, views.lagMenu, views.download),
      views.listing,
    );
    views.root.append(
      element("div.heading", {}, this.title, this.facts, this.doing, this.undo),
      this.side,
      element(
        "div.body",
        {},
        this.refusal,
        element("div.panels.upper", {}, ...upper),
        element("div.actions", {}, views.status, this.exclude, this.restore, views.clear),
        element("div.panels.lower", {}, ...lower),
        this.compared,
        this.scores.verdict,
        this.notes,
      ),
      element("div.panels.last", {}, views.panels.histogram.box, list),
    );
  }

  async start() {
    await this.views.embed(this.setup.figures);
    // Bokeh lets an overlay, such as the search sector, spill over the axes.
    for (const layer of this.views.panels.map.view.renderer_views.values()) {
      if (layer.model.level === "overlay" && layer.model.glyph)
        Object.defineProperty(layer, "needs_clip", { value: true });
    }
    this.views.plots.surface?.on_event("tap", ({ x, y }) => this.send("azimuth", azimuthOf(x, y)));
    this.link.onNews = () => this.follow();
    this.follow();
  }

  async remove() {
    this.placed.disconnect();
    await this.started;
    this.views.remove();
  }

  // With the kernel gone, the views can still be looked through.
  freeze() {
    const dead = [
      this.side,
      this.undo,
      this.exclude,
      this.restore,
      this.compare,
      ...this.focus.map(({ row }) => row),
    ];
    for (const control of dead) control.inert = true;
    if (this.parts.controls) this.variogramControls.show(this.parts.controls.values, this.parts.samples);
    if (this.parts.model) this.modelControls.show(this.parts.model.form, this.views.top, this.parts.controls);
    [this.doing.textContent, this.views.root.ariaBusy] = ["", false];
  }

  // Fetch the parts for as long as Python is making any. The longer none comes, the more seldom it asks.
  async follow() {
    this.changed = true;
    this.wake?.();
    if (this.following) return;
    this.following = true;
    try {
      for (let busy = false, last = Date.now(); busy || this.changed;) {
        this.changed = false;
        const news = await this.link.ask({ kind: "news", since: this.stamp });
        if (!news) return;
        if (news.stamp > this.stamp || this.changed) last = Date.now();
        ({ busy, stamp: this.stamp } = news);
        for (const name of PARTS) if (news.parts[name]) this.receive(name, news.parts[name]);
        await new Promise((wake) => setTimeout((this.wake = wake), Math.min((Date.now() - last) / 8, 250)));
      }
    } finally {
      this.following = false;
    }
  }

  // A drag has one request on its way at a time, and then sends only its latest value.
  send(kind, value = null, gesture = null) {
    if (this.queued && this.queued.gesture !== gesture) this.flush();
    this.queued = { kind, value, gesture };
    if (gesture === null || !this.timer) this.flush();
  }

  flush() {
    this.timer = clearTimeout(this.timer);
    if (!this.queued) return;
    // Numbered by the clock, so that two views of one workbench agree on which is the later.
    this.asked = Math.max(this.asked + 1, Date.now());
    this.views.root.ariaBusy = true;
    this.link.tell({ ...this.queued, request: this.asked });
    this.queued = null;
    this.timer = setTimeout(() => this.flush(), PATIENCE);
    this.follow();
  }

  // Whether a part answers the last thing that was done here.
  isCurrent(part) {
    return (part.request ?? 0) >= this.asked && !this.queued;
  }

  receive(name, text) {
    const part = (this.parts[name] = decode(text));
    this[name](part);
    this.views.root.dispatchEvent(new CustomEvent("part", { detail: name }));
  }

  samples(part) {
    this.views.samples(part);
    this.views.panels.map.key.append(this.suspectsButton);
    this.suspects({ samples: null });
    this.stale("surface", "preview");
  }

  classes(part) {
    this.views.classes(part);
    this.title.textContent = part.name;
    this.drawFacts();
    this.estimate.textContent = part.facts.some((fact) => fact.startsWith("an estimate from"))
      ? "Estimate from random pairs"
      : "";
  }

  controls(part) {
    if (this.isCurrent(part)) {
      this.variogramControls.show(part.values, this.parts.samples);
      for (const { kind, show } of this.focus) show(part[kind]);
    }
    const { section } = this.parts.samples;
    const azimuth = part.azimuths.length === 1 ? part.azimuths[0] : section?.azimuth;
    if (section && azimuth !== this.views.sectionAzimuth) {
      this.views.turnSection(azimuth);
      this.views.drawSpots();
      this.views.drawSelection();
      this.views.mark("suspects", this.flagged);
    }
    this.refusal.textContent = part.refusal && `${part.refusal} Nothing was changed.`;
    this.drawFacts();
    this.drawOverlays();
    this.drawActions();
    this.drawNotes();
    if (part.request >= this.asked) setTimeout(() => this.flush());
  }

  glimpse(part) {
    if (!this.views.cloud) return;
    this.views.allPairs = this.views.readPairs(part);
    this.views.drawCloud();
    this.views.panels.cloud_plot.key.textContent = "A few pairs at random, for the moment";
    this.stale("histogram");
  }

  pairs(part) {
    this.views.pairs(part);
    this.views.panels.histogram.box.classList.remove("stale");
    const [shown, total] = [
      part.left.length,
      this.views.table.n_pairs.reduce((sum, count) => sum + count, 0),
    ];
    const which = part.random
      ? "random pairs, with the largest drawn"
      : "of the pairs: the largest, and others at random";
    this.views.panels.cloud_plot.key.textContent = shown < total ? `${commas(shown)} ${which}` : "";
    this.views.panels.histogram.hint.textContent = part.random ? "of random pairs" : "and key to the lines";
  }

  selection(part) {
    this.views.learn(part.samples);
    const { rows, cells, pairs, own, count } = part;
    this.views.select({ rows: Array.from(rows), cells, pairs, count, own: own && this.views.readPairs(own) });
    this.drawActions();
    drawSectors(this.views, this.parts);
  }

  model(part) {
    if (this.isCurrent(part)) this.modelControls.show(part.form, this.views.top, this.parts.controls);
    this.modelControls.sill.textContent = part.sill
      ? part.sill.toLocaleString("en", { maximumSignificantDigits: 4 })
      : "none";
    if (part.formula !== this.formula) this.stale("preview");
    this.formula = part.formula;
    this.drawOverlays();
    this.drawNotes();
  }

  automatic() {
    drawCurves(this.views, this.parts);
    this.scores.show(this.parts);
  }

  ellipses(part) {
    this.compared.replaceChildren(...ellipseTable(this.views, part));
    this.compare.ariaPressed = Boolean(part.advice);
    drawDirections(this.views, this.parts);
  }

  surface({ dx, dy, gamma, shade: shades, width, reach, colours, key }) {
    const size = () => (1.03 * width) / reach; // a little over, so that no seams show
    this.views.fill("surface cells", run(0, dx.length), {
      x: (k) => dx[k] / reach,
      y: (k) => dy[k] / reach,
      width: size,
      height: size,
      colour: (k) => shade(colours, shades[k]),
      azimuth: (k) => `${azimuthOf(dx[k], dy[k])}°`,
      distance: (k) => `${digits(Math.hypot(dx[k], dy[k]), 3)} ${this.setup.units}`,
      gamma: (k) => digits(gamma[k], 4),
    });
    this.views.setKey("surface", colours, key, "γ");
    this.views.panels.surface.key.append(this.compare);
    this.views.panels.surface.box.classList.remove("stale");
  }

  suspects({ samples, count }) {
    this.flagged = samples ? this.views.learn(samples) : [];
    this.views.mark("suspects", this.flagged);
    this.suspectsButton.textContent = count ? counted(count, "suspect") : "";
  }

  kriging(part) {
    const { views } = this;
    const { x = [], y, cell, prediction, shade: shades, figures } = part;
    views.fill("preview cells", run(0, x.length), {
      x: (k) => x[k],
      y: (k) => y[k],
      width: () => 1.15 * cell[0],
      height: () => 1.15 * cell[1],
      colour: (k) => shade(views.survey.colours, shades[k]),
      prediction: (k) => digits(prediction[k], figures),
    });
    views.panels.preview.hint.textContent = part.residual ? "residuals" : "preview";
    views.panels.preview.box.classList.remove("stale");
    this.drawNotes();
    this.scores.show(this.parts);
    if (part.absent) {
      views.panels.preview.key.textContent = part.absent;
      return;
    }
    views.setFrame("preview", part.frame);
    views.setKey("preview", views.survey.colours, part.key);
  }

  progress(part) {
    const done = !part.doing && this.isCurrent(part);
    this.doing.textContent = this.doing.title = part.doing;
    this.views.root.ariaBusy = !done;
    if (part.failure) this.refusal.textContent = part.failure;
    if (done) for (const { box } of Object.values(this.views.panels)) box.classList.remove("stale");
  }

  stale(...names) {
    for (const name of names) this.views.panels[name].box.classList.add("stale");
  }

  drawOverlays() {
    for (const draw of [drawSectors, drawDirections, drawCurves]) draw(this.views, this.parts);
  }

  drawFacts() {
    const [samples, ...rest] = this.views.table.facts;
    const excluded = this.parts.controls?.excluded;
    this.facts.textContent = this.facts.title = [
      excluded ? `${samples} and ${commas(excluded)} excluded` : samples,
      ...rest,
    ].join("; ");
  }

  drawActions() {
    const { views } = this;
    const { excluded = 0, undoable } = this.parts.controls ?? {};
    const { rows } = views.selection;
    const back = rows.filter((row) => views.known.get(row)?.excluded).length;
    const out = rows.length - back;
    this.exclude.textContent =
      out > 1 ? `Exclude ${commas(out)} samples` : out ? "Exclude sample" : "Exclude";
    this.restore.textContent = back ? `Restore ${commas(back)}` : excluded ? "Restore all" : "Restore";
    [this.exclude.disabled, this.restore.disabled, this.undo.disabled] = [!out, !excluded, !undoable];
  }

  drawNotes() {
    const notices = ["controls", "model", "kriging"].flatMap((name) => this.parts[name]?.notices ?? []);
    this.notes.replaceChildren(...[...new Set(notices)].map((text) => element("p", {}, text)));
  }
}
