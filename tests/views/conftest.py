import pytest

from labsync import identify


@pytest.fixture(scope="session")
def chua():
    """One real result for all the views' tests."""
    return identify("emulator:chua", model="chua", known={"R": "1.8k"}, samples=5000, session=False)
