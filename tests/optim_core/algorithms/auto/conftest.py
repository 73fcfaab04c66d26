import logging

import pytest


@pytest.fixture(autouse=True)
def no_numerical_fallback(caplog):
    yield
    assert not [record for record in caplog.get_records("call") if record.levelno >= logging.WARNING]
