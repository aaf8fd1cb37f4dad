"""`decentcomm cluster` on hosts with their own addresses and sshd, under each MPI."""

import json
import os
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import decentcomm
from decentcomm.cli.main import main
from tests.cluster.libraries import LIBRARIES
from tests.cluster.namespaces import HEAD, HOSTS, network_of, wait_until
from tests.jobs.tracking import (
    DECENTCOMM,
    communities,
    have_ended,
    results,
    start,
    wait_for,
    write_network,
    write_sites,
)

pytestmark = pytest.mark.timeout(1800)

HIGH_SCHOOL = "high-school-2013/HighSchool2013_proximity_net.csv.gz"
TIMEOUT = 20


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    with network_of(tmp_path_factory.mktemp("hosts")) as network:
        yield network


@pytest.fixture(params=LIBRARIES)
def launch(request, network, tmp_path):
    """Starts the command on the head."""

    def start_on(hosts, *words):
        (tmp_path / "hosts").write_text("\n".join(hosts))
        command = [*DECENTCOMM, "cluster", "--hostfile", tmp_path / "hosts", *words]
        return start(*network.on(HEAD, *command), **LIBRARIES[request.param])

    return start_on


def finish(job, seconds=1500):
    with job:
        try:
            said = job.communicate(timeout=seconds)[0]
        except subprocess.TimeoutExpired:
            job.kill()
            raise
    print(said)
    return job.returncode, said


def on_one_host(words, out):
    assert main(["track", *map(str, words), "--simulate", "--out", str(out)]) == 0
    return results(out)


@pytest.fixture(scope="module")
def main_job(tmp_path_factory):
    """Its arguments, and its result on one host."""
    folder = tmp_path_factory.mktemp("main")
    if data := os.environ.get("DECENTCOMM_DATA"):
        options = "--time 1 --source 2 --target 3 --undirected --window 3600 --communities 9"
        words = [Path(data, HIGH_SCHOOL), *options.split()]
    else:
        words = [write_network(folder / "edges.csv"), "--communities", "3"]
    words += ["--topology", "grid:2x5"]
    return words, on_one_host(words, folder / "run")


def test_the_main_job_gives_the_result_of_one_host(launch, main_job, tmp_path):
    (words, wanted), out = main_job, tmp_path / "it's a $run; *"
    status, said = finish(
        launch(["node1:4", "node2 slots=3", "node3:3"], "--", *words, "--out", out)
    )
    assert status == 0
    assert "Every interval converged" in said
    assert results(out) == wanted


def test_hosts_that_share_no_files_get_their_rows_and_give_back_results(launch, network, tmp_path):
    out, hosts = network.unshared / tmp_path.name, ["node2", HEAD, "node3", "node1"]
    for upto, agents in [(3, 4), (5, 3)]:
        edges, parts = write_network(tmp_path / "e.csv", upto=upto), Path(f"{out}-parts-{agents}")
        assert main(["split", str(edges), "--agents", str(agents), "--out", str(parts)]) == 0
        words = [parts, "--communities", "3", "--topology", f"path:{agents}", "--resume"]
        if agents == 4:
            status, said = finish(launch(hosts, "--", *words, "--out", out))
            assert (status, said.count(f"lacks {parts}\n")) == (2, 3)
        job = launch(hosts[-agents:], "--scratch", network.unshared, "--", *words, "--out", out)
        assert finish(job)[0] == 0
        assert results(out) == on_one_host(words, tmp_path / "one-host")
    assert main(["check", str(out)]) == 0
    for host in HOSTS:
        listing = network.on(HEAD, "ssh", host, "ls", network.unshared)
        assert subprocess.check_output(listing) == b""


def test_a_cut_link_ends_the_job_with_a_message_and_it_resumes(launch, network, tmp_path):
    out, intervals = tmp_path / "run", 40
    words = [write_network(tmp_path / "edges.csv", intervals), "--communities", "3"]
    words += ["--topology", "path:3", "--timeout", TIMEOUT]
    job = launch(HOSTS, "--", *words, "--out", out)
    wait_for(out, "*/interval-000002.npz", job)
    network.set_link("node2", "down")
    try:
        cut = time.monotonic()
        status, said = finish(job, 6 * TIMEOUT)
        print(f"the job ended {time.monotonic() - cut:.0f} s after the cut")
        assert status != 0
        assert "node2" in said
        assert len(decentcomm.load(out)) < intervals
        status, said = finish(launch(HOSTS, "--", *words, "--out", out, "--resume"))
        assert (status, "node2 does not answer" in said) == (2, True)
    finally:
        network.set_link("node2", "up")
    wait_until(network.on(HEAD, "ssh", "node2", "true"))
    assert finish(launch(HOSTS, "--", *words, "--out", out, "--resume"))[0] == 0
    assert results(out) == on_one_host(words, tmp_path / "one-host")


def test_ctrl_c_ends_the_ranks_on_every_host(launch, network, tmp_path):
    edges, out = write_network(tmp_path / "edges.csv", 200), tmp_path / "run"
    job = launch(HOSTS, "--", edges, "--communities", "3", "--out", out)
    wait_for(out, "*/interval-000002.npz", job)
    processes = [psutil.Process(each) for host in HOSTS for each in network.processes(host)]
    ranks = [each for each in processes if each.cmdline()[:1] == DECENTCOMM[:1]]
    job.send_signal(signal.SIGINT)
    status, said = finish(job, 30)
    assert (status, said.count("with --resume"), len(ranks)) == (130, 1, 3)
    assert have_ended(ranks)


def send_own_file(network, host, path):
    """Into the folder that only that host has."""
    command = network.on(HEAD, "ssh", host, f"cat > {network.unshared / path.name}")
    subprocess.run(command, input=path.read_bytes(), check=True)


@pytest.fixture
def own_files(network, tmp_path):
    """The whole network, and the pattern of three files of which each host has only its own."""
    write_sites(edges := write_network(tmp_path / "edges.csv", 30), 3)
    for site, host in enumerate(HOSTS):
        send_own_file(network, host, tmp_path / f"site-{site}.csv")
    yield edges, network.unshared / "site-{agent}.csv"
    for host in HOSTS:
        subprocess.run(network.on(HEAD, "ssh", host, f"rm {network.unshared}/site-*"), check=True)


def test_sites_keep_their_files_and_share_no_folder(launch, network, own_files, tmp_path):
    (edges, sites), out = own_files, tmp_path / "run"
    words = ["--scratch", network.unshared, "--", sites, "--communities", "3", "--out", out]
    assert finish(launch(HOSTS, *words))[0] == 0
    on_one_host([edges, "--communities", "3"], tmp_path / "joined")
    assert communities(out) == communities(tmp_path / "joined")
    assert main(["check", str(out), "--input", str(tmp_path / sites.name), "--every", "9"]) == 0


@pytest.mark.parametrize("kind", ["shared", "own files", "scratch"])
def test_a_job_survives_the_loss_of_a_host(launch, network, own_files, tmp_path, kind):
    (edges, sites), out, lost = own_files, tmp_path / "run", "node1"
    words = ["--", sites if kind == "own files" else edges, "--communities", "3", "--out", out]
    words = ["--scratch", network.unshared] * (kind == "scratch") + words
    job = launch(HOSTS, *words, "--survive", "--topology", "ring:3")
    if kind == "scratch":
        begun = f"ls {network.unshared}/*/run/*/interval-000002.npz"
        wait_until(network.on(HEAD, "ssh", lost, begun))
    else:
        wait_for(out, "*/interval-000002.npz", job)
    network.set_link(lost, "down")
    try:
        for process in map(psutil.Process, network.processes(lost)):
            with suppress(psutil.NoSuchProcess):
                if "sshd" not in process.name():  # which is to answer again afterwards
                    process.kill()
        cut = time.monotonic()
        status, said = finish(job, 300)
        print(f"the job ended {time.monotonic() - cut:.0f} s after the loss")
    finally:
        network.set_link(lost, "up")
        wait_until(network.on(HEAD, "ssh", lost, f"rm -rf {network.unshared}/decentcomm-*"))
    stage = json.loads((out / "run.json").read_text())["topologies"][-1]
    assert (status, stage["lost"], stage["missing"]) == (0, [0], [0] * (kind == "own files"))
    assert ("rows are missing" in said) == (kind == "own files")
    on_one_host([edges, "--communities", "3"], tmp_path / "whole")
    found, wanted = communities(out), communities(tmp_path / "whole")
    assert list(map(len, found)) == [3] * 30
    assert kind == "own files" or found == wanted
