import pytest

from support.vda_site import GRAPH, VdaSite


@pytest.fixture
def site(tmp_path):
    made = []

    def make(graph=GRAPH, **options):
        (folder := tmp_path / str(len(made))).mkdir()
        made.append(VdaSite(graph, folder, **options))
        made[-1].join_all()
        return made[-1]

    yield make
    for one in made:
        one.store.close()
