"""PCI NICs on vfio-pci, in a guest. `scripts/test guest` runs these."""

import json
import os
import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest
from bench.harness.namespaces import inside, ip, namespaces
from bench.harness.processes import wait_for
from guest import NICS, Guest, GuestNode

pytestmark = pytest.mark.guest


@contextmanager
def booted(model, **options):
    folder = Path(tempfile.mkdtemp(prefix="peerplane-"))
    machine = Guest(folder, model, **options)
    try:
        yield machine
    finally:
        machine.process.stop()
        print(machine.process.output())
        shutil.rmtree(folder)


@contextmanager
def on_vfio(machine):
    for number in range(len(NICS)):
        machine.bind(number)
    try:
        yield machine
    finally:
        machine.stop_nodes()


@pytest.fixture(scope="module")
def virtio_machine():
    with booted("virtio") as machine:
        yield machine


@pytest.fixture
def guest(virtio_machine):
    with on_vfio(virtio_machine):
        yield virtio_machine


def start_pair(guest, **changes):
    nodes = [GuestNode(guest, number, **changes) for number in range(len(NICS))]
    for node in nodes:
        node.start()
    for node in nodes:
        node.wait_ready(2)
    return nodes


def send_values(guest, near, far, count=1):
    for number in range(count):
        guest.run(f"head -c 100000 /dev/urandom >/tmp/value && "
                  f"{near.cli(f'put key{number} -')} </tmp/value && "
                  f"{far.cli(f'get key{number}')} | cmp - /tmp/value")


def replug(guest, near, far):
    guest.unplug(0)
    assert not near.status()["links"][0]["up"]
    far.wait_ready(1)
    guest.plug(0)
    guest.bind(0)
    near.wait_ready(2)
    send_values(guest, near, far)


def both_fail(guest, node, text, **options):
    for option in ("--check", ""):
        status, output = guest.attempt(node.command(option, **options).replace(
            "exec ", "exec timeout -s KILL 30 "))
        assert status == 1 and text in output, output


def test_values_cross_the_wire_and_interrupts_wake_the_workers(guest):
    near, far = start_pair(guest)
    assert guest.run(near.command("--check")).endswith("is valid")
    send_values(guest, near, far)
    before = far.status()["frames"]["wake_ups"]
    wait_for(lambda: far.status()["frames"]["wake_ups"] > before + 2, "frames to wake it")


def test_a_nic_carries_large_frames_if_it_is_set_up_for_them(guest):
    near, far = start_pair(guest, link={"mtu": 9000})
    for node in (near, far):
        wait_for(lambda: json.loads(guest.run(node.cli("--json neighbours")))[
            "neighbours"][0]["mtu"] == 9000, "the probe")
    send_values(guest, near, far)


def test_a_nic_in_use_can_be_unplugged_and_is_attached_when_it_returns(guest):
    replug(guest, *start_pair(guest))


def test_a_low_limit_on_locked_memory_is_named(guest):
    both_fail(guest, GuestNode(guest, 0), "ulimit -l", locked=8192)


def test_a_nic_on_its_kernel_driver_is_named(guest):
    guest.bind(0, "virtio-pci")
    both_fail(guest, GuestNode(guest, 0), f"{NICS[0]} is bound to virtio-pci")


@pytest.mark.parametrize("user, cause", [("peerplane", "only root"), ("root", "iommu=pt")])
def test_a_nic_that_cannot_reach_memory_through_uio_is_named(guest, user, cause):
    guest.bind(0, "uio_pci_generic")
    both_fail(guest, GuestNode(guest, 0), cause, user=user)


@pytest.mark.long
@pytest.mark.parametrize("model", ["e1000e", "vmxnet3"])
@pytest.mark.parametrize("idle", ["sleep", "poll"])
def test_other_models_carry_values(model, idle):
    with booted(model) as machine, on_vfio(machine):
        send_values(machine, *start_pair(machine, dataplane={"idle": idle}))


@pytest.mark.long
@pytest.mark.skipif(os.geteuid() != 0, reason="QEMU has several queues only on a tap device")
def test_rss_spreads_frames_over_the_queues_of_two_workers():
    tap = "tap,ifname=tap{},queues=2,script=no,downscript=no,vhost=off"
    with namespaces(1) as (name,), booted(
            "virtio", options=",mq=on,rss=on,vectors=6", wire=tap, prefix=inside(name)) as machine:
        ip("-n", name, "link", "add", "wire", "up", "type", "bridge", "mcast_snooping", "0")
        for number in range(len(NICS)):
            ip("-n", name, "link", "set", f"tap{number}", "up", "master", "wire")
        with on_vfio(machine):
            near, far = start_pair(machine, dataplane={"lcores": [0, 1]})
            send_values(machine, near, far, 16)
            by_queue = far.status()["links"][0]["received"]
            assert len(by_queue) == 2 and min(by_queue) > 80  # One value has more frames.
            assert not {"replayed", "bad_seal"} & {
                cause for cause, count in far.status()["drops"].items() if count}
