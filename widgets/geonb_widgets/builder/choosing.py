"""Taking files in: by upload, or from the folders of the machine that the kernel runs on."""

import base64
import itertools
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import param
from panel.custom import JSComponent

from geonb.errors import InputError
from geonb.study.guesses import LOGS
from geonb_widgets.controls import ARROW, select

Take = Callable[[list[Path]], object]
Attempt = Callable[[Callable[[], object]], object]

_MOST_LISTED = 500
_DEVICES = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?")
_BUTTON = """button { font: inherit; height: 31px; min-width: 130px; padding: 0 12px; color: white;
  background: #0072b2; border: none; border-radius: 4px; cursor: pointer; }
button:disabled { opacity: 0.7; cursor: progress; }"""


def free_folder(parent: Path, stem: str) -> Path:
    """Make a new folder, with the first number that is free."""
    parent.mkdir(parents=True, exist_ok=True)
    for number in itertools.count(1):
        try:
            (folder := parent / f"{stem}{number}").mkdir()
        except FileExistsError:
            continue
        break
    return folder


def safe_name(name: str) -> str:
    """A name that stays in its folder on any system, and that no pattern passes over.

    >>> safe_name("../../.bashrc"), safe_name("C:\\\\logs\\\\A*1.las"), safe_name("..")
    ('bashrc', 'A_1.las', 'file')
    """
    name = re.sub(r'[<>:"|?*\x00-\x1f\ud800-\udfff]', "_", re.split(r"[/\\]", name)[-1])
    name = name.encode()[-200:].decode(errors="ignore").lstrip(". ~").rstrip(". ") or "file"
    return "_" * bool(_DEVICES.fullmatch(name)) + name


class Uploader(JSComponent):
    """Each batch of files goes to a new folder in ``folder``, so that none replaces another."""

    caption = param.String()

    _esm = Path(__file__).with_name("upload.js").read_text(encoding="utf-8")
    _stylesheets: ClassVar = [_BUTTON]

    def __init__(self, caption: str, folder: Path, take: Take, attempt: Attempt) -> None:
        super().__init__(caption=caption, margin=(5, 10), align="end")  # type: ignore[no-untyped-call]
        self._folder, self._take, self._attempt = folder, take, attempt
        self._files: list[Path] = []

    def _handle_msg(self, data: Any) -> None:
        stored = []

        def receive() -> None:
            self._store(data)
            stored.append(True)
            if data["last"]:
                self._take(self._files)

        try:
            self._attempt(receive)
        finally:
            self._send_msg({"ok": bool(stored)})

    def _store(self, piece: dict[str, Any]) -> None:
        if piece["data"] is None:
            raise InputError(f"The browser cannot read {piece['name']}. Choose files, not folders.")
        try:
            if not piece["at"]:
                batch = self._files[0].parent if piece["number"] else free_folder(self._folder, "")
                self._files = self._files if piece["number"] else []
                file = batch / safe_name(piece["name"])
                while file.exists():
                    file = file.with_stem(f"{file.stem}_")
                self._files.append(file)
            with self._files[-1].open("ab" if piece["at"] else "xb") as target:
                target.write(base64.b64decode(piece["data"]))
        except OSError as error:
            raise InputError(f"{piece['name']} cannot be stored: {error}.") from None


class Browser:
    """A menu of one folder. A folder in it is entered, and a file is taken."""

    def __init__(self, label: str, take: Take, suffix: str = "", patterns: bool = False) -> None:
        self.menu = select(label, [], width=230)
        self.menu.stylesheets = [ARROW]
        self._take, self._suffix, self._patterns = take, suffix, patterns
        self.show(Path.cwd())

    def show(self, folder: Path) -> None:
        try:
            entries = sorted(folder.iterdir(), key=lambda each: each.name.casefold())
            entries = [each for each in entries if not each.name.startswith(".")]
            folders = {each for each in entries if each.is_dir()}
        except OSError as error:
            self.menu.value = ""
            raise InputError(f"{folder} cannot be listed: {error.strerror}.") from None
        files = [e for e in entries if e not in folders and e.name.lower().endswith(self._suffix)]
        options = {f"In {folder.name or folder}…": "", "↻ List again": str(folder)}
        options |= {"↑ Up one folder": str(folder.parent)} if folder.parent != folder else {}
        for suffix, count in Counter(each.suffix.lower() for each in files).items():
            if self._patterns and suffix in LOGS and count > 1:
                options[f"All {count:,} {suffix} files"] = str(folder / f"*{suffix}")
        options |= {f"{each.name}/": str(each) for each in entries if each in folders}
        options |= {each.name: str(each) for each in files[:_MOST_LISTED]}
        self.menu.param.update(options=options, value="")

    def chosen(self) -> None:
        if not self.menu.value:
            return
        if (path := Path(self.menu.value)).is_dir():
            self.show(path)
        else:
            self.menu.value = ""
            self._take([path])
