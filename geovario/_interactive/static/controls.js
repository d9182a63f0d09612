// The workbench's sliders and menus, and the controls of its variogram.

// 1, 2 or 5 times a power of ten, near a two-hundredth of a slider's span.
function sliderStep(span) {
  const power = 10 ** Math.floor(Math.log10(span / 200));
  return rounded(power * [5, 2, 1].find((factor) => factor * power <= (span / 200) * 1.0001), 1);
}

const BOX = 7; // digits that fit in a slider's box

// A slider beside a box to type in. `onChange` gets the value, or null for an empty box, and a gesture.
class Slider {
  constructor(label, onChange, title = "") {
    let gesture = null;
    const slide = () => {
      this.write(this.track.value);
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

  // A number that is cut off by its box would pass for another, so a long one is shortened or set smaller.
  write(text) {
    const short = text && Number(text).toExponential().replace("+", "");
    this.box.value = text.length > BOX && short.length < text.length ? short : text;
    this.box.style.fontSize = `${Math.min(BOX / this.box.value.length, 1)}em`;
  }

  show(value, [least, most, step = sliderStep(most - least)], { figures = 6, disabled = false } = {}) {
    if (!this.track.matches(":active")) {
      const max = rounded(Math.ceil(Math.max(most, value ?? 0) / step - 1e-9) * step, 12);
      Object.assign(this.track, { min: least === Number.MIN_VALUE ? step : least, max, step });
      this.track.value = value ?? (this.box.placeholder === "none" ? max : least);
    }
    if (!this.typing) this.write(value === null ? "" : digits(value, figures));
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
  // A value that was given in Python joins the choices.
  const show = (value, text = value) => {
    if (![...select.options].some((own) => own.value === String(value))) select.append(option(value, text));
    select.value = value;
  };
  return { select, show, row: element("div.control", {}, element("span", {}, label), select) };
}

const spoken = (name) => name[0].toUpperCase() + name.slice(1).replace("_", " ");
const named = (names) => names.map((name) => [name, spoken(name)]);

class VariogramControls {
  constructor(setup, send) {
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
    const dips = [
      ["", "All together"],
      ["0", "Level"],
      ["90", "Vertical"],
      ["0,90", "Level and vertical"],
      ["0,45,90", "Level, 45° and vertical"],
      ["-45,0,45,90", "Four, 45° apart"],
    ];
    const inTime = (change) => (value, gesture) => {
      const { step, count } = { ...this.timeLags, ...change(value) };
      const lags = run(0, Math.min(Math.round(count), 1000)).map((k) => rounded(k * step, 12));
      send("time_lags", value === null ? null : lags, gesture);
    };
    const byAzimuth = {
      directions: menu("Directions", directions, (value) => send("directions", Number(value))),
      azimuth: slider("azimuth", "Direction", "Degrees clockwise from north"),
      tolerance: slider("tolerance", "Tolerance", "Degrees to either side of the direction"),
      bandwidth: slider(
        "bandwidth",
        "Bandwidth",
        `${length("The greatest offset from the direction’s axis")}. Empty for none`,
      ),
    };
    const byDip = {
      dip: menu("Dips", dips, (value) => send("dip", value ? value.split(",").map(Number) : null)),
      dip_tolerance: slider("dip_tolerance", "Dip tolerance", "Degrees above and below each dip"),
      vertical_bandwidth: slider(
        "vertical_bandwidth",
        "Vertical band",
        `${length("The greatest offset above or below the direction’s axis")}. Empty for none`,
      ),
    };
    const byTime = {
      time_step: new Slider(
        "Time step",
        inTime((step) => ({ step })),
        `The step between time lags, in ${setup.timeUnits}`,
      ),
      time_count: new Slider(
        "Time lags",
        inTime((count) => ({ count })),
        "How many time lags there are, from 0",
      ),
    };
    byAzimuth.bandwidth.box.placeholder = byDip.vertical_bandwidth.box.placeholder = "none";
    byAzimuth.azimuth.box.placeholder = "all";
    this.controls = {
      lag_width: slider("lag_width", "Lag width", length("The width of a lag class")),
      max_lag: slider(
        "max_lag",
        "Longest lag",
        length("The greatest distance between the samples of a pair"),
      ),
      ...(setup.axis === "time" ? byTime : byAzimuth),
      ...(setup.axis === "height" && byDip),
      trend: menu("Trend", trends, (value) => send("trend", Number(value))),
      transform: menu("Transform", [["", "None"], ...named(setup.transforms)], (value) =>
        send("transform", value),
      ),
      estimator: menu("Estimator", named(setup.estimators), (value) => send("estimator", value)),
    };
    this.box = element(
      "div.controls",
      {},
      element("b", {}, "Sample variogram"),
      ...Object.values(this.controls).map(({ row }) => row),
    );
  }

  // `diagonal` is the size of the survey, and `span` that of its heights or times.
  show(values, { diagonal, span }) {
    const { controls } = this;
    const [aimed, dipping] = [{ disabled: !values.directions }, { disabled: !values.dip }];
    controls.lag_width.show(values.lag_width, [ABOVE_ZERO, values.max_lag / 3], { figures: 4 });
    const upright = String(values.dip) === "90" && span;
    controls.max_lag.show(values.max_lag, [ABOVE_ZERO, upright || diagonal], { figures: 5 });
    controls.directions?.show(values.directions, `${values.directions} directions`);
    controls.azimuth?.show(values.azimuth, [0, 179, 1]);
    controls.tolerance?.show(values.tolerance, [0.5, 90, 0.5], aimed);
    controls.bandwidth?.show(values.bandwidth, [ABOVE_ZERO, values.max_lag], aimed);
    controls.dip?.show(String(values.dip ?? ""));
    controls.dip_tolerance?.show(values.dip_tolerance ?? null, [0.5, 90, 0.5], dipping);
    controls.vertical_bandwidth?.show(
      values.vertical_bandwidth ?? null,
      [ABOVE_ZERO, span / 2 || 1],
      dipping,
    );
    if (values.time_lags) {
      const [first, second = 2 * first || span / 8] = values.time_lags;
      const { step, count } = (this.timeLags = { step: second - first, count: values.time_lags.length });
      this.usualStep ??= step; // by which the slider moves, as other steps fall between regular records
      controls.time_step.show(step, [ABOVE_ZERO, Math.min(span / 2, 60 * this.usualStep), this.usualStep]);
      controls.time_count.show(count, [2, 24, 1]);
    }
    for (const name of ["trend", "transform", "estimator"]) controls[name].show(values[name]);
  }
}
