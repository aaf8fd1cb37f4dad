"""Runs without a shared file system: each host gets its files, and gives back its results.

While the hosts hold results that the run folder lacks, its `hosts.json` says where they are.
"""

import json
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from decentcomm.data.live.patterns import is_pattern, site_path, sites_here
from decentcomm.errors import InputError, TrackingError
from decentcomm.jobs.launch.hosts import Host, last_line
from decentcomm.store.atomic import write_atomically
from decentcomm.store.run_folder import RunFolder
from decentcomm.store.split import MANIFEST, agent_file, is_split, read_manifest

FORMAT, VERSION = "decentcomm hosts", 1

_FOR_ALL = (MANIFEST, "nodes.parquet", "targets.parquet")
_RESULT = re.compile(r"\./(run\.json|names\.json|agent-(\d+)-of-\d+(/interval-\d+\.npz)?)")


def stays_on_hosts(input: Path) -> bool:
    """Whether these are the sites' own files, which this host does not have."""
    return is_pattern(input) and not sites_here(input)


@dataclass(frozen=True)
class Scratch:
    """One job's folder on each host, which holds `input/`, `topology/` and `run/`."""

    hosts: list[Host]
    folder: str
    input: Path
    out: RunFolder
    members: tuple[int, ...] = ()  # the number that each rank had at first

    @classmethod
    def under(
        cls, parent: Path, hosts: list[Host], input: Path, out: RunFolder, members: list[int]
    ) -> "Scratch":
        folder = f"{parent}/decentcomm-{uuid.uuid4().hex[:12]}"
        return cls(hosts, folder, input.resolve(), out, tuple(members))

    @classmethod
    def left_by_last_job(cls, out: RunFolder) -> "Scratch | None":
        if not (path := out.hosts_path).exists():
            return None
        try:
            record = json.loads(path.read_bytes())
            if (record["format"], record["version"]) != (FORMAT, VERSION):
                raise ValueError("it is of another format or version")
            hosts = [Host(name, range(*ranks)) for name, ranks in record["hosts"].items()]
            return cls(hosts, record["folder"], Path(record["input"]), out)
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} cannot be read: {error}") from None

    @property
    def input_there(self) -> str:
        if stays_on_hosts(self.input):
            return str(self.input)
        return f"input/{'{agent}/' * is_pattern(self.input)}{self.input.name}"

    def send(self, topology_file: Path | None) -> None:
        try:
            for host in self.hosts:
                self._send_to(host, topology_file)
        except BaseException:
            self._remove()
            raise
        record = {
            "format": FORMAT,
            "version": VERSION,
            "folder": self.folder,
            "input": str(self.input),
            "hosts": {host.name: (host.ranks.start, host.ranks.stop) for host in self.hosts},
        }
        write_atomically(self.out.hosts_path, lambda file: file.write(json.dumps(record).encode()))

    def collect(self) -> None:
        """Takes the results of all hosts or of none, so that two jobs' files are never mixed."""
        with tempfile.TemporaryDirectory(prefix=".collecting-", dir=self.out.path) as temporary:
            fetched = RunFolder(temporary)
            for host in self.hosts:
                self._fetch_from(host, fetched.path)
            if fetched.names_path.exists():
                self._adopt(fetched)
        self.out.hosts_path.unlink()
        self._remove()

    def give_up(self, lost: list[str]) -> None:
        """Without the files on these hosts, none of the job's intervals is complete."""
        self.out.hosts_path.unlink()
        replace(self, hosts=[host for host in self.hosts if host.name not in lost])._remove()

    def _looks_after(self, host: Host, rank: int) -> bool:
        """Whether that agent's files, of whatever job, belong on this host."""
        return rank % self.hosts[-1].ranks.stop in host.ranks

    def _shares_for(self, host: Host, count: int) -> list[int]:
        """Of so many files of input, those of its own agents, and its part of those of no agent."""
        spare = [share for share in range(count) if share not in self.members]
        taken = (share for turn, share in enumerate(spare) if self._looks_after(host, turn))
        return [*(self.members[rank] for rank in host.ranks), *taken]

    def _inputs_for(self, host: Host) -> Iterator[tuple[Path, str]]:
        if is_pattern(self.input):
            sites = sites_here(self.input)
            for site in self._shares_for(host, max(sites) + 1) if sites else ():
                yield site_path(self.input, site), str(site_path(Path(self.input_there), site))
            return
        inputs = [self.input]
        if is_split(self.input):
            shares = self._shares_for(host, read_manifest(self.input).agents)
            inputs = [self.input / name for name in _FOR_ALL]
            inputs += [agent_file(self.input, share) for share in shares]
        yield from ((path, f"input/{path.relative_to(self.input.parent)}") for path in inputs)

    def _files_for(self, host: Host, topology_file: Path | None) -> Iterator[tuple[Path, str]]:
        yield from ((path, name) for path, name in self._inputs_for(host) if path.exists())
        if topology_file:
            yield topology_file, f"topology/{topology_file.name}"
        out = self.out
        held = [
            out.agent_folder(*each) for each in out.agents() if self._looks_after(host, each[0])
        ]
        for path in (out.manifest_path, out.names_path, *held, *self._carried_rows(host)):
            if path.exists():
                yield path, f"run/{path.relative_to(out.path)}"

    def _carried_rows(self, host: Host) -> list[Path]:
        """Algorithms 1 to 3 go on from each node's last row, which another agent may have had."""
        lasts = {each: max(self.out.indices(*each), default=0) for each in self.out.agents()}
        parts = (
            self.out.part(min(last for (_, M), last in lasts.items() if agents == M), rank, agents)
            for rank, agents in lasts
            if not self._looks_after(host, rank)
        )
        return [part.path for part in parts if part.is_readable() and "carried" in part]

    def _send_to(self, host: Host, topology_file: Path | None) -> None:
        unpack = 'umask 077 && mkdir -p -- "$1/run" && cd -- "$1" && tar -xof -'
        with host.start(["sh", "-c", unpack, "sh", self.folder], stdin=subprocess.PIPE) as remote:
            with (
                suppress(BrokenPipeError),
                tarfile.open(fileobj=remote.stdin, mode="w|", dereference=True) as archive,
            ):
                for path, name in self._files_for(host, topology_file):
                    archive.add(path, name)
            _, said = remote.communicate()
        if remote.returncode:
            raise TrackingError(f"could not send {host.name} its files: {last_line(said)}")

    def _fetch_from(self, host: Host, into: Path) -> None:
        with host.start(["tar", "-cf", "-", "-C", f"{self.folder}/run", "."]) as remote:
            try:
                with tarfile.open(fileobj=remote.stdout, mode="r|") as archive:
                    for member in archive:
                        self._take(host, archive, member, into)
                is_whole = True
            except tarfile.TarError:
                is_whole = False
            _, said = remote.communicate()
        if remote.returncode or not is_whole:
            raise TrackingError(
                f"could not collect from {host.name} ({last_line(said)}). The results stay on the "
                f"hosts, in {self.folder}; --collect or --resume fetches them when all answer. "
                f"To give them up instead, delete {self.out.hosts_path}"
            )

    def _take(
        self, host: Host, archive: tarfile.TarFile, member: tarfile.TarInfo, into: Path
    ) -> None:
        # Agent 0 writes the manifest first, so its host has the newest.
        if not (found := _RESULT.fullmatch(member.name)):
            return
        if not self._looks_after(host, int(found[2] or 0)):
            return
        if member.isdir():
            (into / found[1]).mkdir(exist_ok=True)
        elif member.isfile() and (source := archive.extractfile(member)):
            write_atomically(into / found[1], lambda file: shutil.copyfileobj(source, file))

    def _adopt(self, fetched: RunFolder) -> None:
        """The hosts had all that the run folder held, so what they lack, the job has discarded."""
        for agent in fetched.agents():
            self.out.add_agent(*agent)
            indices = fetched.indices(*agent)
            self.out.cut_back(*agent, max(indices, default=-1) + 1)
            for index in sorted(indices):
                fetched.part(index, *agent).path.replace(self.out.part(index, *agent).path)
        manifest = fetched.read_manifest()
        if Path(self.folder).name in Path(manifest.input or "").parts:
            manifest = replace(manifest, input=str(self.input))
        self.out.write_manifest(manifest, *fetched.read_names())

    def _remove(self) -> None:
        if not re.fullmatch(r"decentcomm-[0-9a-f]{12}", Path(self.folder).name):
            return
        for host in self.hosts:
            with host.start(["rm", "-rf", "--", self.folder]) as remote:
                remote.communicate()
            if remote.returncode:
                print(f"{self.folder} is left on {host.name}", file=sys.stderr)
