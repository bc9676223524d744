import json

from geonb.reports import run_notebook


def test_the_field_case_takes_the_oil_sands_wells(shared, tmp_path):
    parameters = {
        "wells_file": str(shared / "data/ccg-oilsands/reservoir_data.dat"),
        "x_column": "Easting",
        "y_column": "Northing",
        "z_column": "Elevation",
        "porosity_column": "Phi",
        "permeability_column": "Kv",
        "facies_column": "Lithofacies",
        "prisms": "2000",
    }
    report = run_notebook("mourlanette/08_field_case", tmp_path, parameters)
    claims = json.loads((tmp_path / "claims.json").read_text())
    assert [list(claim["measured"]) for claim in claims] == [["No facies", "Facies"]] * 2
    assert all(claim["holds"] for claim in claims)
    assert "11,705 samples" in report.read_text(encoding="utf-8")
