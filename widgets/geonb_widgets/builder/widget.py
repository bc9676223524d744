"""From a user's files to a study and its result, without code."""

from collections.abc import Callable
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import panel as pn
import param

from geonb.errors import InputError, blaming
from geonb.files import replacing
from geonb.io.text import read_text
from geonb.study import Run
from geonb.study.guesses import guess_grid_file
from geonb_widgets.base import Canvas, Widget, notice, text_pane, wrapping
from geonb_widgets.builder.checking import Checker, Findings
from geonb_widgets.builder.choosing import Browser, Take, Uploader
from geonb_widgets.builder.document import path_text
from geonb_widgets.builder.draft import BUILT, Draft
from geonb_widgets.builder.form import Form, Shown, empty_pane, fill, heading, reveal
from geonb_widgets.builder.picture import Picture
from geonb_widgets.builder.run_form import RunForm, shown_path
from geonb_widgets.builder.wells_form import WellsForm
from geonb_widgets.controls import button
from geonb_widgets.sync import at_once

_GRIDS = {
    "Polygons around the wells": "voronoi",
    "Triangles around the wells": "triangular",
    "Read from a file": "file",
    "Equal boxes": "cartesian",
}
_START = "Add tables of samples, LAS or RMS logs, and any tables of the wells' starts and surveys."
_MOST_FACIES = 16
_CODE = "textarea.bk-input { font: 12px monospace; white-space: pre; }"


class StudyBuilder(Widget):
    """Choose wells and a grid, see them together, run the study and save it.

    ``value`` is the `Study`, to read or watch. It is None while the entries are being checked, and
    while they make no study; ``problem`` then says why.

    Parameters
    ----------
    study
        A study file to open.
    folder
        Where uploads, runs and a new study file go. It is made when it is first needed.
    """

    value = param.Parameter(None, constant=True)

    def __init__(
        self, study: str | Path | None = None, *, folder: str | Path = "geonb-study"
    ) -> None:
        super().__init__()
        self._folder = Path(folder).expanduser().absolute()
        self._draft, self._checker, self._found = Draft(Path.cwd()), Checker(), Findings()
        self._checked: object = None
        self._ours: dict[Path, bytes] = {}  # files as they were opened or saved
        self._alert, self._summary = empty_pane(), empty_pane()
        self._canvas = Canvas(_build_picture, self._found)
        self._wells = WellsForm(lambda: self._draft, self._on_edit)
        self._grid = Form(lambda: self._draft, self._on_edit)
        self._runs = RunForm(lambda: self._draft, self._on_edit, self._on, self._folder)
        self._make_grid_controls()
        self._make_file_controls()
        if study:
            self.open(study)
        else:
            self._refresh()

    @property
    def text(self) -> str:
        """The study file, with paths from the folder of the one opened or else the notebook's."""
        return self._draft.text()

    @property
    def problem(self) -> str:
        """Why the entries make no study, or else why the last run failed."""
        return self._found.problem or self._runs.failure

    @property
    def result(self) -> Run | None:
        """The last run, once it has finished."""
        return self._runs.result

    def open(self, study: str | Path) -> None:
        """Replace all entries with those of a study file.

        Parameters
        ----------
        study
            The file.
        """
        text = read_text(path := _absolute(study))
        with blaming(path.name):
            self._draft = Draft(path.parent, text)
        self._ours[path.resolve()] = path.read_bytes()
        self._target.value = shown_path(path)
        self._refresh()

    def add_wells(self, *files: str | Path) -> None:
        """Add tables or logs, with their columns guessed.

        Parameters
        ----------
        *files
            Each a file, or a pattern such as ``"logs/*.las"``.
        """
        added = self._draft.add([_absolute(file) for file in files])
        # What cannot be read is shown first, and then what has the values.
        added.sort(key=lambda each: (not each.problem, each.kind != "samples"))
        self._wells.source = next(iter(added), self._wells.source)
        self._refresh()

    def use_grid(self, *files: str | Path) -> None:
        """Take the grid from a file.

        Parameters
        ----------
        *files
            One that `read_grid` reads, or all of a model's, of which the main one is guessed.
        """
        file = guess_grid_file([_absolute(each) for each in files])
        self._draft.put(("grid", "file"), path_text(file, self._draft.folder))
        self._draft.grid_kind = "file"
        self._refresh()

    def save(self, path: str | Path | None = None, overwrite: bool = False) -> Path:
        """Write the study file, and return its path.

        Parameters
        ----------
        path
            By default the one that the widget shows.
        overwrite
            Whether to replace a file that the builder has not opened, or that has changed since.
        """
        path = _absolute(path or self._target.value.strip() or self._folder / "study.toml")
        try:
            if path.is_dir():
                raise InputError(f"{shown_path(path)} is a folder. Add a name, such as study.toml.")
            if (
                path.exists()
                and not overwrite
                and path.read_bytes() != self._ours.get(path.resolve())
            ):
                reveal(self._replace, True)
                raise InputError(
                    f"{shown_path(path)} exists, and holds what this builder has not opened. "
                    "Choose another name, or replace it."
                )
            content = self._draft.text(path.parent).encode()
            with replacing(path.resolve()) as draft:
                draft.write_bytes(content)
        except OSError as error:
            raise InputError(f"{shown_path(path)} cannot be written: {error}.") from None
        self._ours[path.resolve()], self._target.value = content, shown_path(path)
        reveal(self._replace, False)
        fill(self._saved, escape(f"Saved {shown_path(path)}."))
        return path

    def run(self) -> None:
        """Run the study into a new folder. A notebook goes on meanwhile; a script waits."""
        self._refresh()
        self._runs.start()

    def stop(self) -> None:
        """Stop the run. Running the same study again resumes it."""
        self._runs.stop()

    def _on_edit(self, control: Any, edit: Callable[[], object]) -> Any:
        def act() -> None:
            try:
                edit()
            finally:
                self._refresh()

        return self._on(control, act)

    def _chooser(self, what: str, take: Take, **options: Any) -> list[Any]:
        browser = Browser(f"or choose {what}", take, **options)
        uploader = Uploader(f"Upload {what}", self._folder / "uploads", take, self._attempt)

        def chosen(event: Any) -> None:
            if event.new:  # the menu goes back to its first entry, which must not clear an error
                self._attempt(browser.chosen)

        browser.menu.param.watch(chosen, "value")
        return [uploader, browser.menu]

    def _make_grid_controls(self) -> None:
        def kinds() -> Shown:
            draft = self._draft
            options = {k: v for k, v in _GRIDS.items() if v != "cartesian" or draft.get("grid", v)}
            return Shown(draft.grid_kind, options=options)

        def choose(kind: str) -> None:
            self._draft.grid_kind = kind

        def built(label: str, key: str, width: int, hint: str) -> Any:
            return self._grid.key(
                label,
                ("grid", "built", key),
                width,
                hint,
                unit=None if key == "layers" else lambda: self._found.unit,
            )

        self._built = wrapping(
            built("Cell size", "cell_size", 125, "needed"),
            built("At the wells", "well_cell_size", 145, "the same"),
            built("Layers", "layers", 95, "1"),
            built("Top elevation", "top", 130, "highest sample"),
            built("Base elevation", "bottom", 130, "lowest sample"),
            built("Margin", "margin", 90, "two cells"),
        )
        self._grid_controls = pn.Column(
            wrapping(
                *self._chooser("a grid", lambda files: self.use_grid(*files)),
                self._grid.field("The grid is", kinds, choose, 220),
            ),
            self._built,
            sizing_mode="stretch_width",
            margin=0,
        )

    def _make_file_controls(self) -> None:
        def open_first(files: list[Path]) -> None:
            self.open(next((each for each in files if each.suffix.lower() == ".toml"), files[0]))

        self._well_files = self._chooser(
            "well files", lambda fs: self.add_wells(*fs), patterns=True
        )
        self._study_files = self._chooser("a study", open_first, suffix=".toml")
        self._hint, self._saved = text_pane(escape(_START)), empty_pane()
        start = shown_path(self._folder / "study.toml")
        self._target: Any = pn.widgets.TextInput(label="Study file", value=start, width=380)
        self._save = self._on(button("Save", primary=True), self.save)
        self._replace = self._on(button("Replace it"), partial(self.save, overwrite=True))
        reveal(self._replace, False)
        self._target.param.watch(lambda _: reveal(self._replace, False), "value")
        self._editor: Any = pn.widgets.TextAreaInput(
            height=320, max_length=10**8, sizing_mode="stretch_width", stylesheets=[_CODE]
        )
        self._editing = pn.widgets.Checkbox(label="Edit as text", margin=(5, 10, 13, 10))
        self._on(self._editing, self._show_text)
        self._apply = self._on(button("Apply the text"), self._take_text)
        self._text = pn.Column(self._editor, self._apply, sizing_mode="stretch_width", margin=0)
        self._apply.align, self._shown_text = "start", ""

    def _take_text(self) -> None:
        self._draft = Draft(self._draft.folder, self._editor.value)
        if self._editor.value == self._shown_text:  # so the files must have changed
            self._checker = Checker()
        self._shown_text, self._checked = self._editor.value, None
        self._refresh()

    def _show_text(self) -> None:
        """Text that was typed and not yet applied is left alone."""
        reveal(self._text, self._editing.value)
        if self._editing.value and self._editor.value == self._shown_text:
            self._editor.value = self._shown_text = self.text
            self._editor.label = f"Paths start from {self._draft.folder}"

    def _refresh(self) -> None:
        draft, stamps = self._draft, self._draft.freshen()
        table = draft.table()
        with self._quietly(), at_once():
            for form in self._wells, self._grid, self._runs:
                form.refresh()
            reveal(self._built, draft.grid_kind in BUILT)
            reveal(self._hint, not draft.sources)
            self._show_text()
        if (state := (draft, table, stamps)) != self._checked:
            self._checked = state
            self._set_value(None)
            fill(self._saved, "")
            if not table.keys() & {"wells", "grid"} and not self._found.problem:
                self._adopt(state, Findings(problem="The study has no wells and no grid yet."))
                return
            check = partial(self._checker, table, draft.folder, list(draft.sources))
            self._in_background("Checking", check, partial(self._adopt, state), quick=True)

    def _set_value(self, value: object) -> None:
        with param.parameterized.edit_constant(self):
            self.value = value

    def _adopt(self, state: tuple[Draft, dict[str, Any], object], found: Findings) -> None:
        if state is not self._checked:
            return
        self._found, begun = found, bool(state[1].keys() & {"wells", "grid"})
        file = self._draft.grid_kind == "file" and self._draft.get("grid", "file")
        with self._quietly(), at_once():
            self._canvas.object = found
            self._grid.refresh()  # for the unit
            fill(self._summary, _summary(found, file) if begun else "")
        self._set_value(found.study)

    def _say(self, text: str, error: bool = False) -> None:
        """At the top as well as at the bottom, since one of them is off the screen."""
        super()._say(text, error)
        fill(self._alert, notice(text, error))

    def _view(self) -> Any:
        return pn.Column(
            wrapping(*self._well_files, *self._study_files),
            self._alert,
            heading("1. Wells"),
            self._hint,
            self._wells.view,
            heading("2. Grid"),
            self._grid_controls,
            self._canvas,
            self._summary,
            heading("3. Run"),
            self._runs.view,
            heading("4. Save"),
            wrapping(self._target, self._save, self._replace, self._editing),
            self._saved,
            self._text,
            sizing_mode="stretch_width",
        )

    def _static_view(self) -> Any:
        found = self._checker(self._draft.table(), self._draft.folder, self._draft.sources)
        return pn.Column(
            text_pane("The builder's controls need a running notebook: start one with geonb lab."),
            Canvas(_build_picture, found),
            text_pane(f"<pre>{escape(self.text)}</pre>"),
            sizing_mode="stretch_width",
        )


def _absolute(path: str | Path) -> Path:
    return Path(path).expanduser().absolute()


def _build_picture() -> tuple[Any, Callable[[Findings], None]]:
    picture = Picture()
    return picture.layout, picture.paint


def _summary(found: Findings, file: object) -> str:
    words = []
    if grid := found.grid:
        count = 0 if grid.layer is None else int(grid.layer.max()) + 1
        layers = f" in {count:,} layer{'s' * (count > 1)}" * bool(count)
        name = f"{Path(str(file)).name} has" if file else "The grid has"
        flat = ", and is a map: it has no z" * (grid.dim == 2)
        words.append(f"{name} {int(grid.active.sum()):,} active cells{layers}{flat}.")
    if found.places is not None:
        wells = f" in {found.wells:,} well{'s' * (found.wells > 1)}" * bool(found.wells)
        words.append(f"There are {found.rows:,} rows with a place{wells}.")
        if grid:
            words.append("Blue dots lie in the grid, and orange crosses outside it.")
    if found.used:
        counts = [f"{count:,} of {name}" for name, count in found.facies.items()]
        listed = ", ".join(counts[:_MOST_FACIES] + ["…"] * (len(counts) > _MOST_FACIES))
        words.append(f"The study takes {found.used:,} samples{f': {listed}' * bool(counts)}.")
    problem = notice(found.problem, error=True)
    return escape(" ".join(words)) + problem + notice("\n\n".join(found.notes))
