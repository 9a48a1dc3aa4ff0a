from pathlib import Path

import pytest

PUBLIC_DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, whose name gives no hint of its format."""

    def write(content, name="input"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def public():
    if not PUBLIC_DATA.is_dir():
        pytest.skip("the public data sets are not beside the repository")
    return PUBLIC_DATA
