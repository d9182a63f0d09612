// The linked views that inspect() and the workbench share: variogram, map, section, cloud and histogram.
// figures.py makes the empty figures, and parts.py the data. Everything is drawn from the parts and from
// `selection`, which holds classes (`cells`), `pairs` or samples (`rows`).

const MARKERS = ["circle", "square", "triangle", "diamond", "inverted_triangle", "plus", "star"];
const NOTHING = { rows: [], cells: [], pairs: [] };
const THEMES = {
  light: {
    paper: "#FFFFFF",
    ink: "#222222",
    soft: "#5F6770",
    rule: "#C9CED3",
    grid: "#EEF0F2",
    accent: "#1976D2",
  },
  dark: {
    paper: "#16181B",
    ink: "#ECEEF0",
    soft: "#A5ADB5",
    rule: "#474D54",
    grid: "#272B2F",
    accent: "#64B5F6",
  },
};

const bySize = (pairs) => pairs.toSorted((a, b) => Math.abs(a.semidiff) - Math.abs(b.semidiff));
const pairKey = (pair) => `${pair.left.row},${pair.right.row}`;

// Columns for a Bokeh source, from a list and a function for each column.
const columns = (items, readers) =>
  Object.fromEntries(Object.entries(readers).map(([name, read]) => [name, Array.from(items, read)]));

// A censored value is its limit, after the sign of the side that it lies on.
const sign = (sample) => ["<", "", ">"][sample.side + 1];
const givenText = (sample) => sign(sample) + sample.observed.map((value) => digits(value, 10)).join(", ");

function valueText(sample) {
  const given = givenText(sample);
  if (sample.excluded) return `${given} (excluded)`;
  return sample.analysed.length
    ? `${given} (analysed: ${sample.analysed.map((value) => digits(value, 4)).join(", ")})`
    : given;
}

// A bad sample shows as the one end that many odd pairs share.
function mostShared(pairs) {
  const times = new Map();
  for (const pair of pairs)
    for (const end of [pair.left, pair.right]) times.set(end, (times.get(end) ?? 0) + 1);
  return [...times].reduce((best, entry) => (entry[1] > best[1] ? entry : best), [null, 1]);
}

// A pair's straight lines: those of its path round any barriers. If its short way leaves the map, it gets a
// line outward from each end.
function legs(pair) {
  const { left, right, shift, turns = [] } = pair;
  const leg = (from, to) => ({ ...pair, from, to });
  if (shift)
    return [leg(left, { x: right.x + shift, y: right.y }), leg({ x: left.x - shift, y: left.y }, right)];
  const stops = [left, ...turns, right];
  return stops.slice(1).map((to, k) => leg(stops[k], to));
}

class Views {
  plots = {};
  panels = {};
  known = new Map(); // samples by row
  spots = [];
  allPairs = [];
  shownPairs = [];
  shownCells = [];
  legend = []; // further entries in the variogram's key: a text, a mark and its colour
  selection = NOTHING;
  span = null; // the first and the end of the classes in view, if not all
  // The figures that show samples and pairs: how their layers are named, and where a sample stands on each.
  grounds = [{ name: "map", prefix: "", place: (sample) => sample }];
  onSelect = () => {};

  constructor(host, kind) {
    this.host = host;
    // The last two classes keep a notebook's MathJax off users' text.
    this.root = element(`div.geovario.${kind}.tex2jax_ignore.mathjax_ignore`, { views: this });
    this.status = element("span.status", { role: "status" });
    this.listing = element("div.listing", { tabIndex: 0 });
    this.lagMenu = element("select", { ariaLabel: "Lag class", onchange: () => this.chooseLag() });
    this.clear = button("Clear selection", () => this.choose(NOTHING));
    this.download = button("Download CSV", () => saveCsv(this), "Save the selected pairs");
    this.panel("variogram", "Variogram", "click a class");
    this.panel("map", "Map", "click or lasso");
    this.panel("section", "Section", "click or lasso");
    this.panel("cloud_plot", "Cloud", "lasso odd pairs");
    this.panel("histogram", "Histogram", "and key to the lines");
    host.append(this.root);
  }

  panel(name, title, hint) {
    const [plot, key] = [element("div.plot"), element("div.key")];
    const caption = element("div.caption", {}, element("b", {}, title), " ", element("span", {}, hint));
    this.panels[name] = {
      plot,
      key,
      title: caption.firstChild,
      hint: caption.lastChild,
      box: element(`div.panel.${name}`, {}, caption, plot, key),
    };
  }

  async embed(figures) {
    const embed = async ([name, figure]) => {
      const [view] = await Bokeh.embed.embed_item(withAllowedTiles(figure), this.panels[name].plot);
      [this.panels[name].view, this.plots[name]] = [view, view.model];
      // A finger scrolls the page, until a tool that drags is chosen.
      const dragging = view.model.toolbar.gestures.pan.active;
      if (dragging && matchMedia("(pointer: coarse)").matches) dragging.active = false;
    };
    await Promise.all(Object.entries(figures).map(embed));
    if (figures.section)
      this.grounds.push({ name: "section", prefix: "section ", place: (sample) => this.inSection(sample) });
    this.listen("variogram", "dots", () => ({ cells: this.picked("dots", this.shownCells) }));
    this.listen("cloud_plot", "cloud", () => {
      const pairs = this.picked("cloud", this.shownPairs);
      const [sample, times] = mostShared(pairs);
      return {
        pairs: pairs.map((pair) => [pair.left.row, pair.right.row]),
        rows: sample && 2 * times >= pairs.length ? [sample.row] : [],
      };
    });
    for (const { name, prefix } of this.grounds)
      this.listen(name, `${prefix}spots`, (outline) => ({
        rows: this.picked(`${prefix}spots`, this.spots).map((sample) => sample.row),
        // Python finds the samples that have no dot.
        ...(name === "map" && outline && this.spots.length < this.survey.total && { outline }),
      }));
    this.followTheme();
    // No event tells of a notebook's change of theme.
    this.timer = setInterval(() => this.followTheme(), 400);
  }

  picked(layer, items) {
    return Array.from(this.source(layer).selected.indices, (k) => items[k]);
  }

  // After a click or a lasso on a figure, `read` makes a selection of what is picked in one of its layers.
  listen(name, layer, read) {
    const choose = (outline) => this.choose({ ...NOTHING, ...read(outline) });
    this.plots[name].on_event("selectiongeometry", ({ geometry }) => geometry.type === "point" && choose());
    if (name === "variogram") return;
    addLasso(this.panels[name], (outline, adding) => {
      const { data, selected } = this.source(layer);
      const [x, y] = [data.x ?? data.distance, data.y ?? data.semidiff];
      const kept = new Set(adding ? selected.indices : []);
      selected.indices = run(0, x.length).filter((k) => kept.has(k) || encloses(outline, x[k], y[k]));
      choose(outline);
    });
  }

  remove() {
    clearInterval(this.timer);
    // Bokeh lists every document, and so would keep the views of a cell that has run again.
    for (const { document } of Object.values(this.plots)) {
      Bokeh.documents.splice(Bokeh.documents.indexOf(document), 1);
      document.clear();
    }
  }

  source(name) {
    this.sources ??= new Map(
      Object.values(this.plots).flatMap((plot) =>
        plot.renderers.map((layer) => [layer.data_source?.name, layer.data_source]),
      ),
    );
    return this.sources.get(name);
  }

  // Bokeh paints a whole figure again for any new data, so an empty layer is not emptied twice.
  fill(name, items, readers) {
    const source = this.source(name);
    if (items.length || source.get_length()) source.data = columns(items, readers);
  }

  // Put marks at some samples, on the map and on any section.
  mark(layer, items, readers = {}, sampleOf = (sample) => sample) {
    for (const { prefix, place } of this.grounds) {
      const at = (axis) => (item) => place(sampleOf(item))[axis];
      this.fill(prefix + layer, items, { x: at("x"), y: at("y"), ...readers });
    }
  }

  // Bring a figure of true shape to the limits of `map_frame` in sample_map.py, unless it has them.
  setFrame(name, { x, y, aspect }) {
    const [corners, plot] = [this.source(`${name} corners`), this.plots[name]];
    if (String([corners.data.x, corners.data.y]) === String([x, y])) return;
    [corners.data, plot.aspect_scale] = [{ x, y }, aspect];
    this.panels[name].view.reset();
  }

  setRange(range, start, end) {
    if (range.reset_start !== start || range.reset_end !== end)
      range.setv({ start, end, reset_start: start, reset_end: end });
  }

  setKey(name, colours, labels, title = "") {
    const shown = labels.join("").length > 20 ? [labels[0], labels.at(-1)] : labels;
    const bar = element("span.bar", {}, ...shown.map((label) => element("span", {}, label)));
    bar.style.setProperty("--scale", `linear-gradient(to right, ${colours})`);
    this.panels[name].key.replaceChildren(...(title ? [title] : []), bar);
  }

  followTheme() {
    const mode = isDark(this.host) ? "dark" : "light";
    if (mode === this.mode) return;
    [this.mode, this.theme] = [mode, THEMES[mode]];
    const { paper, soft, rule, grid } = this.theme;
    this.root.style.colorScheme = mode;
    for (const [name, colour] of Object.entries(this.theme)) this.root.style.setProperty(`--${name}`, colour);
    for (const plot of Object.values(this.plots)) {
      plot.setv({ background_fill_color: paper, outline_line_color: rule });
      for (const axis of [...plot.left, ...plot.below]) {
        axis.setv({
          axis_line_color: rule,
          major_tick_line_color: rule,
          major_label_text_color: soft,
          axis_label_text_color: soft,
        });
      }
      for (const lines of plot.center) if (lines.type === "Grid") lines.grid_line_color = grid;
    }
    if (this.spots.length) this.drawSpots();
    if (this.table) this.classes(this.table);
    this.drawSelection();
    this.onTheme?.();
  }

  // The parts.

  learn({ row, x, y, third, label, observed, side, analysed, rank, excluded }) {
    return Array.from(row, (_, k) => {
      if (!this.known.has(row[k])) this.known.set(row[k], { row: row[k], x: x[k], y: y[k], label: label[k] });
      const at = (fields) => fields.map((values) => values[k]);
      const sample = Object.assign(this.known.get(row[k]), {
        third: at(third),
        observed: at(observed),
        side: side[k],
        analysed: at(analysed),
        rank: rank[k],
        excluded: excluded[k],
      });
      return Object.assign(sample, { value: valueText(sample) });
    });
  }

  readPairs(part) {
    this.learn(part.samples);
    this.thirdName = part.third?.name;
    const { x, y, corner, starts } = part.turns ?? {};
    const turns = (k) => Array.from(corner.subarray(starts[k], starts[k + 1]), (c) => ({ x: x[c], y: y[c] }));
    return Array.from(part.left, (_, k) => ({
      left: this.known.get(part.left[k]),
      right: this.known.get(part.right[k]),
      cell: part.cell[k],
      distance: part.distance[k],
      azimuth: part.azimuth[k],
      third: part.third?.values[k],
      semidiff: part.semidiff[k],
      shift: part.shift?.[k] ?? 0,
      turns: corner && turns(k),
    }));
  }

  samples(part) {
    [this.survey, this.spots] = [part, this.learn(part.samples)];
    this.setKey("map", part.colours, part.key, part.residual ? "Residual" : "Value");
    if (this.spots.length < part.total)
      this.panels.map.hint.textContent = `dots for ${commas(this.spots.length)} samples`;
    this.setFrame("map", part.frame);
    if (part.section) this.turnSection(part.section.azimuth);
    this.drawSpots();
  }

  // Lay the section along an azimuth. Times run along the bottom of it, and heights up the side.
  turnSection(azimuth) {
    const { timed, name, units, framed } = this.survey.section;
    const samples = this.spots.filter((_, k) => framed[k]);
    const [east, north] = polar(1, radians(azimuth));
    const along = ({ third }) => third[0] * east + third[1] * north;
    const start = -largest(samples.map((sample) => -along(sample)));
    const [level, third] = timed ? "yx" : "xy";
    this.sectionAzimuth = azimuth;
    this.inSection = (sample) => ({ [level]: along(sample) - start, [third]: sample.third[2] });
    const plot = this.plots.section;
    for (const axis of "xy") {
      const values = samples.map((sample) => this.inSection(sample)[axis]);
      const [low, high] = [-largest(values.map((value) => -value)), largest(values)];
      const margin = 0.05 * (high - low) || 1;
      this.setRange(plot[`${axis}_range`], low - margin, high + margin);
    }
    // The name is the user's, and so stays out of Bokeh's labels.
    (timed ? plot.left : plot.below)[0].axis_label = `Toward ${azimuth}°${units && ` (${units})`}`;
    this.panels.section.key.textContent = timed ? name : `Upward: ${name}, not to scale`;
    this.panels.section.title.textContent = timed ? "Timeline" : "Section";
  }

  classes(part) {
    this.table = part;
    const cells = run(...(this.span ?? [0, part.lag.length])).filter((cell) => part.n_pairs[cell] > 0);
    const at = (name) => (cell) => part[name][cell];
    const series = (cell) => Math.floor(cell / part.size);
    const colour = (cell) => this.seriesColour(series(cell));
    this.shownCells = cells;
    this.fill("dots", cells, {
      distance: at("distance"),
      gamma: at("gamma"),
      title: at("title"),
      colour,
      marker: (cell) => MARKERS[series(cell) % MARKERS.length],
      count: (cell) => commas(part.n_pairs[cell]),
      gamma_text: (cell) => digits(part.gamma[cell]),
    });
    const bound = (sign) => (cell) => part.gamma[cell] + 2 * sign * part.error[cell];
    this.fill("errors", cells.filter(at("error")), {
      x0: at("distance"),
      x1: at("distance"),
      y0: bound(-1),
      y1: bound(1),
      colour,
    });
    this.fill("variance", part.variance === null ? [] : [0, 2 * part.reach], {
      x: (x) => x,
      y: () => part.variance,
    });
    const ghost = part.ghost ?? { gamma: [] };
    this.fill("ghost", ghost.gamma, { x: (_, k) => ghost.distance[k], y: (y) => y });

    const heights = [0, part.variance ?? 0, ...cells.map(at("gamma"))];
    this.top = largest(heights.map(Math.abs)) || 1;
    if (ghost.inView) heights.push(...ghost.gamma);
    const { variogram, cloud_plot } = this.plots;
    const low = -largest(heights.map((y) => -y));
    this.setRange(variogram.y_range, 1.12 * low, 1.12 * largest(heights) || (low ? 0 : 1));
    for (const plot of [variogram, cloud_plot])
      this.setRange(plot.x_range, -0.01 * part.reach, 1.03 * part.reach);
    variogram.left[0].axis_label = part.axis;

    const entry = (text, mark, color) =>
      element("span", {}, element("i", { style: `color:${color}` }, mark), text);
    const directions = new Map(cells.filter(at("direction")).map((cell) => [part.direction[cell], cell]));
    this.panels.variogram.key.replaceChildren(
      ...[...directions]
        .slice(0, 8)
        .map(([name, cell]) => entry(name, "●■▲◆▼✚★"[series(cell) % 7], colour(cell))),
      ...(part.variance === null ? [] : [entry("variance", "╌", "#888")]),
      ...(part.ghost ? [entry("before", "○", "#999")] : []),
      ...this.legend.map((each) => entry(...each)),
    );
    this.lagMenu.replaceChildren(
      option("", "Choose a lag class"),
      ...cells.map((cell) => option(cell, part.title[cell])),
    );
    this.drawChosenClasses();
  }

  pairs(part) {
    [this.cloud, this.allPairs] = [part, this.readPairs(part)];
    const [low, high] = [part.edges[0], part.edges.at(-1)];
    this.setRange(this.plots.cloud_plot.y_range, low - 0.03 * (high - low), high + 0.06 * (high - low));
    this.setRange(this.plots.histogram.x_range, low, high);
    this.drawCloud();
  }

  // Selecting.

  choose(selection) {
    this.select(selection);
    this.onSelect(selection);
  }

  select(selection) {
    this.selection = selection;
    this.drawSelection();
  }

  chooseLag() {
    this.choose({ ...NOTHING, cells: this.lagMenu.value ? [Number(this.lagMenu.value)] : [] });
  }

  // Keep to some of the classes. The same lags, or the same samples, stay selected.
  narrow(first, end) {
    const { rows, cells, pairs } = this.selection;
    const lags = new Set(cells.map((cell) => this.table.lag[cell]));
    this.span = [first, end];
    this.classes(this.table);
    this.selection = {
      rows: pairs.length ? [] : rows,
      cells: this.shownCells.filter((cell) => lags.has(this.table.lag[cell])),
      pairs: [],
    };
    this.drawCloud();
  }

  // The selected pairs with the largest last, the classes that they stand for if any, and a description.
  selected() {
    const { rows, pairs: lassoed, own, count } = this.selection;
    const total = (cells) => cells.reduce((sum, cell) => sum + this.table.n_pairs[cell], 0);
    const sampled = this.shownPairs.length < total(this.shownCells) ? " among those shown" : "";
    const cells = this.selection.cells.filter((cell) => this.shownCells.includes(cell));
    if (cells.length) {
      const pairs = bySize(own ?? this.shownPairs.filter((pair) => cells.includes(pair.cell)));
      const name = cells.length === 1 ? this.table.title[cells[0]] : `${cells.length} classes`;
      const sample = `. The map, list and CSV have a sample of ${commas(pairs.length)}${this.cloud.random ? "" : ", with the largest"}`;
      const rest = pairs.length < total(cells) ? sample : "";
      return { pairs, cells, text: `${name}: ${counted(total(cells), "pair")}${rest}` };
    }
    if (lassoed.length) {
      const keys = new Set(lassoed.map(String));
      const pairs = bySize(this.shownPairs.filter((pair) => keys.has(pairKey(pair))));
      const [sample, times] = mostShared(pairs);
      const shared = sample ? `. Sample ${sample.label} is in ${commas(times)} of them` : "";
      return { pairs, text: `From the cloud: ${counted(pairs.length, "pair")}${sampled}${shared}` };
    }
    if (rows.length) {
      const chosen = new Set(rows);
      const pairs = bySize(
        own ?? this.shownPairs.filter((pair) => chosen.has(pair.left.row) || chosen.has(pair.right.row)),
      );
      const name =
        rows.length === 1 ? `Sample ${this.known.get(rows[0]).label}` : counted(rows.length, "sample");
      const rest = !own ? sampled : count > own.length ? `, of which ${commas(own.length)} are shown` : "";
      return { pairs, text: `${name}: ${counted(count ?? pairs.length, "pair")}${rest}` };
    }
    return { pairs: [], cells: this.shownCells, text: "Nothing is selected" };
  }

  // Drawing.

  seriesColour(series) {
    const colours = this.table.colours[this.mode];
    return colours[series % colours.length];
  }

  pairColour({ semidiff }) {
    const colours = this.cloud.colours[this.mode];
    let step = 0;
    while (step < colours.length - 1 && semidiff > this.cloud.steps[step + 1]) step++;
    return colours[step];
  }

  get pairReaders() {
    return {
      distance: (pair) => pair.distance,
      semidiff: (pair) => pair.semidiff,
      left: (pair) => pair.left.label,
      right: (pair) => pair.right.label,
      left_value: (pair) => pair.left.value,
      right_value: (pair) => pair.right.value,
      distance_text: (pair) => `${digits(pair.distance)} ${this.table.units}`.trim(),
      semidiff_text: (pair) => digits(pair.semidiff),
    };
  }

  drawSpots() {
    this.mark("spots", this.spots, {
      label: (sample) => sample.label,
      value: (sample) => sample.value,
      colour: (sample) => (sample.excluded ? "#00000000" : shade(this.survey.colours, sample.rank)),
    });
    this.mark(
      "censored",
      this.spots.filter((sample) => sample.side),
      {
        colour: () => this.theme.ink,
        marker: (sample) => (sample.side < 0 ? "inverted_triangle" : "triangle"),
      },
    );
    this.mark(
      "excluded",
      this.spots.filter((sample) => sample.excluded),
      { colour: () => this.theme.ink },
    );
  }

  drawCloud() {
    const [first, end] = this.span ?? [0, Infinity];
    this.shownPairs = this.allPairs.filter((pair) => pair.cell >= first && pair.cell < end);
    this.fill("cloud", this.shownPairs, this.pairReaders);
    this.drawSelection();
  }

  drawChosenClasses() {
    const cells = this.selection.cells.filter((cell) => this.shownCells.includes(cell));
    const { distance, gamma } = this.table;
    this.fill("chosen classes", cells, {
      x: (cell) => distance[cell],
      y: (cell) => gamma[cell],
      colour: () => this.theme.ink,
    });
    this.lagMenu.value = cells.length === 1 ? cells[0] : "";
  }

  drawSelection() {
    if (!this.cloud) return;
    const { pairs, cells, text } = this.selected();
    const rows = new Set(this.selection.rows);
    const samples = [...rows].map((row) => this.known.get(row)).filter(Boolean);
    this.mark("chosen", samples, { colour: () => this.theme.ink });
    // Bokeh's own selections are not drawn. They are kept in step so that Shift adds to the right ones.
    const mirror = (name, items, has) => {
      const [selected, indices] = [
        this.source(name).selected,
        run(0, items.length).filter((k) => has(items[k])),
      ];
      if (String(indices) !== String(selected.indices)) selected.indices = indices;
    };
    const lassoed = new Set(this.selection.pairs.length ? pairs : []);
    for (const { prefix } of this.grounds)
      mirror(`${prefix}spots`, this.spots, (sample) => !lassoed.size && rows.has(sample.row));
    mirror("dots", this.shownCells, (cell) => this.selection.cells.includes(cell));
    mirror("cloud", this.shownPairs, (pair) => lassoed.has(pair));
    this.drawChosenClasses();
    this.drawLines(pairs);
    this.drawBars(pairs, cells);
    drawList(this, pairs);
    this.status.textContent = `${text}.`;
    this.download.disabled = !pairs.length;
    this.clear.disabled = !pairs.length && !rows.size;
  }

  drawLines(pairs) {
    const colour = (pair) => this.pairColour(pair);
    this.fill("lit dots", pairs, {
      distance: (pair) => pair.distance,
      semidiff: (pair) => pair.semidiff,
      colour,
    });
    for (const { name, prefix, place } of this.grounds) {
      // Short lines would be lost among dots at full strength.
      const spots = this.plots[name].renderers.find((layer) => layer.name === `${prefix}spots layer`);
      spots.glyph.fill_alpha = { value: pairs.length ? 0.45 : 1 };
      const straight = (pair) => ({ ...pair, from: place(pair.left), to: place(pair.right) });
      const lines = pairs.flatMap(name === "map" ? legs : straight);
      this.fill(`${prefix}lit`, lines, {
        ...this.pairReaders,
        colour,
        x0: ({ from }) => from.x,
        y0: ({ from }) => from.y,
        x1: ({ to }) => to.x,
        y1: ({ to }) => to.y,
      });
      // A pair at one place has no line to draw.
      const unseen = lines.filter(({ from, to }) => from.x === to.x && from.y === to.y);
      this.fill(`${prefix}rings`, unseen, { x: ({ to }) => to.x, y: ({ to }) => to.y, colour });
    }
  }

  drawBars(pairs, cells) {
    const { edges, histograms } = this.cloud;
    const heights = new Array(edges.length - 1).fill(0);
    const barOf = (pair) =>
      Math.max(
        0,
        Math.min(Math.floor((pair.semidiff - edges[0]) / (edges[1] - edges[0])), heights.length - 1),
      );
    if (cells)
      for (const cell of cells)
        heights.forEach((_, bar) => (heights[bar] += histograms[cell * heights.length + bar] ?? 0));
    else for (const pair of pairs) heights[barOf(pair)]++;
    this.fill(
      "bars",
      run(0, heights.length).filter((bar) => heights[bar]),
      {
        left: (bar) => edges[bar],
        right: (bar) => edges[bar + 1],
        count: (bar) => heights[bar],
        base: () => 0.7,
        colour: (bar) => this.pairColour({ semidiff: (edges[bar] + edges[bar + 1]) / 2 }),
      },
    );
    const top = 1.5 * Math.max(7, ...heights);
    this.setRange(this.plots.histogram.y_range, 0.7, top);
    this.plots.histogram.left[0].ticker.ticks = run(0, Math.floor(Math.log10(top)) + 1).map(
      (power) => 10 ** power,
    );
  }
}
