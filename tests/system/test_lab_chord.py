"""The backup ring in the simulator, which compares every pointer with the truth."""

import json
import math

import pytest
from support import run

pytestmark = pytest.mark.release_only


def simulate(rng, topology, *arguments):
    done = run("peerplane-lab", "sim", topology, "--overlay", "chord", "--json",
               "--seed", str(rng.getrandbits(32)), *arguments, text=True)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert all(each["reached"] for each in result["convergence"]), done.args
    return result


@pytest.mark.parametrize("nodes", [64, 256, 1024, pytest.param(4096, marks=pytest.mark.long)])
def test_a_lookup_takes_about_half_the_logarithm_in_hops(rng, nodes):
    result = simulate(rng, f"geo:{nodes}")
    assert abs(result["overlay_hops_mean"] - math.log2(nodes) / 2) < 1
    assert result["overlay_physical_hops_mean"] > result["hops_mean"]


@pytest.mark.parametrize("virtual", [1, 4])
@pytest.mark.parametrize("steps", [
    ["kill-random 20%"], ["loss 1%", "chaos 30"],
    ["partition " + " ".join(map(str, range(40))), "settle", "lookups 300", "heal"]])
def test_the_ring_is_right_again(rng, folder, steps, virtual):
    (folder / "steps").write_text("\n".join(steps))
    simulate(rng, "grid:10x10", "--scenario", folder / "steps", "--virtual", str(virtual),
             "--lookups", "1000")
