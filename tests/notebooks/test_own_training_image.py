import json

import pandas as pd

from geonb.reports import run_notebook


def test_the_training_image_notebook_takes_the_dunes(shared, tmp_path):
    image = shared / "data/training-images/dunes_3facies.SGEMS"
    run_notebook("liu/06_training_image", tmp_path, {"image": str(image)})
    assert all(claim["holds"] for claim in json.loads((tmp_path / "claims.json").read_text()))
    members = pd.read_csv(tmp_path / "image_matches.csv")
    assert members["mismatch"].median() < 0.044
    # The crests run from north-west to south-east, unlike the bodies of the default image.
    assert 110 < members["azimuth_2"].median() < 160
