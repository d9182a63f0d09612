// The workbench: the linked views and the controls, kept in step with Python through anywidget.
// Python sends the parts of parts.py and live_parts.py. The page sends what `LivePage.hear` reads.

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
  "progress",
];
const PATIENCE = 250; // ms that a drag waits for an answer before it sends its next step

const radians = (degrees) => (degrees * Math.PI) / 180;
const polar = (radius, angle) => [radius * Math.sin(angle), radius * Math.cos(angle)];
const azimuthOf = (east, north) => Math.round((Math.atan2(east, north) * 180) / Math.PI + 360) % 180;
const steps = (start, end, count) => run(0, count + 1).map((k) => start + ((end - start) * k) / count);
const along = (axis) => (line) => line.points.map((point) => point[axis]);
const LINES = { xs: along(0), ys: along(1), colour: (line) => line.colour };

class Workbench {
  parts = {};
  asked = 0; // the number of the last request

  constructor(link, host) {
    [this.link, this.setup] = [link, decode(link.get("setup"))];
    const views = (this.views = new Views(host, "workbench"));
    const send = (...message) => this.send(...message);
    this.variogramControls = new VariogramControls(this.setup, send);
    this.modelControls = new ModelControls(this.setup, send);
    views.panel("surface", "Variogram map", "click it");
    views.panels.surface.box.title = "γ by direction and distance. Click to set the direction";
    views.panel("preview", "Kriged", "");
    views.onSelect = (value) => {
      link.send({ kind: "select", value, request: this.asked });
      this.drawActions();
      this.drawSectors();
    };
    views.onTheme = () => {
      this.drawDirections();
      this.drawSectors();
    };

    [this.title, this.facts, this.doing] = [element("b"), element("span"), element("span.doing")];
    [this.refusal, this.notes, this.scores] = [
      element("div.refusal", { role: "alert" }),
      element("div.notes"),
      element("div.scores"),
    ];
    this.refusal.onclick = () => getSelection().isCollapsed && this.refusal.replaceChildren();
    this.estimate = element("span.estimate");
    this.exclude = button(
      "Exclude",
      () => send("exclude"),
      "Leave the selected samples out. The frame is not changed",
    );
    this.restore = button("Restore", () => send("restore"), "Bring excluded samples back");
    this.undo = button("Undo", () => send("undo"), "Take back the last change");
    const chooseSuspects = () => views.choose({ ...NOTHING, rows: this.flagged.map(({ row }) => row) });
    this.suspectsButton = button(
      "",
      chooseSuspects,
      "Select the samples that disagree with their neighbours",
    );
    this.suspectsButton.classList.add("suspects");
    this.exclude.classList.add("main");
    const box = (name) => views.panels[name].box;
    box("variogram").append(this.estimate);
    const list = element(
      "div.list",
      {},
      element("div.actions", {}, views.lagMenu, views.download),
      views.listing,
    );
    views.root.append(
      element("div.heading", {}, this.title, this.facts, this.doing, this.undo),
      element("div.side", {}, this.variogramControls.box, this.modelControls.box, this.scores),
      element(
        "div.body",
        {},
        element("div.panels.upper", {}, box("variogram"), box("map"), this.refusal),
        element("div.actions", {}, views.status, this.exclude, this.restore, views.clear),
        element("div.panels.lower", {}, box("cloud_plot"), box("surface"), box("preview")),
        this.notes,
      ),
      element("div.panels.last", {}, box("histogram"), list),
    );
    // Typing must not set off the notebook's shortcuts, nor the notebook take the arrow keys from a slider.
    views.root.dataset.lmSuppressShortcuts = "true";
    views.root.addEventListener(
      "keydown",
      (event) => event.key.startsWith("Arrow") && event.stopPropagation(),
    );
  }

  async start() {
    await this.views.embed(this.setup.figures);
    // Bokeh lets an overlay, such as the search sector, spill over the axes.
    for (const layer of this.views.panels.map.view.renderer_views.values()) {
      if (layer.model.level === "overlay" && layer.model.glyph)
        Object.defineProperty(layer, "needs_clip", { value: true });
    }
    this.views.plots.surface.on_event("tap", ({ x, y }) => this.send("azimuth", azimuthOf(x, y)));
    this.listeners = PARTS.map((name) => [`change:${name}`, () => this.receive(name)]);
    for (const [event, listener] of this.listeners) this.link.on(event, listener);
    for (const name of PARTS) this.receive(name);
  }

  remove() {
    for (const [event, listener] of this.listeners ?? []) this.link.off(event, listener);
    this.views.remove();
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
    this.link.send({ ...this.queued, request: this.asked });
    this.queued = null;
    this.timer = setTimeout(() => this.flush(), PATIENCE);
    this.views.root.ariaBusy = true;
    this.silence ??= setTimeout(() => (this.doing.textContent = "Waiting for the kernel"), 3000);
  }

  // Whether a part answers the last thing that was done here.
  isCurrent(part) {
    return (part.request ?? 0) >= this.asked && !this.queued;
  }

  receive(name) {
    const text = this.link.get(name);
    if (!text) return;
    this.silence = clearTimeout(this.silence);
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
    if (this.isCurrent(part)) this.variogramControls.show(part.values);
    this.refusal.textContent = part.refusal && `${part.refusal} Nothing was changed.`;
    this.drawFacts();
    this.drawSectors();
    this.drawDirections();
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
    this.drawSectors();
  }

  model(part) {
    const { views } = this;
    if (this.isCurrent(part))
      this.modelControls.show(part.form, views.top, views.table.reach, this.parts.controls.azimuths.length);
    this.modelControls.sill.textContent = part.sill ? digits(part.sill, 4) : "none";
    if (part.formula !== this.formula) this.stale("preview");
    this.formula = part.formula;
    this.drawDirections();
    this.drawNotes();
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
    this.views.panels.surface.box.classList.remove("stale");
  }

  suspects({ samples, count }) {
    this.flagged = samples ? this.views.learn(samples) : [];
    this.views.fill("suspects", this.flagged, { x: (sample) => sample.x, y: (sample) => sample.y });
    this.suspectsButton.textContent = count ? counted(count, "suspect") : "";
  }

  kriging(part) {
    const { views } = this;
    const { x = [], y, cell, prediction, shade: shades, scores } = part;
    views.fill("preview cells", run(0, x.length), {
      x: (k) => x[k],
      y: (k) => y[k],
      width: () => 1.15 * cell[0],
      height: () => 1.15 * cell[1],
      colour: (k) => shade(views.survey.colours, shades[k]),
      prediction: (k) => digits(prediction[k], 4),
    });
    views.panels.preview.hint.textContent = part.residual ? "residuals" : "preview";
    views.panels.preview.box.classList.remove("stale");
    this.drawNotes();
    if (part.absent) {
      views.panels.preview.key.textContent = part.absent;
      this.scores.replaceChildren();
      return;
    }
    views.setKey("preview", views.survey.colours, part.key);
    const score = (label, value, format, title) =>
      element(
        "div",
        { title },
        element("span", {}, label),
        element("b", {}, value === null ? "–" : format(value)),
      );
    const among =
      part.validated < views.survey.total - this.parts.controls.excluded
        ? ` of ${commas(part.validated)} samples`
        : "";
    this.scores.replaceChildren(
      element("p", {}, element("b", {}, "Cross-validation"), ` leave-one-out${among}`),
      score(
        "RMSE",
        scores.rmse,
        (value) => digits(value, 4),
        "The typical error, in the data’s units. Lower is better",
      ),
      score(
        "Mean error",
        scores.mean_error,
        (value) => digits(value, 2),
        "Observed less predicted. It should be near 0",
      ),
      score(
        "RMS z-score",
        scores.rms_zscore,
        (value) => value.toFixed(2),
        "The errors over their kriging standard deviations. It should be near 1",
      ),
      score(
        "In 95% limits",
        scores.coverage_95,
        (share) => `${Math.round(100 * share)}%`,
        "The share of samples within their 95% intervals",
      ),
    );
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

  // The search pattern, about the selected sample or else the middle one.
  drawSectors() {
    const { views, setup } = this;
    if (!setup.steps || !this.parts.controls) return;
    const { azimuths, values } = this.parts.controls;
    const only = views.selection.rows.length === 1 && views.known.get(views.selection.rows[0]);
    const [[x, y], [a, b, c, d]] = [only ? [only.x, only.y] : setup.centre, setup.steps];
    const drawn = JSON.stringify([x, y, azimuths, values, views.mode]);
    if (drawn === this.sectorsDrawn) return;
    this.sectorsDrawn = drawn;
    const onMap = ([east, north]) => [x + a * east + b * north, y + c * east + d * north];
    const half = (radius) =>
      azimuths.length
        ? Math.min(
            radians(values.tolerance),
            Math.asin(Math.min((values.bandwidth ?? Infinity) / radius || 0, 1)),
          )
        : Math.PI;
    const arc = (radius, axis) =>
      steps(-half(radius), half(radius), azimuths.length ? 16 : 72).map((angle) =>
        polar(radius, axis + angle),
      );
    const side = (axis, sign) =>
      steps(0, values.max_lag, 40).map((radius) => polar(radius, axis + sign * half(radius)));
    const outline = (axis) => [...side(axis, -1), ...arc(values.max_lag, axis), ...side(axis, 1).reverse()];
    const edges =
      views.table.size <= 40 && azimuths.length === 1
        ? Array.from(views.table.upper.slice(0, views.table.size))
        : [];
    const axes = azimuths.flatMap((azimuth, k) =>
      [0, 180].map((turn) => [radians(azimuth + turn), views.seriesColour(k)]),
    );
    const line = (points, colour) => ({ points: points.map(onMap), colour });
    const sectors = axes.map(([axis, colour]) => line(outline(axis), colour));
    views.fill(
      "sectors",
      axes.length ? sectors : [line(arc(values.max_lag, 0), views.seriesColour(0))],
      LINES,
    );
    views.fill(
      "arcs",
      axes.flatMap(([axis, colour]) => edges.map((radius) => line(arc(radius, axis), colour))),
      LINES,
    );
  }

  // The model's curves, and the directions and the model's ellipse over the variogram map.
  drawDirections() {
    const { views } = this;
    const { controls, model } = this.parts;
    if (!controls) return;
    const lines = controls.azimuths.map((azimuth, k) => ({
      points: [1, -1].map((end) => polar(end, radians(azimuth))),
      colour: views.seriesColour(k),
    }));
    if (model?.ellipse && model.ellipse[1] > 1) {
      const [range, ratio, azimuth] = model.ellipse;
      const radius = (angle) =>
        range / controls.values.max_lag / Math.hypot(Math.cos(angle), ratio * Math.sin(angle));
      lines.push({
        points: steps(0, 2 * Math.PI, 180).map((angle) => polar(radius(angle), angle + radians(azimuth))),
        colour: views.theme.ink,
      });
    }
    views.fill("surface lines", lines, LINES);
    views.fill("curves", model?.curves ?? [], {
      xs: () => model.h,
      ys: (curve) => curve,
      colour: (_, k) => (model.byDirection ? views.seriesColour(k) : views.theme.ink),
    });
  }
}

export default {
  async render({ model, el }) {
    const workbench = new Workbench(model, el);
    // Bokeh measures its figures, which it can do only once the notebook has placed the widget.
    const placed = new ResizeObserver(() => {
      if (!el.offsetWidth) return;
      placed.disconnect();
      workbench.start();
    });
    placed.observe(el);
    return () => {
      placed.disconnect();
      workbench.remove();
    };
  },
};
