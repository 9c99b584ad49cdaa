import pytest
from languages.python.interpreters import Python


@pytest.fixture(scope="session")
def pythons(tmp_path_factory):
    made = {}

    def get(version):
        if version not in made:
            made[version] = Python(version, tmp_path_factory.mktemp("python"))
        return made[version]

    return get


@pytest.fixture(params=["stripped", "3.12", "3.13"])
def python(request, pythons):
    """One of each version."""
    return pythons(request.param)


@pytest.fixture
def stripped(pythons):
    return pythons("stripped")
