// The selected pairs of some `Views`, as a list on the page and as a file.

const MOST_LISTED = 500;

// A spreadsheet runs a cell that starts like a formula, unless an apostrophe marks it as text.
function csvText(text) {
  const formula = /^\s*[=+\-@]|^[\t\r]/.test(text) && !/^-\d+(\.\d+)?(e[+-]?\d+)?$/.test(text);
  const safe = formula ? `'${text}` : text;
  return /[",;\t\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

function drawList(views, pairs) {
  if (!pairs.length) {
    views.listing.replaceChildren(
      element("p", {}, "Click a class, lasso the cloud or click a sample, and its pairs are listed here."),
    );
    return;
  }
  const { left, right, distance_text, semidiff_text } = views.pairReaders;
  const fields = {
    left,
    right,
    "left value": (pair) => givenText(pair.left),
    "right value": (pair) => givenText(pair.right),
    lag: (pair) => String(views.table.lag[pair.cell]),
    distance: distance_text,
    azimuth: (pair) => (Number.isNaN(pair.azimuth) ? "" : `${pair.azimuth.toFixed(1)}°`),
    ...(views.thirdName && { [views.thirdName]: (pair) => digits(pair.third, 3) }),
    semidiff: semidiff_text,
  };
  const line = (tag, texts) => element("tr", {}, ...texts.map((text) => element(tag, {}, text)));
  const body = pairs
    .slice(-MOST_LISTED)
    .reverse()
    .map((pair) =>
      line(
        "td",
        Object.values(fields).map((read) => read(pair)),
      ),
    );
  views.listing.replaceChildren(
    element(
      "table",
      {},
      element("thead", {}, line("th", Object.keys(fields))),
      element("tbody", {}, ...body),
    ),
    ...(pairs.length > MOST_LISTED
      ? [element("p", {}, `The list stops at the ${MOST_LISTED} largest.`)]
      : []),
  );
}

function saveCsv(views) {
  const { lag, azimuth } = views.table;
  const fields = {
    left: (pair) => csvText(pair.left.label),
    right: (pair) => csvText(pair.right.label),
    lag: (pair) => lag[pair.cell],
    distance: (pair) => pair.distance,
    azimuth: (pair) => (Number.isNaN(pair.azimuth) ? "" : pair.azimuth),
    ...(views.thirdName && { [views.thirdName]: (pair) => pair.third }),
    semidiff: (pair) => pair.semidiff,
  };
  if (!Number.isNaN(azimuth[views.shownCells[0]])) fields.direction = (pair) => azimuth[pair.cell];
  for (const side of ["left", "right"]) {
    views.spots[0].observed.forEach(
      (_, n) => (fields[`${side}_value${n ? `_${n + 1}` : ""}`] = (pair) => pair[side].observed[n]),
    );
    if (views.spots.some((sample) => sample.side)) fields[`${side}_censored`] = (pair) => sign(pair[side]);
    if (!views.survey.unique) fields[`${side}_row`] = (pair) => pair[side].row;
  }
  const lines = views
    .selected()
    .pairs.reverse()
    .map((pair) => Object.values(fields).map((read) => read(pair)));
  const text = [Object.keys(fields), ...lines].map((line) => `${line.join(",")}\r\n`).join("");
  // Without the mark, Excel reads accented labels in the wrong encoding.
  const mark = /[^\x00-\x7f]/.test(text) ? "\ufeff" : "";
  const href = URL.createObjectURL(new Blob([mark + text], { type: "text/csv;charset=utf-8" }));
  element("a", { href, download: "pairs.csv" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
