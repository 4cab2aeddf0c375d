import pytest

import rotrie


@pytest.fixture
def path(tmp_path):
    return tmp_path / "ids.rotrie"


@pytest.fixture
def make(tmp_path):
    """Creates indexes, each in a file of its own."""
    made = []

    def make(key="u64", value="u64", **options):
        path = tmp_path / f"{len(made)}.rotrie"
        made.append(rotrie.open(path, key=key, value=value, create=True, **options))
        return made[-1]

    yield make
    for index in made:
        index.close()


@pytest.fixture
def index(make):
    index = make()
    index.load({1: 10, 2: 20, 3: 30})
    return index
