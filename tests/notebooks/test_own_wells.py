import json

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
