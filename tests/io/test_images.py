import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geonb import InputError
from geonb.io import read_training_image

VALUES = "0\n1\n2\n3\n4\n5\n"
IMAGE = [[0, 3], [1, 4], [2, 5]]


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "image.txt").write_bytes(text.encode(encoding))
        return tmp_path / "image.txt"

    return save


@pytest.mark.parametrize(
    "text",
    [
        "3 2 1\n1\nfacies\n" + VALUES,
        "3 2 1 1.0 1.0 1.0 0 0 0\r\n1\r\nfacies\r\n" + VALUES.replace("\n", ".0e0\r\n"),
        "dunes (3x2x1)\n1\nfacies\n" + VALUES,
        "Made by hand\n1 3 2 1 0.5 0.5 0.5 1 1 1\nfacies\n" + VALUES,
        "3 2\n3\nX\nY\ncode\n" + "".join(f"{i % 3} {i // 3} {i}\n" for i in range(6)),
        "3 4 5\n0 1 2\n",
        "# north is up\n3,4,5\n\n0,1,2",
        "3;4;5\r0;1;2\r",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_every_form_gives_x_first_and_y_northward(saved, text, encoding):
    assert read_training_image(saved(text, encoding)).tolist() == IMAGE


def test_a_sheet_is_a_matrix(tmp_path):
    pd.DataFrame([[3, 4, 5], [0, 1, 2]]).to_excel(tmp_path / "a.xlsx", header=False, index=False)
    assert read_training_image(tmp_path / "a.xlsx").tolist() == IMAGE


def test_layers_shape_and_column(saved):
    assert read_training_image(saved("1 3 2\n1\nf\n" + VALUES)).tolist() == [IMAGE]
    assert read_training_image(saved(VALUES), shape=(3, 2)).tolist() == IMAGE
    two = saved("3 2 1\n2\nporosity\nfacies\n" + "".join(f"0.2 {i}\n" for i in range(6)))
    assert read_training_image(two, column="Facies").tolist() == IMAGE


def test_missing_cells_keep_their_place(saved):
    image = read_training_image(saved("NaN,-9,5\n0,-9,2\n"), missing=[-9])
    np.testing.assert_array_equal(image, [[0, np.nan], [np.nan, np.nan], [2, 5]])


@pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3 3 1\n1\nfacies\n" + VALUES, "has 6 rows, but a grid of 3 × 3 × 1 needs 9"),
        ("99999 99999 99999\n1\nfacies\n" + VALUES, "has 6 rows"),
        ("Dunes\n1\nfacies\n" + VALUES, "how large"),
        ("2 1 1\n2\na\nb\n1 2\n1 2\n", "Choose one"),
        ("2 1 1\n1\nf\n1\n0.25\n", "row 5: f is 0.25"),
        ("2 1 1\n1\nf\n1\n-999\n", "missing"),
        (VALUES, "not a matrix"),
        ("1 2 3\n1 2\n1 2 3\n1 2 3\n", "row 2"),
        (pd.DataFrame(np.eye(20, dtype=int)).to_csv(), "numbers its rows"),
    ],
)
def test_faults_are_named(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_training_image(saved(text))


@pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")
@given(
    st.sampled_from(["3 2 1\n1\nfacies\n" + VALUES, "3,4,5\n0,1,2\n"]),
    st.integers(0, 30),
    st.integers(0, 30),
    st.text('0 19,.-\n"ex#', max_size=3),
)
def test_an_altered_file_is_read_or_refused(tmp_path_factory, text, at, cut, insert):
    path = tmp_path_factory.getbasetemp() / "altered-image.txt"
    path.write_text(text[:at] + insert + text[at + cut :])
    try:
        image = read_training_image(path)
    except InputError:
        return
    assert image.ndim in (2, 3)


def test_public_images_are_their_files_values_x_fastest(shared):
    for name, side in ("dunes_3facies.SGEMS", 114), ("ti_strebelle.sgems", 250):
        path = shared / "data/training-images" / name
        expected = np.loadtxt(path, skiprows=3).reshape(side, side).T
        np.testing.assert_array_equal(read_training_image(path), expected)
