"""The widgets on the demo's data, for the screenshots and the benchmark."""

from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from .driver import chromium, jupyter_lab

_PREPARE = """
from geonb.study import demo_study, open_run, write_demo
from geonb.study.run import run_study
from geonb_widgets import plots
from pathlib import Path

run_study(demo_study(), Path("demo"))
run = open_run("demo")
facies, samples = run.study.facies, run.samples
middle = samples.groupby("well").nth(24)

# Each well's mean porosity beside that of its cells, and of cells drawn at random as a prior.
porosity = run.ensemble["porosity"].values
logs = list(samples.groupby("well"))[:12]
along = np.array([porosity[:, run.grid.locate(log[["x", "y", "z"]])].mean(1) for _, log in logs]).T
anywhere = np.random.default_rng(0).choice(porosity.ravel(), (6, 100, 12)).mean(0)
measured = samples.groupby("well")["porosity"].agg(["mean", "sem"])[:12]

def layer_of(layer=5, realization=0, shown="porosity", wells=True):
    shale = run.ensemble["facies_proportion"][..., -1]
    values = (porosity if shown == "porosity" else shale.values)[realization]
    places = middle[["x", "y"]] if wells else None
    return plots.layer_map(run.grid, values, layer, label=shown, wells=places, x="x (m)", y="y (m)")
"""

SCENES = {
    "grid_inspector": "GridInspector(run)",
    "variogram_fitter": 'VariogramFitter(run, "porosity")',
    "omega_explorer": "OmegaExplorer(run)",
    "threshold_editor": """ThresholdEditor(
    variograms=geonb.Variogram(geonb.Gaussian(1, 300)), names=facies.names,
    wells=middle[["x", "y"]], well_facies=middle["facies"], targets={1: 0.5, 2: 0.3, 3: 0.2})""",
    "ensemble_box_plots": """EnsembleBoxPlots(
    {"Cells at random": anywhere, "Cells along the well": along}, x=measured.index,
    observed=measured["mean"], errors=measured["sem"], x_label="Well", y_label="Mean porosity")""",
    "well_section": 'WellSection(run, variable="porosity")',
    "explore": """explore(
    layer_of, layer=(0, int(run.grid.layer.max())), realization=(0, len(porosity) - 1),
    shown=["porosity", "share of shale"], wells=True)""",
    "study_builder": 'StudyBuilder(write_demo(Path("own")))',
}


@contextmanager
def demo_lab(prepare=_PREPARE):
    """A notebook whose kernel has run the demo, or other code."""
    with (
        TemporaryDirectory() as folder,
        chromium() as browser,
        jupyter_lab(browser, Path(folder)) as lab,
    ):
        lab.run(prepare)
        yield lab
