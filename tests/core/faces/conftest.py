import pytest
from skimage import data

from moarm_core import Inpainter, read_face


@pytest.fixture(scope="session")
def image():
    return read_face(data.astronaut()).image


@pytest.fixture(scope="session")
def inpainter():
    return Inpainter.load()
