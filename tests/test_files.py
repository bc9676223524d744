import numpy as np
import pytest

from geonb import InputError
from geonb.files import replacing, save_arrays, saved_arrays


def test_a_folder_is_replaced_whole_or_not_at_all(tmp_path):
    def write(name, fail=False):
        with replacing(tmp_path / "store") as draft:
            draft.mkdir()
            (draft / name).touch()
            if fail:
                raise KeyboardInterrupt

    write("first")
    write("second")
    with pytest.raises(KeyboardInterrupt):
        write("third", fail=True)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["second", "store"]


@pytest.mark.parametrize("compress", [False, True])
def test_damaged_arrays_are_refused_or_come_back_right(tmp_path, compress):
    path, values = tmp_path / "kept", np.arange(20.0)
    save_arrays(path, {"values": values}, compress=compress)
    whole, found = path.read_bytes(), []
    for place in range(len(whole)):
        for damaged in whole[:place], whole[:place] + b"\xff" + whole[place + 1 :]:
            path.write_bytes(damaged)
            try:
                with saved_arrays(path, "a sample") as arrays:
                    found.append(np.array_equal(arrays["values"], values))
            except InputError:
                continue
    assert 0 < len(found) < len(whole)
    assert all(found)
