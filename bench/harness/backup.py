"""The runs that back a file up and restore it: ours, plain copies, and restic's."""

import filecmp
import json
import os
import shutil
import time
from pathlib import Path

from .contenders import Figures
from .extras import chain
from .generators import Figure, output_of
from .nodes import Daemon, make_key
from .peers import running
from .processes import ROOT, program


def rate_since(began: float, mebibytes: int) -> Figure:
    return Figure(mebibytes / (time.monotonic() - began), "MiB/s")


def random_file(folder: Path, mebibytes: int) -> Path:
    with (folder / "file").open("wb") as file:
        for _ in range(mebibytes):
            file.write(os.urandom(1 << 20))
        os.fsync(file.fileno())
    return folder / "file"


def check_restored(source: Path, restored: Path) -> None:
    if not filecmp.cmp(source, restored, shallow=False):
        raise RuntimeError("the restored file differs")


def backup_and_restore(folder: Path, mebibytes: int, owner: Daemon, restorer: Daemon,
                       copies: int = 3, repeats: bool = False) -> Figures:
    """Of random bytes, which stay in `folder` as "file"."""
    def through(daemon: Daemon, *arguments: str | Path) -> Figure:
        began = time.monotonic()
        done = json.loads(output_of([program("peerplane"), "--socket", daemon.socket, "--json",
                                     *arguments, "--key", make_key(folder / "owner.key")]))
        if done.get("copies", copies) != copies:
            raise RuntimeError(f"the backup has {done['copies']} of {copies} copies")
        return rate_since(began, mebibytes)

    source = random_file(folder, mebibytes)
    figures = {"backup": through(owner, "backup", source, "--copies", str(copies)),
               "restore": through(restorer, "restore", "file", "--output", folder / "back")}
    check_restored(source, folder / "back")
    if repeats:
        figures["repeat"] = through(owner, "backup", source, "--copies", str(copies))
    return figures


def ours(folder: Path, seconds: float) -> Figures:
    """A file of 1 GiB, with 3 copies on a ring of 6 daemons, beside plain synced copies of it."""
    def plain(copies: int) -> Figure:
        began = time.monotonic()
        for number in range(copies):
            path = shutil.copyfile(folder / "file", folder / f"copy{number}of{copies}")
            with path.open() as copy:
                os.fsync(copy.fileno())
        return rate_since(began, mebibytes)

    mebibytes = round(1024 * min(seconds, 1))
    daemons, device = chain(folder, 6, backup={"capacity": "4GiB"},
                            dataplane={"idle": "sleep", "lcores": []})
    daemons[-1].links.append(device)
    with running(*daemons):
        return backup_and_restore(folder, mebibytes, daemons[0], daemons[3], repeats=True) | {
            "plain_3_copies": plain(3), "plain_copy": plain(1)}


def restic(folder: Path, seconds: float) -> Figures:
    """With one copy, in a folder on the same disk."""
    def timed(*arguments: str | Path) -> Figure:
        began = time.monotonic()
        output_of([ROOT / "build/tools/usr/bin/restic", "--repo", folder / "repository",
                   "--password-file", key, "--cache-dir", folder / "cache", *arguments])
        return rate_since(began, mebibytes)

    mebibytes = round(1024 * min(seconds, 1))
    key, source = make_key(folder / "owner.key"), random_file(folder, mebibytes)
    timed("init")
    figures = {"restic_backup": timed("backup", source),
               "restic_restore": timed("restore", "latest", "--target", folder / "back")}
    check_restored(source, folder / "back" / source.relative_to("/"))
    # Otherwise it would not read a file whose time of change is the same.
    return figures | {"restic_repeat": timed("backup", "--force", source)}
