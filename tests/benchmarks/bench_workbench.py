"""How soon the workbench answers a control, in a real JupyterLab and Chromium on this machine.

Each time is taken in the browser, from the control's event to the frame after the panel is painted.
"""

import statistics
import tempfile
from pathlib import Path

from tests.benchmarks.timing import print_table, seconds
from tests.interactive.browser import launched
from tests.interactive.lab import Notebook, jupyter

OPEN = """import geovario as gv
from tests.support import survey
bench = survey({count}).vario.workbench("z", azimuth=0)
bench"""

TIME = """(root, [label, value]) => new Promise((resolve) => {
    const control = root.querySelector(`[aria-label="${label}"]`);
    const times = {};
    const listener = ({ detail }) => {
        const done = detail === "progress" && root.ariaBusy === "false";
        requestAnimationFrame(() => setTimeout(() => {
            times[detail] ??= performance.now() - start;
            if (detail === "kriging") times.preview = performance.now() - start;
            if (!done) return;
            root.removeEventListener("part", listener);
            resolve({ ...times, done: performance.now() - start });
        }));
    };
    root.addEventListener("part", listener);
    const start = performance.now();
    control.value = value;
    for (const name of ["input", "change"]) control.dispatchEvent(new Event(name));
})"""

#: The first value of each warms up, and is not counted.
CHANGES = {
    "Lag width": [20, 25, 30, 35, 40, 45],
    "Longest lag": [400, 420, 440, 460, 480, 470],
    "Direction": [10, 30, 50, 70, 90, 110],
    "Trend": [1, 2, 0, 1, 2, 0],
    "Directions": [4, 0, 4, 0, 4, 0],
    "Range": [200, 250, 300, 350, 400, 450],
}


def rows(notebook, count, repeats):
    notebook.show(OPEN.format(count=count))
    for label, values in CHANGES.items():
        runs = [notebook.root.evaluate(TIME, [label, value]) for value in values[: repeats + 1]][1:]
        medians = (
            seconds(statistics.median(run[part] for run in runs) / 1000) if part in runs[0] else ""
            for part in ("classes", "glimpse", "pairs", "model", "preview", "done")
        )
        yield f"{count:,}", label, *medians


if __name__ == "__main__":
    header = [
        "Samples",
        "Control",
        "Variogram and sector",
        "Cloud",
        "Its largest pairs",
        "Model",
        "Scores and preview",
        "Automatic model",
    ]
    with tempfile.TemporaryDirectory() as folder, jupyter(Path(folder)) as server, launched() as browser:
        for count, repeats in (5_000, 5), (200_000, 1):
            notebook = Notebook(browser, server)
            print_table(header, rows(notebook, count, repeats))
            notebook.page.close()
