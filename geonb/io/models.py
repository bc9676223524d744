"""The user's own model, read once so that copies of it can be written with other rock."""

from pathlib import Path

from geonb.io.eclipse.into import DeckModel
from geonb.io.grid_files import is_simulation
from geonb.io.modflow.into import ModflowModel

Model = ModflowModel | DeckModel


def open_model(path: str | Path) -> Model:
    """A MODFLOW 6 simulation (mfsim.nam, its folder, or a flow model's name file), or a deck."""
    path = Path(path)
    return ModflowModel(path) if is_simulation(path) else DeckModel(path)
