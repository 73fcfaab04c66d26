import os

import pytest


def unavailable(reason):
    """Skip a test that needs something this machine lacks. In CI nothing may be lacking."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)
