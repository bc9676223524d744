import pytest
from hypothesis import strategies as st

SCRAPS = [b"", b'"', b"\n", b",", b" ", b"\t", b"#", b"-", b"0", b"99999999999", b"nan", b"1e999"]


@pytest.fixture(scope="session")
def damage():
    """Cut a file short, or overwrite or replace a few stretches of it."""

    def alter(content, data):
        for _ in range(data.draw(st.integers(1, 3))):
            at = data.draw(st.integers(0, len(content)))
            scrap = data.draw(st.sampled_from(SCRAPS) | st.binary(max_size=4))
            lost = data.draw(st.sampled_from([0, 1, len(scrap), len(scrap), 12, len(content)]))
            content = content[:at] + scrap + content[at + lost :]
        return content

    return alter
