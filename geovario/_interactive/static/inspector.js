// The page of inspect(): the linked views, with all their data in the file and a menu of directions.

const page = decode(document.getElementById("parts").textContent);
const views = new Views(document.body, "inspector");
const narrow = () => views.narrow(...page.directions[direction.selectedIndex].slice(1));
const direction = element(
  "select",
  { ariaLabel: "Direction", onchange: narrow },
  ...page.directions.map(([name]) => option(name)),
);
const { variogram, cloud_plot, map, section, histogram } = views.panels;
const panels = [variogram, map, ...(page.figures.section ? [section] : []), cloud_plot, histogram];

views.root.append(
  element(
    "div.heading",
    {},
    element("b", {}, page.title),
    element("span", {}, [...page.classes.facts, page.about].join("; ")),
  ),
  element("div.actions", {}, direction, views.lagMenu, views.status, views.clear, views.download),
  element("div.panels", {}, ...panels.map(({ box }) => box)),
  views.listing,
);
await views.embed(page.figures);
views.span = page.directions[0].slice(1);
for (const name of ["samples", "classes", "pairs"]) views[name](page[name]);

// In a notebook the page is in a frame, which takes its height. On its own, it fills the window's colour.
const frame = window.frameElement;
if (frame)
  new ResizeObserver(() => (frame.style.height = `${views.root.offsetHeight + 2}px`)).observe(views.root);
views.onTheme = () => (document.documentElement.style.background = views.theme.paper);
views.onTheme();
