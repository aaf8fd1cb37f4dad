import pytest

from decentcomm.cli.main import COMMANDS, main
from decentcomm.jobs.launch import environment


def as_rank(monkeypatch, rank):
    # Otherwise `main` would set this process's thread variables.
    monkeypatch.setattr("decentcomm.cli.main.preset_threads", lambda: None)
    for name, value in {"PMI_RANK": rank, "PMI_SIZE": 3, "MPI_LOCALNRANKS": 3}.items():
        monkeypatch.setenv(name, str(value))


@pytest.mark.parametrize("rank", [0, 2])
@pytest.mark.parametrize(
    ("words", "status"),
    [("--version", 0), ("track --help", 0), ("track --no-such-option", 2), ("", 2)],
)
def test_only_the_first_rank_prints_help_and_usage(monkeypatch, capsys, rank, words, status):
    as_rank(monkeypatch, rank)
    with pytest.raises(SystemExit) as end:
        main(words.split())
    assert end.value.code == status
    assert ("decentcomm" in "".join(capsys.readouterr())) == (rank == 0)


def test_under_open_mpi_the_other_ranks_let_the_first_speak(monkeypatch):
    naps = []
    monkeypatch.setattr(environment.time, "sleep", naps.append)
    with pytest.raises(SystemExit):
        environment.Launch("Open MPI", 1, 2, 2).exit_quietly(2)
    assert naps == [environment.PATIENCE_SECONDS]


@pytest.mark.parametrize("command", COMMANDS)
def test_each_help_ends_with_an_example(capsys, command):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert f"decentcomm {command}" in capsys.readouterr().out.partition("example:")[2]


@pytest.mark.parametrize(
    "words",
    ["demo", "sweep penalty", "reproduce --out o", "track e --out o --simulate", "cluster"],
)
def test_commands_for_one_process_are_refused_once_on_ranks(monkeypatch, capsys, tmp_path, words):
    monkeypatch.chdir(tmp_path)
    as_rank(monkeypatch, 2)
    with pytest.raises(SystemExit, match="2"):
        main(words.split())
    as_rank(monkeypatch, 0)
    assert main(words.split()) == 2
    assert capsys.readouterr().err.count("start it without mpirun") == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", ["track", "split"])
def test_a_missing_option_is_not_buried_under_the_usage(capsys, command):
    with pytest.raises(SystemExit):
        main([command, "edges.csv"])
    _usage, error = capsys.readouterr().err.splitlines()
    assert error.endswith("--out")


def test_the_help_has_the_method_before_the_bad_links(capsys):
    with pytest.raises(SystemExit):
        main(["track", "--help"])
    text = capsys.readouterr().out
    assert text.index("  --window") < text.index("  --communities") < text.index("  --link-loss")
