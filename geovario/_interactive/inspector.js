// The behaviour of the linked view. Bokeh runs this body on loading and after every click, with `cb_obj`
// the cause and the names in inspector.py's `args` in scope. The page keeps no state of its own: at most
// one of `dots`, `cloud` and `spots` has a selection, and everything else is drawn from that.

const MOST_LISTED = 500;
const NO_CLASS = "none";
const classes = page.classes;
const [, firstCell, endCell] = page.views.find((view) => view[0] === direction.value);

const run = (start, end) => Array.from({ length: end - start }, (_, k) => start + k);
const pairsOf = (cell) => run(page.firsts[cell], page.firsts[cell + 1]);
const pairsInView = () => run(page.firsts[firstCell], page.firsts[endCell]);
const cellsInView = () => run(firstCell, endCell).filter((cell) => classes.n_pairs[cell] > 0);
const total = (cells) => cells.reduce((sum, cell) => sum + classes.n_pairs[cell], 0);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const digits = (value) => (Number.isNaN(value) ? "" : String(Number(value.toPrecision(5))));
const escaped = (text) => text.replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);

function colourOf(semidiff) {
  let step = 0;
  while (step < page.colours.length - 1 && semidiff > page.steps[step + 1]) step++;
  return page.colours[step];
}

function columnsOf(pairs) {
  const each = (read) => pairs.map(read);
  return {
    pair: pairs,
    distance: each((k) => page.distance[k]),
    semidiff: each((k) => page.semidiff[k]),
    colour: each((k) => colourOf(page.semidiff[k])),
    left: each((k) => page.labels[page.left[k]]),
    right: each((k) => page.labels[page.right[k]]),
    left_value: each((k) => page.values[page.left[k]]),
    right_value: each((k) => page.values[page.right[k]]),
    distance_text: each((k) => `${digits(page.distance[k])} ${page.units}`.trim()),
    semidiff_text: each((k) => digits(page.semidiff[k])),
  };
}

// The selected pairs with the largest last, the classes that they stand for if any, and a description.
function selection() {
  const bySize = (pairs) => pairs.sort((a, b) => Math.abs(page.semidiff[a]) - Math.abs(page.semidiff[b]));
  const sampled = cloud.data.pair.length < total(cellsInView()) ? " among those shown" : "";
  if (dots.selected.indices.length) {
    const cells = Array.from(dots.selected.indices, (k) => dots.data.cell[k]);
    const pairs = bySize(cells.flatMap(pairsOf));
    const name = cells.length === 1 ? classes.title[cells[0]] : `${cells.length} classes`;
    const rest = `. The map, list and CSV have a sample of ${pairs.length.toLocaleString("en")}, with the largest`;
    return { pairs, cells, text: `${name}: ${counted(total(cells), "pair")}${pairs.length < total(cells) ? rest : ""}` };
  }
  if (cloud.selected.indices.length) {
    const pairs = bySize(Array.from(cloud.selected.indices, (k) => cloud.data.pair[k]));
    return { pairs, text: `From the cloud: ${counted(pairs.length, "pair")}${sampled}${mostCommon(pairs)}` };
  }
  if (spots.selected.indices.length) {
    const picked = Array.from(spots.selected.indices);
    const chosen = new Set(picked.map((k) => spots.data.sample[k]));
    const touches = (k) => chosen.has(page.known[page.left[k]]) || chosen.has(page.known[page.right[k]]);
    const pairs = bySize(pairsInView().filter(touches));
    const name = picked.length === 1 ? `Sample ${spots.data.label[picked[0]]}` : counted(picked.length, "sample");
    return { pairs, text: `${name}: ${counted(pairs.length, "pair")}${sampled}` };
  }
  const text = "Nothing is selected, and the histogram counts all the pairs. Click a class, lasso the cloud or click a sample";
  return { pairs: [], cells: cellsInView(), text };
}

// A bad sample shows as the one end that many odd pairs share.
function mostCommon(pairs) {
  const times = new Map();
  for (const k of pairs) {
    for (const end of [page.left[k], page.right[k]]) times.set(end, (times.get(end) ?? 0) + 1);
  }
  const [end, count] = [...times].reduce((best, entry) => (entry[1] > best[1] ? entry : best));
  return count > 1 ? `. Sample ${page.labels[end]} is in ${count.toLocaleString("en")} of them` : "";
}

function drawLines(pairs) {
  // A pair whose short way leaves the map gets a line outward from each end.
  const shifts = new Map(Array.from(page.wrapped, (k, place) => [k, page.shifts[place]]));
  const drawn = [];
  const ends = { x0: [], y0: [], x1: [], y1: [] };
  const same = { x: [], y: [], colour: [] };
  for (const k of pairs) {
    const [a, b, shift] = [page.left[k], page.right[k], shifts.get(k) ?? 0];
    for (const back of shift ? [0, shift] : [0]) {
      drawn.push(k);
      ends.x0.push(page.x[a] - back);
      ends.y0.push(page.y[a]);
      ends.x1.push(page.x[b] + shift - back);
      ends.y1.push(page.y[b]);
    }
    // A pair at one place has no line to draw.
    if (page.distance[k] === 0) {
      same.x.push(page.x[a]);
      same.y.push(page.y[a]);
      same.colour.push(colourOf(page.semidiff[k]));
    }
  }
  lit.data = { ...columnsOf(drawn), ...ends };
  rings.data = same;
}

function drawBars({ pairs, cells }) {
  const edges = page.edges;
  const heights = new Array(edges.length - 1).fill(0);
  if (cells) {
    for (const cell of cells) heights.forEach((_, bar) => (heights[bar] += page.histograms[cell * heights.length + bar]));
  } else {
    for (const k of pairs) {
      heights[Math.min(Math.floor((page.semidiff[k] - edges[0]) / (edges[1] - edges[0])), heights.length - 1)]++;
    }
  }
  const filled = run(0, heights.length).filter((bar) => heights[bar]);
  bars.data = {
    left: filled.map((bar) => edges[bar]),
    right: filled.map((bar) => edges[bar + 1]),
    count: filled.map((bar) => heights[bar]),
    colour: filled.map((bar) => colourOf((edges[bar] + edges[bar + 1]) / 2)),
  };
  const end = 1.5 * Math.max(7, ...heights);
  counts.setv({ start: 0.7, end, reset_start: 0.7, reset_end: end });
}

function drawList(pairs) {
  const data = columnsOf(pairs);
  const columns = {
    left: data.left,
    right: data.right,
    "left value": data.left_value,
    "right value": data.right_value,
    lag: pairs.map((k) => String(classes.lag[page.cell[k]])),
    distance: data.distance_text,
    azimuth: pairs.map((k) => (Number.isNaN(page.azimuth[k]) ? "" : `${page.azimuth[k].toFixed(1)}°`)),
    semidiff: data.semidiff_text,
  };
  const line = (tag, cells) => `<tr>${cells.map((cell) => `<${tag}>${escaped(cell)}</${tag}>`).join("")}</tr>`;
  const body = pairs.map((_, row) => line("td", Object.values(columns).map((column) => column[row])));
  listing.text = `<table><thead>${line("th", Object.keys(columns))}</thead><tbody>${body.join("")}</tbody></table>`;
}

function drawSelection() {
  const chosen = selection();
  drawLines(chosen.pairs);
  drawBars(chosen);
  drawList(chosen.pairs.slice(-MOST_LISTED).reverse());
  const cut = chosen.pairs.length > MOST_LISTED ? ` The list stops at the ${MOST_LISTED.toLocaleString("en")} largest.` : "";
  status.text = `<b>${escaped(chosen.text)}.</b>${cut}`;
  download.disabled = !chosen.pairs.length;
}

// The menu follows the variogram, and is the way to a class from the keyboard.
const menuValue = () => (dots.selected.indices.length === 1 ? String(dots.data.cell[dots.selected.indices[0]]) : NO_CLASS);

function deselect(kept) {
  for (const source of [dots, cloud, spots]) {
    if (source !== kept && source.selected.indices.length) source.selected.indices = [];
  }
}

function drawView() {
  // The same lag, or the same samples, stay selected in the new direction.
  const lags = new Set(Array.from(dots.selected.indices, (k) => classes.lag[dots.data.cell[k]]));
  const cells = cellsInView();
  deselect(spots);
  dots.data = {
    cell: cells,
    ...Object.fromEntries(
      ["distance", "gamma", "colour", "marker", "series", "title"].map((name) => [name, cells.map((cell) => classes[name][cell])]),
    ),
    count: cells.map((cell) => classes.n_pairs[cell].toLocaleString("en")),
    gamma_text: cells.map((cell) => digits(classes.gamma[cell])),
  };
  cloud.data = columnsOf(pairsInView());
  dots.selected.indices = run(0, cells.length).filter((k) => lags.has(classes.lag[cells[k]]));
  lag.setv({ options: [[NO_CLASS, "–"], ...cells.map((cell) => [String(cell), classes.title[cell]])], value: menuValue() });
  drawSelection();
}

// A spreadsheet runs a cell that starts like a formula, unless an apostrophe marks it as text.
function csvText(text) {
  const formula = /^\s*[=+\-@]|^[\t\r]/.test(text) && !/^-\d+(\.\d+)?(e[+-]?\d+)?$/.test(text);
  const safe = formula ? `'${text}` : text;
  return /[",;\t\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

function saveCsv() {
  const number = (value) => (Number.isNaN(value) ? "" : String(value));
  const fields = {
    left: (k) => csvText(page.labels[page.left[k]]),
    right: (k) => csvText(page.labels[page.right[k]]),
    lag: (k) => classes.lag[page.cell[k]],
    distance: (k) => page.distance[k],
    azimuth: (k) => number(page.azimuth[k]),
    semidiff: (k) => page.semidiff[k],
  };
  if (!Number.isNaN(classes.azimuth[firstCell])) fields.direction = (k) => classes.azimuth[page.cell[k]];
  for (const side of ["left", "right"]) {
    page.observed.forEach((values, n) => (fields[`${side}_value${n ? `_${n + 1}` : ""}`] = (k) => values[page[side][k]]));
    if (page.rows) fields[`${side}_row`] = (k) => page.rows[page[side][k]];
  }
  const lines = selection().pairs.reverse().map((k) => Object.values(fields).map((read) => read(k)));
  const text = [Object.keys(fields), ...lines].map((line) => `${line.join(",")}\r\n`).join("");
  // Without the mark, Excel reads accented labels in the wrong encoding.
  const mark = /[^\x00-\x7f]/.test(text) ? "\ufeff" : "";
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([mark + text], { type: "text/csv;charset=utf-8" }));
  link.download = "pairs.csv";
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

const touched = [dots, cloud, spots].find((source) => source.selected === cb_obj);
if (touched) {
  if (cb_obj.indices.length) deselect(touched);
  // A selection that was cleared to make way for another has nothing to add.
  if (cb_obj.indices.length || [dots, cloud, spots].every((source) => !source.selected.indices.length)) {
    lag.value = menuValue();
    drawSelection();
  }
} else if (cb_obj === lag) {
  if (lag.value !== menuValue()) dots.selected.indices = lag.value === NO_CLASS ? [] : [dots.data.cell.indexOf(Number(lag.value))];
} else if (cb_obj.origin === clear) {
  deselect(null);
} else if (cb_obj.origin === download) {
  saveCsv();
} else if (cb_obj === direction || !status.text) {
  drawView();
}
