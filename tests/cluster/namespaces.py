"""Hosts made of Linux namespaces, on a bridge that has no way out to any real network."""

import os
import signal
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

HEAD, HOSTS = "head", ("node1", "node2", "node3")
_SWITCH = "switch"
ADDRESSES = {name: f"10.77.0.{number}" for number, name in enumerate((HEAD, *HOSTS), 1)}

_BECOME_HOST = """set -e
hostname "$1"
mount --bind "$2/hosts" /etc/hosts
mount -t tmpfs none /run
mount -t tmpfs none /dev/shm
shift 2
exec "$@"
"""
_SERVE = """set -e
mkdir /run/sshd
mount -t tmpfs none "$1/unshared"
exec /usr/sbin/sshd -D -e -f "$1/sshd_config"
"""


def ip(*words):
    return subprocess.run(["ip", *words], check=True, capture_output=True, text=True).stdout


@dataclass(frozen=True)
class Network:
    folder: Path

    @property
    def unshared(self):
        """A folder that is another, empty one on each host."""
        return self.folder / "unshared"

    def namespace(self, host):
        return f"decentcomm-{os.getpid()}-{host}"

    def on(self, host, *command):
        """The words that run a command as that host."""
        enter = [
            "ip",
            "netns",
            "exec",
            self.namespace(host),
            "unshare",
            "--uts",
            "--ipc",
            "--mount",
        ]
        path = f"PATH={self.folder}/bin:{os.environ['PATH']}"
        become = ["sh", "-c", _BECOME_HOST, "sh", host, str(self.folder), "env", path]
        return [*enter, *become, *map(str, command)]

    def set_link(self, host, state):
        ip("-n", self.namespace(_SWITCH), "link", "set", f"to-{host}", state)

    def processes(self, host):
        return list(map(int, ip("netns", "pids", self.namespace(host)).split()))

    def remove(self, host):
        for process in self.processes(host):
            with suppress(ProcessLookupError):
                os.kill(process, signal.SIGKILL)
        ip("netns", "delete", self.namespace(host))


@contextmanager
def network_of(folder, hosts=HOSTS):
    """The head, and these hosts with an sshd each. All of it is gone afterwards."""
    network = Network(folder)
    switch = network.namespace(_SWITCH)
    _write_files(folder)
    with ExitStack() as stack:
        servers = []
        stack.callback(lambda: [server.wait() for server in servers])
        for host in (_SWITCH, HEAD, *hosts):
            ip("netns", "add", network.namespace(host))
            stack.callback(network.remove, host)
        ip("-n", switch, "link", "add", "hub", "up", "type", "bridge")
        for host in (HEAD, *hosts):
            own = network.namespace(host)
            ip(
                "-n",
                switch,
                "link",
                "add",
                f"to-{host}",
                "type",
                "veth",
                "peer",
                "eth0",
                "netns",
                own,
            )
            ip("-n", switch, "link", "set", f"to-{host}", "master", "hub", "up")
            ip("-n", own, "address", "add", f"{ADDRESSES[host]}/24", "dev", "eth0")
            for device in ("lo", "eth0"):
                ip("-n", own, "link", "set", device, "up")
        log = stack.enter_context((folder / "sshd.log").open("w"))
        for host in hosts:
            serve = network.on(host, "sh", "-c", _SERVE, "sh", folder)
            servers.append(subprocess.Popen(serve, stdout=log, stderr=log))
        for host in hosts:
            wait_until(network.on(HEAD, "ssh", host, "true"))
        yield network


def wait_until(command, **options):
    for _ in range(100):
        done = subprocess.run(command, capture_output=True, text=True, timeout=60, **options)
        if not done.returncode:
            return
        time.sleep(0.3)
    raise AssertionError(done.stderr)


def _write_files(folder):
    """The keys are made for this one test, and only its own servers accept them."""
    for name in ("unshared", "bin"):
        (folder / name).mkdir()
    for key in ("host_key", "user_key"):
        subprocess.run(
            ["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / key], check=True
        )
    names = "".join(f"{address} {name}\n" for name, address in ADDRESSES.items())
    texts = {
        "hosts": f"127.0.0.1 localhost\n{names}",
        "known_hosts": f"* {(folder / 'host_key.pub').read_text()}",
        "sshd_config": f"HostKey {folder}/host_key\nAuthorizedKeysFile {folder}/user_key.pub\n"
        "PasswordAuthentication no\nStrictModes no\nUsePAM no\nPidFile none\n",
        "ssh_config": f"IdentityFile {folder}/user_key\nIdentitiesOnly yes\nBatchMode yes\n"
        f"UserKnownHostsFile {folder}/known_hosts\n",
        "bin/ssh": f'#!/bin/sh\nexec /usr/bin/ssh -F "{folder}/ssh_config" "$@"\n',
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    (folder / "bin/ssh").chmod(0o755)
