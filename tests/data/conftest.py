from pathlib import Path

import pytest


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, whose name gives no hint of its format."""

    def write(content, name="input"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def cases():
    """Small synthetic files in the shapes that public ones have."""
    return Path(__file__).with_name("cases")
