"""The widgets on a finished run, as a page of their own: the app behind ``geonb view``."""

import argparse
import asyncio
import contextlib
import secrets
import signal
import socket
import tempfile
import webbrowser
from collections.abc import Callable
from functools import cache
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import panel as pn
import xarray as xr
from panel.io.server import get_server
from tornado.httputil import HTTPServerRequest
from tornado.web import RequestHandler

from geonb.errors import InputError
from geonb.grids.summaries import layer_means, member
from geonb.lab import LOOPBACK, check_port
from geonb.study import Run, open_run
from geonb_widgets.base import Widget, text_pane
from geonb_widgets.controls import select
from geonb_widgets.ensemble_box_plots import EnsembleBoxPlots
from geonb_widgets.grid_inspector import GridInspector
from geonb_widgets.lengths import length_of
from geonb_widgets.omega_explorer import OmegaExplorer
from geonb_widgets.plots import study_match
from geonb_widgets.scene.variables import find_variables
from geonb_widgets.threshold_editor import ThresholdEditor
from geonb_widgets.variogram_fitter import VariogramFitter
from geonb_widgets.well_section import WellSection

_UNCHANGED = "Edits here leave the run as it is; copy them to a study file."
_PAGE = """{% extends base %}
{% block postamble %}
<link rel="icon" href="data:,">
<style>main { max-width: 900px; margin: 0 auto; }</style>
{% endblock %}
{% block contents %}<main>{{ embed(roots.page) }}</main>{% endblock %}"""


def _varying(run: Run) -> dict[str, xr.DataArray]:
    """What can be averaged and differs between realizations, by title, with the shares last."""
    names = run.study.facies.names if run.study.facies else {}
    found = find_variables(run.grid, run.ensemble, names, length_of(run)).values()
    roles = ("value", "tensor", "proportion")
    kept = [each for each in found if "realization" in each.data.dims and each.role in roles]
    kept.sort(key=lambda each: each.role == "proportion")
    return {each.title: each.data for each in kept}


def _layers(run: Run) -> Widget:
    means = {title: layer_means(each, run.grid) for title, each in _varying(run).items()}
    return EnsembleBoxPlots(xr.Dataset(means), by="layer", x_label="Layer, from 0 at the base")


def _zones(run: Run) -> Widget:
    codes, means = member(run.ensemble["zone"], 0), {}
    zones = [np.flatnonzero(codes == code) for code in run.study.zone_codes]
    for title, each in _varying(run).items():
        members = (member(each, number) for number in range(each.sizes["realization"]))
        rows = [
            [np.average(own[at], weights=run.grid.volumes[at]) for at in zones] for own in members
        ]
        means[title] = ("realization", "zone"), np.array(rows), each.attrs
    return EnsembleBoxPlots(xr.Dataset(means, {"zone": [*run.study.zones]}), x_label="Zone")


def _match(run: Run) -> Any:
    summary = text_pane(study_match.summary(run).html)
    return pn.Column(summary, *study_match.predictions(run), sizing_mode="stretch_width")


def _rules(run: Run) -> Any:
    bounds = run.grid.bounds[:, :2]

    @cache
    def editor(zone: str) -> Any:
        facies = run.study.rock_in(zone)[0]
        assert facies
        return ThresholdEditor(
            facies.rule, facies.variograms, spacing=np.ptp(bounds, axis=0).max() / 128,
            origin=bounds[0], names=facies.names, unit=length_of(run), zone=zone,
        ).__panel__()  # fmt: skip

    menu = select("Zone", [*run.study.zones] or [""], 190)
    menu.visible = bool(run.study.zones)
    page = pn.Column(menu, editor(menu.value), sizing_mode="stretch_width")
    menu.param.watch(lambda event: setattr(page, "objects", [menu, editor(event.new)]), "value")
    return page


def _pages(run: Run) -> dict[str, tuple[str, Callable[[Run], Any]]]:
    """The tabs that this run has something for, each with a line about it."""
    pages: dict[str, tuple[str, Callable[[Run], Any]]] = {"Grid": ("", GridInspector)}
    if run.match:
        pages["Match"] = "What the realizations predicted, before and after the match.", _match
    if run.samples is not None and run.grid.dim == 3:
        pages["Wells"] = "The logs, in the colours of the cells around them.", WellSection
    if run.study.zones:
        pages["Zones"] = "Each zone's mean by volume, across the realizations.", _zones
    pages["Layers"] = "Each layer's mean by volume, across the realizations.", _layers
    if run.calibrations:
        pages["Exponents"] = "The exponent of the power mean for each cell size.", OmegaExplorer
    if run.samples is not None and any(each.column for each in run.study.properties.values()):
        pages["Variograms"] = f"The wells, with the run's models. {_UNCHANGED}", _variograms
    if run.study.facies:
        about = "The map heeds no wells, and no trend or curve of the proportions."
        pages["Facies rule"] = f"{about} {_UNCHANGED}", _rules
    return pages


def _variograms(run: Run) -> Widget:
    fitter = VariogramFitter(run)
    fitter._write.visible = False  # the page has no way to hand out the study
    return fitter


def app(run: Run) -> Any:
    """One visitor's page. A tab is built when it is first opened, off the server's thread."""
    pages = _pages(run)
    waiting = "<progress></progress> Loading…"
    slots = [pn.Column(text_pane(waiting), sizing_mode="stretch_width") for _ in pages]
    tabs = pn.Tabs(*zip(pages, slots, strict=True), sizing_mode="stretch_width")
    unbuilt = dict(enumerate(pages.values()))

    async def fill(*events: object) -> None:
        if (place := tabs.active) in unbuilt:
            about, build = unbuilt.pop(place)
            try:
                view = await asyncio.to_thread(lambda: pn.panel(build(run)))
            except InputError as error:
                about, view = str(error), pn.Spacer()
            slots[place][:] = [text_pane(escape(about), visible=bool(about)), view]

    tabs.param.watch(fill, "active")
    pn.state.onload(fill)
    members = run.ensemble.sizes["realization"]
    heading = text_pane(
        f'<b style="font-size:18px">{escape(run.store.resolve().parent.name)}</b>&emsp;'
        f"{members:,} realization{'s' * (members > 1)} of {run.grid.n_cells:,} cells"
    )
    page = pn.Template(_PAGE)
    page.add_panel("page", pn.Column(heading, tabs, sizing_mode="stretch_width", margin=(10, 0)))
    return page


class _Refusal(RequestHandler):
    def prepare(self) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain")
        self.finish("Open the whole address that `geonb view` printed, with its token.\n")


def _guard(application: Any, hosts: list[str], token: str) -> None:
    """Check every request before it is routed, the websocket's included.

    The token stays in the address, which the page hands on to its websocket. A cookie would also
    go to any other user's server on this machine, since cookies know no ports.
    """
    route = application.find_handler
    origins = [f"http://{host}" for host in hosts]

    def guarded(request: HTTPServerRequest, **options: Any) -> Any:
        given = request.query_arguments.get("token", [b""])[0]
        public = request.path.startswith("/static/")  # the libraries' own scripts and styles
        if (
            request.headers.get("Host", "").lower() in hosts
            and request.headers.get("Origin", origins[0]).lower() in origins
            and (public or secrets.compare_digest(given, token.encode()))
        ):
            return route(request, **options)
        return application.get_handler_delegate(request, _Refusal)

    application.find_handler = guarded


def _opener(address: str, folder: Path) -> str:
    """A private file that leads to ``address``: anyone can read a browser's command line."""
    page = folder / "open.html"
    page.write_text(f'<meta http-equiv="refresh" content="0;url={address}">', encoding="ascii")
    return page.as_uri()


def serve(directory: str | Path, port: int = 0, show: bool = True) -> None:
    """Serve a run on loopback until interrupted, to whoever has the address that it prints.

    Port 0 is any free one.
    """
    check_port(port)
    run = open_run(directory)
    _pages(run)  # a damaged store is refused here, and not in the browser
    with socket.create_server((LOOPBACK, port)) as probe:
        port = probe.getsockname()[1]
    pn.config.browser_info = False
    hosts = [name + f":{port}" * (port != 80) for name in (LOOPBACK, "localhost")]
    server = get_server(
        {"/": lambda: app(run)},
        port=port,
        address=LOOPBACK,
        websocket_origin=hosts,
        title="geonb",
        location=False,
    )
    _guard(server._tornado, hosts, token := secrets.token_hex(24))
    server.start()
    address = f"http://{LOOPBACK}:{port}/?token={token}"
    print(f"Showing {directory} at {address} (Ctrl+C stops it)", flush=True)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), tempfile.TemporaryDirectory() as folder:
        if show:
            server.io_loop.run_in_executor(None, webbrowser.open, _opener(address, Path(folder)))
        server.io_loop.start()


def main() -> None:
    parser = argparse.ArgumentParser(description="Serve the widgets on a finished run.")
    parser.add_argument("directory")
    parser.add_argument("--port", type=int, default=0)
    parser.add_argument("--no-browser", action="store_true")
    options = parser.parse_args()
    try:
        serve(options.directory, options.port, show=not options.no_browser)
    except InputError as error:
        parser.exit(2, f"Error: {error}\n")


if __name__ == "__main__":
    main()
