// The workbench's two comparisons: its model beside the automatic one, and the ellipses of each method.

const SCORES = [
  ["RMSE", "rmse", (value) => digits(value, 4), "The typical error, in the data’s units. Lower is better"],
  ["Mean error", "mean_error", (value) => digits(value, 2), "Observed less predicted. It should be near 0"],
  [
    "RMS z-score",
    "rms_zscore",
    (value) => value.toFixed(2),
    "The errors over their kriging standard deviations. It should be near 1",
  ],
  [
    "In 95% limits",
    "coverage_95",
    (share) => `${Math.round(100 * share)}%`,
    "The share of samples within their 95% intervals",
  ],
];

const UNEVEN =
  "Only it is fitted without the samples that it is scored on, so yours may lead a little and be " +
  "no better.";

function tableOf(header, rows) {
  const line = (tag) => (cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
  return element(
    "table",
    {},
    element("thead", {}, line("th")(header)),
    element("tbody", {}, ...rows.map(line("td"))),
  );
}

class Scores {
  constructor(setup, send) {
    this.setup = setup;
    [this.scheme, this.table, this.verdict] = [element("span"), element("div"), element("p.verdict")];
    const hint = "Set the sliders, and the transform, to those of the automatic model’s heaviest member";
    this.start = button("Start from the automatic model", () => send("automatic"), hint);
    const heading = element("div", {}, element("b", {}, "Cross-validation"), " ", this.scheme);
    const buttons = element("div.buttons", {}, this.start);
    this.box = element("div.controls.scores", { hidden: setup.cross }, heading, this.table, buttons);
  }

  show({ kriging, automatic, controls }) {
    const column = (part, name, format) => {
      if (!part?.scores) return part?.absent ? "–" : "…";
      return part.scores[name] === null ? "–" : format(part.scores[name]);
    };
    const rows = SCORES.map(([label, name, format, title]) => [
      element("span", { title }, label),
      ...[kriging, automatic].map((part) => column(part, name, format)),
    ]);
    this.table.replaceChildren(tableOf(["", "This model", "Automatic"], rows));
    const some = kriging?.validated < kriging?.among ? ` of ${commas(kriging.validated)} samples` : "";
    const group = this.setup.groups.length ? ` in ${this.setup.groups[controls?.group ?? 0]}` : "";
    this.scheme.textContent = `leave-one-out${some}${group}`;
    const text = automatic?.verdict ? `${automatic.verdict} ${UNEVEN}` : automatic?.absent;
    const shown = text && !this.setup.cross;
    this.verdict.replaceChildren(...(shown ? [element("b", {}, "Automatic model. "), text] : []));
    this.start.disabled = !automatic?.verdict;
  }
}

function ellipseTable(views, { advice, rows }) {
  if (!advice) return [];
  const cells = rows.map((row, k) => [
    element("span", {}, element("i", { style: `color:${views.seriesColour(k)}` }, "● "), row.method),
    `${row.ratio.toFixed(1)} (${row.ratio_low.toFixed(1)} to ${row.ratio_high.toFixed(1)})`,
    row.azimuth === null
      ? ""
      : `${Math.round(row.azimuth)}° ${row.azimuth_margin < 90 ? `± ${Math.round(row.azimuth_margin)}°` : "(may be any)"}`,
    digits(row.major_range, 3),
  ]);
  const header = ["Ellipse of", "Ratio (90% interval)", "Azimuth", "Longest range"];
  return [rows.length ? tableOf(header, cells) : "", element("p", {}, advice)];
}
