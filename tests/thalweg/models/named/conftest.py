from pathlib import Path

import pytest


@pytest.fixture
def fake_com(tmp_path, monkeypatch):
    """The folder in which the fake COM servers keep their log."""
    folder = tmp_path / "com"
    folder.mkdir()
    monkeypatch.syspath_prepend(Path(__file__).parent / "fake_com")
    monkeypatch.setenv("FAKE_COM", str(folder))
    return folder
