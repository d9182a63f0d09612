"""A real JupyterLab or Notebook 7 on loopback, with its own folder and settings, and a notebook in it."""

import json
import os
import secrets
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.interactive.browser import LinkedViews

ROOT = Path(__file__).resolve().parents[2]
_QUIET = {
    "@jupyterlab/apputils-extension:notification": {"fetchNews": "false", "checkForUpdates": False},
    "@jupyterlab/notebook-extension:tracker": {"windowingMode": "none"},
}


@contextmanager
def jupyter(folder, program="jupyterlab"):
    """Yields the server's address, its token, its folder, and the path at which it opens a notebook."""
    pytest.importorskip(program)
    for plugin, values in _QUIET.items():
        path = folder / "settings" / f"{plugin.replace(':', '/')}.jupyterlab-settings"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(values))
    homes = [
        "JUPYTER_CONFIG_DIR",
        "JUPYTER_DATA_DIR",
        "JUPYTER_RUNTIME_DIR",
        "JUPYTERLAB_WORKSPACES_DIR",
        "IPYTHONDIR",
    ]
    env = os.environ | {name: str(folder / "home") for name in homes}
    env |= {"JUPYTERLAB_SETTINGS_DIR": str(folder / "settings"), "PYTHONPATH": str(ROOT)}
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--port=0",
        f"--IdentityProvider.token={secrets.token_hex()}",
        f"--ServerApp.root_dir={folder}",
        "--LabApp.expose_app_in_browser=True",
        "--JupyterNotebookApp.expose_app_in_browser=True",
        "--LabApp.extension_manager=readonly",
        '--LabApp.tornado_settings={"page_config_data": {"buildCheck": False}}',
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--ServerApp.jpserver_extensions=jupyter_lsp=False",
    ]
    with open(folder / "server.log", "w") as log:
        server = subprocess.Popen([sys.executable, "-m", program, *options], env=env, stdout=log, stderr=log)
    try:
        record = folder / "home" / f"jpserver-{server.pid}.json"
        while not (record.exists() and record.read_text().endswith("}")):
            assert server.poll() is None, (folder / "server.log").read_text()
            time.sleep(0.1)
        found = json.loads(record.read_text())
        yield found["url"], found["token"], folder, "lab/tree" if program == "jupyterlab" else "notebooks"
    finally:
        server.terminate()
        server.wait()


class Notebook(LinkedViews):
    """A new notebook on a laptop's screen. Requests beyond the ``allowed`` are recorded and dropped."""

    def __init__(self, browser, server, size=(1366, 1000)):
        url, token, folder, route = server
        name = f"analysis-{len(list(folder.glob('*.ipynb')))}.ipynb"
        kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
        self.file = folder / name
        self.file.write_text(
            json.dumps({"cells": [], "metadata": kernel, "nbformat": 4, "nbformat_minor": 5})
        )
        self.page = browser.new_page(viewport={"width": size[0], "height": size[1]})
        self.page.set_default_timeout(240_000)
        self.errors, self.requests, self.allowed = [], [], (url,)
        self.page.on(
            "pageerror", lambda error: "blob:" in (error.stack or "") and self.errors.append(error.stack)
        )
        self.page.route(
            lambda address: address.startswith("http") and not address.startswith(self.allowed),
            lambda route: self.requests.append(route.request.url) or route.abort(),
        )
        self.page.goto(f"{url}{route}/{name}?reset&token={token}")
        self.ready()

    def ready(self):
        self.page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status === 'idle'"
        )

    def clear(self):
        """Delete all but the empty cell that a new notebook has."""
        self.page.evaluate(
            """() => {
                const model = jupyterapp.shell.currentWidget.content.model.sharedModel;
                model.deleteCellRange(1, model.cells.length);
            }"""
        )

    def run_again(self, cell):
        self.page.evaluate(
            """(cell) => {
                jupyterapp.shell.currentWidget.content.activeCellIndex = cell;
                return jupyterapp.commands.execute("notebook:run-cell");
            }""",
            cell,
        )

    def save_and_reload(self):
        self.page.evaluate("jupyterapp.shell.currentWidget.context.save()")
        self.page.goto(self.page.url.partition("?")[0])
        self.ready()

    def restart(self):
        self.page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")

    def start(self, source):
        """Start a new cell at the end, and return its outputs' element."""
        count = self.page.evaluate(
            """(source) => {
                const notebook = jupyterapp.shell.currentWidget.content;
                notebook.model.sharedModel.addCell({ cell_type: "code", source });
                notebook.activeCellIndex = notebook.widgets.length - 1;
                window.running = jupyterapp.commands.execute("notebook:run-cell");
                return notebook.widgets.length;
            }""",
            source,
        )
        return self.page.locator(".jp-Notebook .jp-Cell").nth(count - 1).locator(".jp-OutputArea")

    def run(self, source):
        """Run a new cell, and return the text that it printed."""
        self.start(source)
        outputs = self.page.evaluate(
            """async () => {
                await running;
                return jupyterapp.shell.currentWidget.content.widgets.at(-1).model.outputs.toJSON();
            }"""
        )
        assert not [output.get("evalue") for output in outputs if "traceback" in output]
        assert not [output["text"] for output in outputs if output.get("name") == "stderr"]
        return "".join("".join(output.get("text", "")) for output in outputs).strip()

    def show(self, source):
        """Run a cell whose value is a workbench, and wait until all of that is drawn."""
        before = self.page.locator(".geovario").count()
        self.run(source)
        self.page.locator(".geovario").nth(before).wait_for()
        self.rest()

    def rest(self):
        """Wait until the page has its last answer, and bring it into view."""
        self.root.and_(self.page.locator("[aria-busy=false]")).wait_for()
        self.root.evaluate("(root) => root.scrollIntoView({ block: 'center', behavior: 'instant' })")
        self.painted()

    def type(self, label, value):
        box = self.root.get_by_label(label, exact=True)
        box.select_text()
        box.press("Delete")
        box.press_sequentially(str(value))
        box.press("Enter")
        self.rest()

    def drag(self, label, share):
        """Drag a slider's thumb to a share of its track."""
        box = self.root.get_by_label(f"{label} slider", exact=True).bounding_box()
        self.page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        self.page.mouse.down()
        self.page.mouse.move(box["x"] + box["width"] * share, box["y"] + box["height"] / 2, steps=5)
        self.page.mouse.up()
        self.rest()

    def press(self, label):
        self.root.get_by_role("button", name=label, exact=True).click()
        self.rest()

    def value(self, label):
        return self.root.get_by_label(label, exact=True).input_value()

    def theme(self, name):
        change = "theme => jupyterapp.commands.execute('apputils:change-theme', { theme })"
        self.page.evaluate(change, f"JupyterLab {name.title()}")
        self.page.wait_for_function(
            "name => [...document.querySelectorAll('.geovario')].at(-1).views.mode === name", arg=name
        )
        self.page.locator("#jupyterlab-splash").wait_for(state="detached")
        self.painted()
