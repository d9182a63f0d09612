// The workbench's side bar: the controls of the variogram, and those of the model.

// 1, 2 or 5 times a power of ten, near a two-hundredth of a slider's span.
function sliderStep(span) {
  const power = 10 ** Math.floor(Math.log10(span / 200));
  return rounded(power * [5, 2, 1].find((factor) => factor * power <= (span / 200) * 1.0001), 1);
}

// A slider beside a box to type in. `onChange` gets the value, or null for an empty box, and a gesture.
class Slider {
  constructor(label, onChange, title = "") {
    let gesture = null;
    const slide = () => {
      this.box.value = this.track.value;
      onChange(this.track.valueAsNumber, (gesture ??= Math.random()));
    };
    const enter = () => {
      if (this.typing) onChange(this.box.value === "" ? null : this.box.valueAsNumber, null);
      this.typing = false;
    };
    this.track = element("input", {
      type: "range",
      ariaLabel: `${label} slider`,
      oninput: slide,
      onchange: () => (gesture = null),
    });
    this.box = element("input", {
      type: "number",
      step: "any",
      ariaLabel: label,
      onchange: enter,
      onblur: enter,
    });
    // What is being typed is not overwritten by an answer to an earlier change.
    this.box.oninput = () => (this.typing = true);
    this.box.addEventListener("keydown", ({ key }) => key === "Enter" && enter());
    this.row = element("div.control", { title }, element("span", {}, label), this.track, this.box);
  }

  show(value, [least, most, step = sliderStep(most - least)], { figures = 6, disabled = false } = {}) {
    if (!this.track.matches(":active")) {
      const max = rounded(Math.ceil(Math.max(most, value ?? 0) / step - 1e-9) * step, 12);
      Object.assign(this.track, { min: least === Number.MIN_VALUE ? step : least, max, step });
      this.track.value = value ?? (this.box.placeholder === "none" ? max : least);
    }
    if (!this.typing) this.box.value = value === null ? "" : digits(value, figures);
    this.track.disabled = this.box.disabled = disabled;
    this.row.classList.toggle("off", disabled);
  }
}
const ABOVE_ZERO = Number.MIN_VALUE;

function menu(label, choices, onChange) {
  const select = element(
    "select",
    { ariaLabel: label, onchange: () => onChange(select.value) },
    ...choices.map((choice) => option(...choice)),
  );
  return { select, row: element("div.control", {}, element("span", {}, label), select) };
}

const spoken = (name) => name[0].toUpperCase() + name.slice(1).replace("_", " ");
const named = (names) => names.map((name) => [name, spoken(name)]);

class VariogramControls {
  constructor(setup, send) {
    this.setup = setup;
    const slider = (name, label, title) =>
      new Slider(label, (value, gesture) => send(name, value, gesture), title);
    const length = (text) => (setup.units ? `${text}, in ${setup.units}` : text);
    const directions = [
      [0, "All together"],
      [1, "One"],
      [2, "Two, at right angles"],
      [4, "Four, 45° apart"],
    ];
    const trends = [
      [0, "None"],
      [1, "Linear"],
      [2, "Quadratic"],
      [3, "Cubic"],
    ];
    this.controls = {
      lag_width: slider("lag_width", "Lag width", length("The width of a lag class")),
      max_lag: slider(
        "max_lag",
        "Longest lag",
        length("The greatest distance between the samples of a pair"),
      ),
      directions: menu("Directions", directions, (value) => send("directions", Number(value))),
      azimuth: slider("azimuth", "Direction", "Degrees clockwise from north"),
      tolerance: slider("tolerance", "Tolerance", "Degrees to either side of the direction"),
      bandwidth: slider(
        "bandwidth",
        "Bandwidth",
        length("The greatest offset from the direction’s axis") + ". Empty for none",
      ),
      trend: menu("Trend", trends, (value) => send("trend", Number(value))),
      transform: menu("Transform", [["", "None"], ...named(setup.transforms)], (value) =>
        send("transform", value),
      ),
      estimator: menu("Estimator", named(setup.estimators), (value) => send("estimator", value)),
    };
    this.controls.bandwidth.box.placeholder = "none";
    this.controls.azimuth.box.placeholder = "all";
    this.box = element(
      "div.section",
      {},
      element("b", {}, "Sample variogram"),
      ...Object.values(this.controls).map(({ row }) => row),
    );
  }

  show(values) {
    const { lag_width, max_lag, directions, azimuth, tolerance, bandwidth } = this.controls;
    const disabled = !values.directions;
    lag_width.show(values.lag_width, [ABOVE_ZERO, values.max_lag / 3], { figures: 4 });
    max_lag.show(values.max_lag, [ABOVE_ZERO, this.setup.diagonal], { figures: 5 });
    azimuth.show(values.azimuth, [0, 179, 1]);
    tolerance.show(values.tolerance, [0.5, 90, 0.5], { disabled });
    bandwidth.show(values.bandwidth, [ABOVE_ZERO, values.max_lag], { disabled });
    if (![...directions.select.options].some(({ value }) => Number(value) === values.directions)) {
      directions.select.append(option(values.directions, `${values.directions} directions`));
    }
    for (const name of ["directions", "trend", "transform", "estimator"])
      this.controls[name].select.value = values[name];
  }
}

const PARAMETERS = {
  nugget: "Nugget",
  psill: "Partial sill",
  slope: "Slope",
  range: "Range",
  smoothness: "Smoothness",
  exponent: "Exponent",
  ratio: "Ratio",
  azimuth: "Azimuth",
};
const PADLOCK =
  '<svg viewBox="0 0 12 14" width="11" height="13" aria-hidden="true"><rect x="1" y="6" width="10" height="7" rx="1"/>' +
  '<path class="shut" d="M3 6V4a3 3 0 0 1 6 0v2"/><path class="open" d="M3 6V3.5a3 3 0 0 1 6-.5"/></svg>';

// `form` mirrors ModelForm in model_form.py: the nugget and then each structure, with its values and locks.
class ModelControls {
  constructor(setup, send) {
    [this.setup, this.send] = [setup, send];
    this.form = { structures: [], fitted: true };
    this.how = element("span");
    this.rows = element("div");
    this.fit = button("Fit", () => this.edit(() => {}, { fitted: true }), "Fit whatever is not locked");
    this.fit.classList.add("main");
    const choose = (parts) => parts.splice(0);
    this.best = button(
      "Best family",
      () => this.edit(choose, { fitted: true }),
      "Fit each family, and keep the one that predicts best",
    );
    const nest = (parts) =>
      parts.push({ family: "spherical", values: { ratio: 1, azimuth: 0, ...this.ellipse() }, locks: [] });
    this.add = button(
      "Add structure",
      () => this.edit(nest, { fitted: true }),
      "Nest another structure, and fit",
    );
    this.sill = element("output", { ariaLabel: "Total sill" });
    const sill = element(
      "div.control",
      { title: "The nugget plus the partial sills" },
      element("span", {}, "Total sill"),
      this.sill,
    );
    const heading = element("div", {}, element("b", {}, "Model"), " ", this.how);
    this.box = element(
      "div.section",
      {},
      heading,
      this.rows,
      sill,
      element("div.buttons", {}, this.fit, this.best, this.add),
    );
  }

  ellipse() {
    const { ratio, azimuth } = this.form.structures[1]?.values ?? {};
    return ratio ? { ratio, azimuth } : {};
  }

  // Any edit but a fit holds the model just as the boxes show it.
  edit(change, { fitted = false, gesture = null } = {}) {
    const parts = structuredClone(this.form.structures);
    for (const { values, locks } of this.form.fitted ? parts : []) {
      for (const name in values) if (!locks.includes(name)) values[name] = rounded(values[name], 4);
    }
    change(parts);
    if (parts.length) this.form = { structures: parts, fitted };
    this.send("model", { structures: parts, fitted }, gesture);
  }

  build() {
    this.sliders = [];
    const rows = this.form.structures.flatMap(({ family, values }, k) => {
      const numbered = (label) => (k > 1 ? `${label} ${k}` : label);
      const sliders = Object.keys(values).map((name) => {
        const set = (value) => (parts) => (parts[k].values[name] = value ?? parts[k].values[name]);
        const slider = new Slider(numbered(PARAMETERS[name]), (value, gesture) =>
          this.edit(set(value), { gesture }),
        );
        const toggle = (parts) => {
          const others = parts[k].locks.filter((other) => other !== name);
          parts[k].locks = parts[k].locks.includes(name) ? others : [...others, name];
        };
        const lock = button("", () => this.edit(toggle), "Keep this value when fitting");
        slider.row.append(
          Object.assign(lock, {
            innerHTML: PADLOCK,
            className: "lock",
            ariaLabel: `Lock ${numbered(PARAMETERS[name])}`,
          }),
        );
        this.sliders.push({ k, name, slider, lock });
        return slider.row;
      });
      if (!k) return sliders;
      const swap = (value) => (parts) => {
        const { smoothness, exponent, slope, ...shared } = parts[k].values;
        parts[k] = { family: value, values: shared, locks: parts[k].locks.filter((name) => name in shared) };
      };
      const { select, row } = menu(numbered("Family"), named(this.setup.families), (value) =>
        this.edit(swap(value), { fitted: this.form.fitted }),
      );
      select.value = family;
      const remove = button(
        "×",
        () => this.edit((parts) => parts.splice(k, 1), { fitted: true }),
        "Remove this structure",
      );
      row.append(Object.assign(remove, { className: "lock", ariaLabel: `Remove structure ${k}` }));
      row.classList.add("family");
      return [row, ...sliders];
    });
    this.rows.replaceChildren(...rows);
  }

  // `top` and `reach` are the height and the length of the sample variogram.
  show(form, top, reach, directions) {
    this.form = form;
    const shape = JSON.stringify(form.structures.map(({ family, values }) => [family, Object.keys(values)]));
    if (shape !== this.shape) this.build();
    this.shape = shape;
    this.rows
      .querySelectorAll("select")
      .forEach((select, k) => (select.value = form.structures[k + 1].family));
    for (const { k, name, slider, lock } of this.sliders) {
      const { values, locks } = form.structures[k];
      const spans = {
        nugget: [0, top],
        psill: [0, 1.5 * top],
        slope: [0, (3 * top) / reach ** (values.exponent ?? 1)],
        range: [ABOVE_ZERO, 2 * reach],
        smoothness: [0.1, 5, 0.05],
        exponent: [0.05, 1.95, 0.05],
        ratio: [1, 8, 0.05],
        azimuth: [0, 179, 1],
      };
      slider.show(values[name], spans[name], { figures: form.fitted && !locks.includes(name) ? 4 : 6 });
      lock.ariaPressed = locks.includes(name);
      if (name === "ratio" || name === "azimuth") {
        slider.row.title =
          directions < this.setup.ellipseDirections ? "To have this fitted, choose four directions" : "";
      }
    }
    this.how.textContent = !form.structures.length
      ? ""
      : form.fitted
        ? "fitted, and follows the variogram"
        : "set by eye";
    this.best.disabled = form.structures.some(({ locks }) => locks.length);
    this.add.disabled = !form.structures.length || form.structures.length > this.setup.mostStructures;
  }
}
