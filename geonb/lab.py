"""JupyterLab on the user's own copy of the notebooks."""

import secrets
import socket
from pathlib import Path

from geonb.errors import InputError, check_count
from geonb.files import replacing
from geonb.reports.catalog import list_notebooks, notebook_folder

LOOPBACK = "127.0.0.1"


def launch(directory: str | Path, port: int | None = None, browser: bool = True) -> None:
    """Copy the notebooks that ``directory`` lacks, and serve it on loopback until interrupted."""
    check_port(port)
    folder = Path(directory).resolve()
    copied = copy_notebooks(folder)
    kept = len(list_notebooks()) - len(copied)
    print(f"Notebooks in {folder}: {len(copied)} copied, {kept} kept as they were.", flush=True)

    from jupyterlab.labapp import LabApp

    options = [
        f"--ServerApp.ip={LOOPBACK}",
        "--ServerApp.allow_remote_access=False",
        "--ServerApp.allow_root=True",  # containers have no other user
        f"--ServerApp.root_dir={folder}",
        f"--ServerApp.open_browser={browser}",
        f"--LabApp.open_browser={browser}",
        "--LabApp.default_url=/lab/tree/start_here.ipynb",
        # Nothing here needs the network, so nothing asks it for news.
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    if port is not None:
        options += [f"--ServerApp.port={port}", "--ServerApp.port_retries=0"]
    server = LabApp.initialize_server(options)  # type: ignore[no-untyped-call]
    if not (guard := server.identity_provider).token:  # a Jupyter setting turned it off
        guard.token, guard.token_generated = secrets.token_hex(24), True
    server.start()


def copy_notebooks(folder: Path) -> list[Path]:
    """Add the notebooks that are missing, and return them. One that is there is never touched."""
    copied = []
    try:
        _copy("README.md", folder)  # the index, to which the lessons link
        for name in list_notebooks():
            if _copy(f"{name}.ipynb", folder):
                copied.append(folder / f"{name}.ipynb")
    except OSError as error:
        raise InputError(
            f"Cannot copy the notebooks to {folder}: {error.strerror}. Choose another folder."
        ) from None
    return copied


def _copy(name: str, folder: Path) -> bool:
    if (target := folder / name).exists() or target.is_symlink():
        return False
    with replacing(target, overwrite=False) as draft:
        draft.write_bytes((notebook_folder() / name).read_bytes())
    return True


def check_port(port: int | None) -> None:
    """Refuse a loopback port that cannot be served on. None and 0 stand for any free one."""
    if port is None:
        return
    check_count("port", port, 0, 65_535)
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError:
        raise InputError(f"Port {port} is in use or reserved. Choose another (--port).") from None
