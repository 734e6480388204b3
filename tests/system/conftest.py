import os
import random
import shutil
import tempfile
from pathlib import Path

import pytest
from bench.harness import namespaces as netns
from support import Mesh

# Through the environment, so that parallel workers have the seed that is printed.
SEED = int(os.environ.setdefault("PEERPLANE_SEED", str(random.getrandbits(32))))


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(f"Replay with PEERPLANE_SEED={SEED}")


@pytest.fixture
def rng():
    return random.Random(SEED)


@pytest.fixture
def folder():
    """Shorter than tmp_path, so that Python can reach the sockets in it."""
    path = Path(tempfile.mkdtemp(prefix="peerplane-"))
    yield path
    shutil.rmtree(path)


@pytest.fixture
def mesh(folder):
    made = Mesh(folder)
    yield made
    made.close()


@pytest.fixture
def namespaces():
    """Three. A veth pair named "wire" joins the first two."""
    if os.geteuid() != 0:
        pytest.skip("network namespaces need root")
    with netns.namespaces(3) as names:
        netns.add_wire(*names[:2])
        yield names
