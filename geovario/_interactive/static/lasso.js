// The lasso. Bokeh's own must start inside the frame of a figure, where the samples at the edge cannot be
// gone round. This one starts anywhere on the panel, and of Bokeh's only the button is left.
const { LassoSelectToolView } = Bokeh.require("models/tools/gestures/lasso_select_tool");
Object.assign(LassoSelectToolView.prototype, { _pan_start() {}, _pan() {}, _pan_end() {} });

// To Bokeh, a pause after pressing is a long press and a quick second click a double one. No tool here
// takes either, so the drag or the click would be lost.
Object.assign(Bokeh.require("core/ui_gestures").UIGestures, { press_threshold: 1e9, doubletap_threshold: 0 });

const LEAST_DRAG = 5; // pixels, up to which it is a click

function encloses([xs, ys], x, y) {
  let inside = false;
  for (let k = 0, last = xs.length - 1; k < xs.length; last = k++) {
    const share = (y - ys[k]) / (ys[last] - ys[k]);
    if (ys[k] > y !== ys[last] > y && x < xs[k] + share * (xs[last] - xs[k])) inside = !inside;
  }
  return inside;
}

// `onDrawn` gets the outline as its x and its y in the figure's own terms, and whether Shift was held.
function addLasso({ box, view }, onDrawn) {
  const tool = view.model.toolbar.tools.find(({ type }) => type === "LassoSelectTool");
  const trace = element("div.lasso");
  const isControl = (node) => node.matches?.("button, select, .bk-OnOffButton, .bk-ClickButton");

  function begin(start) {
    if (!tool.active || start.button || !start.isPrimary || start.composedPath().some(isControl)) return;
    const [points, gesture] = [[start], new AbortController()];
    const within = (node) => {
      const { left, top } = node.getBoundingClientRect();
      return points.map(({ clientX, clientY }) => [clientX - left, clientY - top]);
    };
    const move = (event) => {
      const far = Math.hypot(event.clientX - start.clientX, event.clientY - start.clientY) > LEAST_DRAG;
      if (!far && points.length === 1) return;
      points.push(event);
      trace.innerHTML = `<svg><polygon points="${within(box).join(" ")}"/></svg>`;
    };
    const end = ({ type, shiftKey }) => {
      gesture.abort();
      trace.replaceChildren();
      if (type === "pointercancel" || points.length < 3) return;
      const [corners, { x_scale, y_scale }] = [within(view.canvas_view.el), view.frame];
      onDrawn([corners.map(([x]) => x_scale.invert(x)), corners.map(([, y]) => y_scale.invert(y))], shiftKey);
    };
    const options = { signal: gesture.signal, capture: true }; // Bokeh lets no event bubble
    window.addEventListener("pointermove", move, options);
    for (const name of ["pointerup", "pointercancel"]) window.addEventListener(name, end, options);
  }

  box.append(trace);
  box.addEventListener("pointerdown", begin, true);
}
