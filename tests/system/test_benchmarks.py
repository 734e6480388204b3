"""The benchmarks run and check their answers. Their speed is not judged here."""

import os

import pytest
from bench.harness.peers import measure, peerplaned
from bench.harness.peers import testpmd as reflector

pytestmark = [
    pytest.mark.release_only,
    pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="the benchmarks need two cores")]


@pytest.mark.parametrize("server", [peerplaned, reflector])
@pytest.mark.parametrize("links, workload", [
    (2, ["forward"]), (1, ["store", "--keys", "5000", "--window", "64", "--writes", "0.5"])])
def test_every_frame_comes_back_right(server, links, workload):
    figures = measure(server, links, [*workload, "--duration", "200ms"])
    assert figures["good"] == figures["sent"] > 0
