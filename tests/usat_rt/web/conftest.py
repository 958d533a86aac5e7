import contextlib

import pytest

from fake_show import FakeShow, served


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def show():
    return FakeShow()


@pytest.fixture
def server(stack, show):
    return stack.enter_context(served(show))
