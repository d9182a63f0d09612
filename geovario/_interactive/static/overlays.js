// What the workbench draws over its views, from the parts that it has so far.

const steps = (start, end, count) => run(0, count + 1).map((k) => start + ((end - start) * k) / count);
const along = (axis) => (line) => line.points.map((point) => point[axis]);
const LINES = { xs: along(0), ys: along(1), colour: (line) => line.colour };

// The search pattern, about the selected sample or else the middle one.
function drawSectors(views, { samples, controls }) {
  if (!samples?.steps || !controls) return;
  const { azimuths, values } = controls;
  const only = views.selection.rows.length === 1 && views.known.get(views.selection.rows[0]);
  const [[x, y], [a, b, c, d]] = [only ? [only.x, only.y] : samples.centre, samples.steps];
  const drawn = JSON.stringify([x, y, samples.steps, azimuths, values, views.mode]);
  if (drawn === views.sectorsDrawn) return;
  views.sectorsDrawn = drawn;
  const onMap = ([east, north]) => [x + a * east + b * north, y + c * east + d * north];
  const half = (radius) =>
    azimuths.length
      ? Math.min(
          radians(values.tolerance),
          Math.asin(Math.min((values.bandwidth ?? Infinity) / radius || 0, 1)),
        )
      : Math.PI;
  const arc = (radius, axis) =>
    steps(-half(radius), half(radius), azimuths.length ? 16 : 72).map((angle) => polar(radius, axis + angle));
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
  views.fill("sectors", axes.length ? sectors : [line(arc(values.max_lag, 0), views.seriesColour(0))], LINES);
  views.fill(
    "arcs",
    axes.flatMap(([axis, colour]) => edges.map((radius) => line(arc(radius, axis), colour))),
    LINES,
  );
}

// The curves of the model and of the automatic one.
function drawCurves(views, { model, automatic }) {
  for (const [layer, part] of [
    ["curves", model],
    ["automatic", automatic],
  ])
    views.fill(layer, part?.curves ?? [], {
      xs: () => part.h,
      ys: (curve) => curve,
      colour: (_, k) => (part.byDirection ? views.seriesColour(k) : views.theme.ink),
    });
  const { cell = [], distance, gamma } = model?.classMeans ?? {};
  views.fill("class means", cell, {
    x: (_, k) => distance[k],
    y: (_, k) => gamma[k],
    colour: (own) => views.seriesColour(Math.floor(own / views.table.size)),
  });
}

// The directions, the model's ellipse and any that it is compared with, over the variogram map.
function drawDirections(views, { controls, model, ellipses }) {
  if (!controls || !views.plots.surface) return;
  const lines = controls.azimuths.map((azimuth, k) => ({
    points: [1, -1].map((end) => polar(end, radians(azimuth))),
    colour: views.seriesColour(k),
  }));
  const draw = ([range, ratio, azimuth], colour) => {
    const radius = (angle) =>
      range / controls.values.max_lag / Math.hypot(Math.cos(angle), ratio * Math.sin(angle));
    const points = steps(0, 2 * Math.PI, 180).map((angle) => polar(radius(angle), angle + radians(azimuth)));
    lines.push({ points, colour });
  };
  ellipses?.rows.forEach((row, k) =>
    draw([row.major_range, row.ratio, row.azimuth ?? 0], views.seriesColour(k)),
  );
  if (model?.ellipse?.[1] > 1) draw(model.ellipse, views.theme.ink);
  views.fill("surface lines", lines, LINES);
}
