"""A real JupyterLab and Chromium, for the browser tests, the benchmark and the screenshots."""

import ast
import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import nbformat
from jupyter_client import BlockingKernelClient
from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
PATIENCE = float(os.environ.get("GEONB_PATIENCE", 120))  # seconds; only a failure waits this long
_VIEW = """name => [...Bokeh.index.all_views()]
    .findLast(view => view.model.name == name && view.el?.isConnected)"""
_SETTINGS = {
    "@jupyterlab/apputils-extension:notification": {"checkForUpdates": False, "fetchNews": "false"},
    "@jupyterlab/notebook-extension:tracker": {"windowingMode": "none"},
    "@jupyterlab/docmanager-extension:plugin": {"autosave": False},
}


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


class Tab:
    """A page that notes console errors, and stops and notes requests that leave the machine."""

    def __init__(self, browser, width=900, height=1200):
        self.page = browser.new_page(viewport={"width": width, "height": height})
        self.page.set_default_timeout(PATIENCE * 1000)
        self.problems = []
        self.page.on("console", self._logged)
        self.page.on("pageerror", lambda error: self.problems.append(str(error)))
        self.page.route(lambda url: not _is_local(url), self._refuse)
        self.page.on("websocket", lambda to: _is_local(to.url) or self.problems.append(to.url))

    def _logged(self, message):
        if message.type == "error":
            self.problems.append(f"{message.text} ({message.location.get('url')})")

    def _refuse(self, route):
        self.problems.append(f"Request to {route.request.url}")
        route.abort()

    def check(self):
        problems, self.problems = self.problems, []
        assert not problems, problems

    def until(self, probe, what="the page"):
        """Wait for ``probe()`` to be true, and return what it gave."""
        deadline = time.monotonic() + PATIENCE
        while not (result := probe()):
            self.check()
            assert time.monotonic() < deadline, f"Gave up waiting for {what}."
            self.page.wait_for_timeout(100)
        return result

    def wait_drawn(self, area):
        """Fail unless the locator holds a picture, and each plot in it has been painted."""
        painted = """canvases => canvases.filter(c => c.width > 50 && c.height > 50).some(c => {
            const copy = new OffscreenCanvas(64, 64).getContext("2d")
            copy.drawImage(c, 0, 0, 64, 64)
            return new Set(new Uint32Array(copy.getImageData(0, 0, 64, 64).data.buffer)).size > 8
        })"""

        def drawn():
            plots = area.locator(".bk-Canvas").all() or [area]
            if not area.locator("canvas").count():
                return area.locator("svg image").count()
            return all(plot.locator("canvas").evaluate_all(painted) for plot in plots)

        self.until(drawn, "a picture in the output")

    def assert_unclipped(self, area):
        """No figure or control reaches beyond the right edge of the locator."""
        box = area.bounding_box()
        parts = area.locator("canvas, select, button, input, textarea, .noUi-base")
        edges = parts.evaluate_all("parts => parts.map(p => p.getBoundingClientRect().right)")
        assert max(edges) <= box["x"] + box["width"] + 1

    def bokeh(self, name, script):
        """Evaluate ``script``, in which ``view`` is that of the Bokeh model of this name."""
        return self.page.evaluate(f"name => (view => {script})(({_VIEW})(name))", name)

    def pixel(self, figure, x, y):
        """Where the named figure shows a point, once scrolled into view."""
        self.bokeh(figure, "view.el.scrollIntoView({block: 'nearest'})")
        box = "view.canvas_view.el.getBoundingClientRect()"
        across, down = f"view.frame.x_scale.compute({x})", f"view.frame.y_scale.compute({y})"
        return self.bokeh(figure, f"[{box}.left + {across}, {box}.top + {down}]")

    def click(self, figure, point):
        self.page.mouse.click(*self.pixel(figure, *point))

    def drag(self, figure, start, end, release=True):
        self.page.mouse.move(*self.pixel(figure, *start))
        self.page.mouse.down()
        self.page.mouse.move(*self.pixel(figure, *end), steps=4)
        if release:
            self.page.mouse.up()

    def slide(self, area, label, fraction):
        """Drag the handle of the slider with this label to a fraction of its track."""
        slider = area.locator(".bk-Slider").filter(has_text=label).first
        slider.locator(".noUi-handle").hover()
        track = slider.locator(".noUi-base").bounding_box()
        self.page.mouse.down()
        self.page.mouse.move(track["x"] + fraction * track["width"], track["y"], steps=2)
        self.page.mouse.up()


class Lab(Tab):
    """One open notebook. `show` runs its cell; `run` and `value` reach the same kernel."""

    def __init__(self, browser, url, runtime):
        super().__init__(browser, width=1060, height=1400)  # which leaves under 900 px for output
        self.page.goto(url)
        self.page.locator(".jp-Notebook .jp-Cell").last.wait_for()
        connection = self.until(lambda: next(runtime.glob("kernel-*.json"), None), "the kernel")
        self.page.locator(".jp-Notebook-ExecutionIndicator[data-status=idle]").wait_for()
        self.kernel = BlockingKernelClient(connection_file=str(connection))
        self.kernel.load_connection_file()
        self.kernel.start_channels(iopub=False, stdin=False, hb=False)
        self.page.evaluate("jupyterapp.shell.collapseLeft()")
        self.execute(0, "import numpy as np, geonb\nfrom geonb_widgets import *")

    def execute(self, place, code):
        """Put code in a cell, press Ctrl+Enter, and return the cell's output area."""
        cell = self.page.locator(".jp-Notebook .jp-Cell").nth(place)
        model = f"jupyterapp.shell.currentWidget.content.widgets[{place}].model"
        before = self.page.evaluate(f"{model}.executionCount") or 0
        self.page.evaluate(f"code => {model}.sharedModel.setSource(code)", code)
        cell.locator(".cm-content").click()
        self.page.keyboard.press("Control+Enter")
        self.until(lambda: (self.page.evaluate(f"{model}.executionCount") or 0) > before, code)
        errors = f"{model}.outputs.toJSON().flatMap(output => output.traceback ?? [])"
        assert not (trace := self.page.evaluate(errors)), "\n".join(trace)
        return cell.locator(".jp-OutputArea")

    def use_theme(self, name):
        """Switch JupyterLab to its "Light" or "Dark" theme."""
        theme = f"JupyterLab {name}"
        command = "theme => jupyterapp.commands.execute('apputils:change-theme', {theme})"
        self.page.evaluate(command, theme)
        self.page.locator(f"body[data-jp-theme-name='{theme}']").wait_for(state="attached")
        self.page.locator("#jupyterlab-splash").wait_for(state="detached")

    def show(self, code):
        """Run code whose last line shows something, and return the output once it is drawn."""
        area = self.execute(1, code)
        self.wait_drawn(area)
        return area

    def run(self, code="", expression="None"):
        """Run code out of the page's sight; return an expression's value, which must be literal."""
        reply = self.kernel.execute(
            code, silent=True, user_expressions={"it": expression}, reply=True, timeout=PATIENCE
        )["content"]
        result = reply["user_expressions"]["it"] if reply["status"] == "ok" else reply
        assert result["status"] == "ok", "\n".join(result["traceback"])
        return ast.literal_eval(result["data"]["text/plain"])

    def value(self, expression):
        return self.run(expression=expression)

    def expect(self, condition):
        """Wait for a Python condition to come true in the kernel."""
        self.until(lambda: self.value(f"bool({condition})"), condition)


@contextmanager
def jupyter_lab(browser, folder):
    """A `Lab` on a server of its own, which listens on loopback and keeps its token."""
    runtime, settings = folder / "runtime", folder / "settings"
    for plugin, values in _SETTINGS.items():
        path = settings / f"{plugin.replace(':', '/')}.jupyterlab-settings"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(values))
    write_notebook(folder / "test.ipynb", "", "")
    token = secrets.token_hex()
    places = {"JUPYTER_RUNTIME_DIR": runtime, "JUPYTERLAB_SETTINGS_DIR": settings}
    for name in "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTERLAB_WORKSPACES_DIR":
        places[name] = folder / name.lower()
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1"]
    command += ["--port=0", "--expose-app-in-browser", "--LabApp.extension_manager=readonly"]
    environment = os.environ | {name: str(path) for name, path in places.items()}
    with (folder / "server.log").open("w") as log:
        server = subprocess.Popen(
            command, cwd=folder, env=environment | {"JUPYTER_TOKEN": token}, stdout=log, stderr=log
        )
    try:
        url = f"{_address(server, runtime)}lab/tree/test.ipynb?token={token}"
        lab = Lab(browser, url, runtime)
        yield lab
        lab.kernel.stop_channels()
        lab.page.close()
    finally:
        server.terminate()
        server.wait(PATIENCE)


def _address(server, runtime):
    deadline = time.monotonic() + PATIENCE
    while not any(runtime.glob("jpserver-*-open.html")):
        alive = server.poll() is None and time.monotonic() < deadline
        assert alive, (runtime.parent / "server.log").read_text()
        time.sleep(0.2)
    return json.loads(next(runtime.glob("jpserver-*.json")).read_text())["url"]


def _is_local(url):
    parts = urlsplit(url)
    return parts.scheme in ("file", "data", "blob") or parts.hostname in ("127.0.0.1", "localhost")


def write_notebook(path, *sources):
    """A cell is Markdown if it starts with a heading, and code otherwise."""
    new = {True: nbformat.v4.new_markdown_cell, False: nbformat.v4.new_code_cell}
    cells = [new[source.startswith("# ")](source) for source in sources]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), path)
    return path


def file_url(path):
    return Path(path).resolve().as_uri()
