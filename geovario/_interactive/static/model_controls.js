// The controls of the workbench's model. `form` is what `shown` gives in model_form.py or spacetime_form.py:
// a nugget and then each structure, with its values and locks. In time, each `part` has such a run.

const PARAMETERS = {
  nugget: "Nugget",
  psill: "Partial sill",
  slope: "Slope",
  range: "Range",
  smoothness: "Smoothness",
  exponent: "Exponent",
  ratio: "Ratio",
  azimuth: "Azimuth",
  vertical_ratio: "Vertical ratio",
  dip: "Dip",
  roll: "Roll",
  speed: "Speed",
  product: "Product",
};
const HINTS = {
  vertical_ratio: "The longest range over the vertical one",
  speed: "The distance that one unit of time is worth",
  product: "k, as a share of the most that is valid",
};
const TO_FIT = { ratio: "four directions", azimuth: "four directions", vertical_ratio: "two dips" };
TO_FIT.dip = TO_FIT.roll = "four directions and four dips";
const PADLOCK =
  '<svg viewBox="0 0 12 14" width="11" height="13" aria-hidden="true"><rect x="1" y="6" width="10" height="7" rx="1"/>' +
  '<path class="shut" d="M3 6V4a3 3 0 0 1 6 0v2"/><path class="open" d="M3 6V3.5a3 3 0 0 1 6-.5"/></svg>';

class ModelControls {
  constructor(setup, send) {
    [this.setup, this.send, this.timed] = [setup, send, setup.axis === "time"];
    this.form = { structures: [], fitted: true };
    this.how = element("span");
    this.rows = element("div");
    const refit = (change, more) => () => this.edit(change, { fitted: true, ...more });
    this.fit = button("Fit", refit(), "Fit whatever is not locked");
    this.fit.classList.add("main");
    this.best = button(
      "Best family",
      refit(undefined, { choose: true }),
      "Fit each family, and keep the best",
    );
    const nest = (parts) => {
      const { psill, range, slope, smoothness, exponent, ...ellipse } = parts[1]?.values ?? {};
      const round = { ratio: 1, azimuth: 0, ...(setup.axis && { vertical_ratio: 1, dip: 0, roll: 0 }) };
      parts.push({ family: "spherical", values: { ...round, ...ellipse }, locks: [] });
    };
    this.add = button("Add structure", oneClick(refit(nest)), "Nest another structure, and fit");
    this.kind = menu("Form", named(setup.spaceTimeFamilies), (family) => refit(undefined, { family })());
    this.sill = element("output", { ariaLabel: "Total sill" });
    this.box = element(
      "div.controls",
      {},
      element("div", {}, element("b", {}, "Model"), " ", this.how),
      this.timed ? this.kind.row : "",
      this.rows,
      element("div.control", { title: "Where γ levels off" }, element("span", {}, "Total sill"), this.sill),
      element("div.buttons", {}, this.fit, this.best, this.timed ? "" : this.add),
    );
  }

  // Any edit but a fit holds the model just as the boxes show it.
  edit(change, { fitted = false, gesture = null, choose = false, family = this.form.family } = {}) {
    const structures = structuredClone(this.form.structures);
    for (const { values, locks } of this.form.fitted ? structures : []) {
      for (const name in values) if (!locks.includes(name)) values[name] = rounded(values[name], 4);
    }
    change?.(structures);
    this.form = { structures, fitted, family };
    this.send("model", { ...this.form, choose }, gesture);
  }

  build() {
    [this.sliders, this.menus] = [[], []];
    const rows = this.form.structures.flatMap(({ family, values, part }, k, structures) => {
      const place = k - structures.findIndex((other) => other.part === part);
      const numbered = (label) => (place > 1 ? `${label} ${place}` : label);
      const sliders = Object.keys(values).map((name) =>
        this.slider(k, name, numbered(PARAMETERS[name]), part),
      );
      if (place) return [this.familyMenu(k, numbered("Family"), part), ...sliders];
      return part ? [element("div.part", {}, spoken(part)), ...sliders] : sliders;
    });
    this.rows.replaceChildren(...rows);
  }

  slider(k, name, label, part) {
    const set = (value) => (parts) => (parts[k].values[name] = value ?? parts[k].values[name]);
    const onChange = (value, gesture) => this.edit(set(value), { gesture });
    const slider = new Slider(part ? `${label}, ${part}` : label, onChange, HINTS[name]);
    slider.row.firstChild.textContent = label;
    const toggle = (parts) => {
      const others = parts[k].locks.filter((other) => other !== name);
      parts[k].locks = parts[k].locks.includes(name) ? others : [...others, name];
    };
    const lock = button("", () => this.edit(toggle), "Keep this value when fitting");
    Object.assign(lock, { innerHTML: PADLOCK, className: "lock", ariaLabel: `Lock ${label}` });
    if (!this.timed) slider.row.append(lock);
    this.sliders.push({ k, name, slider, lock });
    return slider.row;
  }

  familyMenu(k, label, part) {
    const swap = (family) => (parts) => {
      const { smoothness, exponent, slope, ...values } = parts[k].values;
      parts[k] = { family, part, values, locks: parts[k].locks.filter((name) => name in values) };
    };
    const onChange = (family) => this.edit(swap(family), { fitted: this.form.fitted });
    const { select, row } = menu(label, named(this.setup.families), onChange);
    if (part) select.ariaLabel = `${label}, ${part}`;
    const drop = () => this.edit((parts) => parts.splice(k, 1), { fitted: true });
    const remove = button("×", oneClick(drop), "Remove this structure");
    Object.assign(remove, { className: "lock", ariaLabel: `Remove structure ${k}` });
    if (!this.timed) row.append(remove);
    row.classList.add("family");
    this.menus.push({ k, select });
    return row;
  }

  // `top` is the height of the sample variogram, and `controls` the part of that name.
  show(form, top, { values: { max_lag, time_lags }, unseen }) {
    this.form = form;
    const shape = JSON.stringify(
      form.structures.map(({ family, values, part }) => [family, part, Object.keys(values)]),
    );
    if (shape !== this.shape) this.build();
    this.shape = shape;
    this.kind.select.value = form.family;
    for (const { k, select } of this.menus) select.value = form.structures[k].family;
    for (const { k, name, slider, lock } of this.sliders) {
      const { values, locks, part } = form.structures[k];
      const reach = part === "time" ? time_lags.at(-1) || 1 : max_lag;
      const spans = {
        nugget: [0, top],
        psill: [0, 1.5 * top],
        slope: [0, (3 * top) / reach ** (values.exponent ?? 1)],
        range: [ABOVE_ZERO, 2 * reach],
        smoothness: [0.1, 5, 0.05],
        exponent: [0.05, 1.95, 0.05],
        ratio: [1, 8, 0.05],
        azimuth: [0, values.dip || values.roll ? 359 : 179, 1],
        vertical_ratio: [ABOVE_ZERO, 10 ** Math.ceil(Math.log10(Math.max(values.vertical_ratio ?? 1, 2)))],
        dip: [-90, 90, 1],
        roll: [-90, 90, 1],
        speed: [ABOVE_ZERO, (4 * max_lag) / (time_lags?.at(-1) || 1)],
        product: [0, 1, 0.01],
      };
      slider.show(values[name], spans[name], { figures: form.fitted && !locks.includes(name) ? 4 : 6 });
      lock.ariaPressed = locks.includes(name);
      const unfitted = !this.timed && unseen.includes(name);
      slider.row.title = unfitted ? `To have this fitted, choose ${TO_FIT[name]}` : (HINTS[name] ?? "");
    }
    const how = form.fitted ? "fitted, and follows the variogram" : "set by eye";
    this.how.textContent = form.structures.length ? how : "";
    this.best.disabled = form.structures.some(({ locks }) => locks.length);
    this.add.disabled = !form.structures.length || form.structures.length > this.setup.mostStructures;
  }
}
