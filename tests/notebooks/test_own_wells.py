import json

import numpy as np
import pandas as pd

from geonb import Study
from geonb.reports import run_notebook


def test_the_field_case_takes_the_oil_sands_wells(shared, tmp_path):
    lines = (shared / "data/ccg-oilsands/reservoir_data.dat").read_text().splitlines()
    header, rows = lines[:13], [row for row in lines[13:] if float(row.split()[0]) % 5 == 0]
    wells = tmp_path / "every fifth well.dat"
    wells.write_text("\n".join(header + rows))
    parameters = {
        "wells_file": str(wells),
        "x_column": "Easting",
        "y_column": "Northing",
        "z_column": "Elevation",
        "porosity_column": "Phi",
        "permeability_column": "Kv",
        "facies_column": "Lithofacies",
        "prisms": "1000",
    }
    report = run_notebook("mourlanette/08_field_case", tmp_path, parameters)
    claims = json.loads((tmp_path / "claims.json").read_text())
    assert [set(claim["measured"]) for claim in claims] == [{"No facies", "Facies"}] * 2
    assert all(claim["holds"] for claim in claims)
    assert f"{len(rows):,} samples" in report.read_text(encoding="utf-8")


ABSENT = dict.fromkeys(["z_column", "well_column", "facies_column", "porosity_column"], "")


def tour(folder, **parameters):
    """The claims of start_here, which must hold, and what it printed and saved."""
    run_notebook("start_here", folder / "tour", parameters)
    cells = json.loads((folder / "tour/start_here.ipynb").read_bytes())["cells"]
    outputs = [each for cell in cells for each in cell.get("outputs", [])]
    printed = "".join("".join(each["text"]) for each in outputs if "text" in each)
    claims = json.loads((folder / "tour/claims.json").read_bytes())
    return claims, printed, Study.load(folder / "tour/start_here_results/study.toml")


def test_the_tour_takes_a_map_of_samples_without_names_facies_or_porosity(shared, tmp_path):
    claims, printed, study = tour(
        tmp_path,
        well_file=shared / "data/meuse/meuse.txt",
        permeability_column="zinc",
        **ABSENT,
    )
    assert [claim["holds"] for claim in claims] == [True] * 3
    assert "the grid is a map" in printed
    assert "Skipped: the study has no facies" in printed
    assert (study.grid.dim, list(study.properties)) == (2, ["permeability"])


def test_the_tour_takes_twenty_samples_and_says_why_it_drops_their_facies(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(0, 1000, (20, 2)), columns=["E", "N"])
    table = table.assign(k=rng.lognormal(3, 1, 20), rock=["sand"] * 14 + ["clay"] * 6)
    table.to_csv(tmp_path / "few.csv", index=False)
    columns = {"x_column": "E", "y_column": "N", "permeability_column": "k"}
    claims, printed, study = tour(
        tmp_path, well_file=tmp_path / "few.csv", **ABSENT | columns | {"facies_column": "rock"}
    )
    assert [claim["holds"] for claim in claims] == [True] * 2
    assert "no more alike than distant ones" in printed  # as they were drawn
    assert "Facies clay has 6 samples" in printed
    assert study.facies is None
