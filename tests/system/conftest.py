import contextlib

import pytest

from shopmend._compilation import compile_kernels
from tests.system.plant import Plant


@pytest.fixture(scope="session", autouse=True)
def _kernels():
    """Compiled here, so that no process that a test waits for has to."""
    compile_kernels()


@pytest.fixture
def make_plant(tmp_path):
    with contextlib.ExitStack() as plants:
        yield lambda login, name="plant", **more: plants.enter_context(
            contextlib.closing(Plant(tmp_path / name, login, **more))
        )


@pytest.fixture
def plant(make_plant, mosquitto):
    return make_plant(lambda _: ["--broker", mosquitto.url])
