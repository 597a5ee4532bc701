import csv
import json
import os
import select
import signal
import subprocess
import sys

import pytest

from carp_ros import InputError
from carp_ros.cli.main import main
from carp_ros.experiment import plots, runner
from support.airfield import write_airfield
from support.data import ROOT, WAREHOUSE

FIGURE_3 = ROOT / "config" / "paper" / "figure3.yaml"


@pytest.fixture
def experiment(tmp_path, monkeypatch):
    """Runs the tiny preset in this process, without pictures, and returns the exit status."""
    monkeypatch.setattr(plots, "draw_plots", lambda *_: None)

    def run(*words, out=tmp_path / "run"):
        options = ["--preset", "tiny", "--jobs", "1", "--output", out]
        return main(["experiment", *map(str, (*options, *words))])

    return run


def costs(folder):
    """Return the results without the CPU times."""
    with (folder / "results.csv").open() as file:
        return [row[:10] for row in csv.reader(file)]


def test_tiny_run_on_every_kind_of_map_gives_tables_pictures_and_claims(tmp_path, capsys):
    maps = ["random", "lattice", str(write_airfield(tmp_path)), str(WAREHOUSE)]
    options = ["--preset", "tiny", "--jobs", "1", "--output", str(tmp_path / "run"), "--json"]
    assert main(["experiment", *maps, *options]) == 0
    output = capsys.readouterr()
    report = json.loads(output.out)
    assert "16 of 16 trials" in output.err
    assert len(costs(tmp_path / "run")) == 1 + 4 * 2 * 2 * 2 * 3
    with (tmp_path / "run" / "summary.csv").open() as file:
        assert [float(row["makespan"]) for row in csv.DictReader(file)] == [
            row["makespan"] for row in report["summary"]
        ]
    assert {row["map"] for row in report["summary"]} == {"random", "lattice", "TEST", "warehouse"}
    assert all(row["joint_cost"] >= row["joint_cost_bound"] > 0 for row in report["summary"])
    assert [claim["holds"] for claim in report["claims"][:3]] == [True] * 3
    pictures = sorted((tmp_path / "run").glob("*.png"))
    assert len(pictures) == 3
    assert all(str(file) in report["files"] and b"PNG" in file.read_bytes() for file in pictures)


def test_paths_are_found_once_for_each_task_set(experiment, monkeypatch, capsys):
    calls, prepare = [], runner.prepare
    monkeypatch.setattr(runner, "prepare", lambda *args: calls.append(args[2]) or prepare(*args))
    assert experiment(FIGURE_3) == experiment(FIGURE_3) == 0
    assert calls == [0, 1]
    assert "All 24 results are valid" in capsys.readouterr().out


def test_run_resumes_wherever_its_results_were_cut(experiment, tmp_path):
    experiment(FIGURE_3)
    file = tmp_path / "run" / "results.csv"
    whole, wanted = file.read_bytes(), costs(file.parent)
    lines = whole.splitlines(keepends=True)
    first_trial = b"".join(lines[:7])
    for size in (0, 5, len(lines[0]), len(first_trial) - 2, len(first_trial) + 70, len(whole) - 1):
        file.write_bytes(whole[:size])
        assert experiment(FIGURE_3) == 0
        assert costs(file.parent) == wanted
        # A trial that ran again has other CPU times.
        assert file.read_bytes().startswith(first_trial) == (size > len(first_trial))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--seed", "3"], "seed 0 there, 3 now"),
        (["--capacity", "2"], "capacity null there, 2 now"),
        (["--agents", "10"], "agents [10, 30] there, [10] now"),
        (["--speed", "2"], "maps"),
    ],
)
def test_folder_with_other_settings_is_refused_untouched(
    experiment, tmp_path, capsys, words, message
):
    experiment(WAREHOUSE, "--k", "1")
    before = {file: file.read_bytes() for file in (tmp_path / "run").iterdir()}
    assert experiment(WAREHOUSE, "--k", "1", *words) == 2
    assert f"other settings ({message}" in capsys.readouterr().err
    assert {file: file.read_bytes() for file in (tmp_path / "run").iterdir()} == before


def test_foreign_or_damaged_folder_is_refused(experiment, tmp_path, capsys):
    (tmp_path / "results.csv").write_text("mine")
    assert experiment(FIGURE_3, out=tmp_path) == 2
    assert experiment(FIGURE_3, out=tmp_path / "results.csv") == 2
    assert (tmp_path / "results.csv").read_text() == "mine"
    experiment(FIGURE_3)
    with (tmp_path / "run" / "results.csv").open("a") as file:
        file.write("a note\n")
    assert experiment(FIGURE_3) == 2
    errors = capsys.readouterr().err
    for words in ("holds other files", "cannot keep results in", "results.csv, line 26: not a row"):
        assert words in errors


def test_map_without_trips_is_refused(experiment, tmp_path, capsys):
    path = tmp_path / "islands.yaml"
    path.write_text("resources: [{id: a, duration: 1}, {id: b, duration: 1}]")
    assert experiment(path) == 2
    assert "islands: hardly any two places" in capsys.readouterr().err


def test_file_names_become_plain_and_distinct_labels(experiment, tmp_path):
    paths = [tmp_path / "=1+1, $x$.yaml", tmp_path / "@1 1 x.yaml"]
    for path in paths:
        path.write_bytes(FIGURE_3.read_bytes())
    assert experiment(*paths) == 0
    assert {row[0] for row in costs(tmp_path / "run")[1:]} == {"1-1-x", "1-1-x-2"}


def test_results_stand_without_pictures(experiment, monkeypatch, capsys):
    def refuse(*_):
        raise InputError("pictures need matplotlib")

    monkeypatch.setattr(plots, "draw_plots", refuse)
    assert experiment(FIGURE_3) == 0
    output = capsys.readouterr()
    assert "pictures need matplotlib" in output.err
    assert output.out.endswith("results.csv, summary.csv\n")


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_ended_run_leaves_no_workers_and_resumes_to_the_same_results(
    experiment, tmp_path, capsys, ending
):
    words = [FIGURE_3, "--task-sets", "3", "--orders", "50"]
    options = ["--preset", "tiny", "--jobs", "2", "--output", tmp_path / "run"]
    command = [sys.executable, "-m", "carp_ros", "experiment", *words, *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        try:
            seen = b""
            while b"15 of 150" not in seen:
                assert select.select([process.stderr], [], [], 60)[0]
                more = os.read(process.stderr.fileno(), 1000)
                assert more, seen
                seen += more
            process.send_signal(signal.SIGSTOP)
            assert experiment(*words) == 2
            assert "another experiment is running" in capsys.readouterr().err
            process.send_signal(ending)
            process.send_signal(signal.SIGCONT)
            # The workers share the pipe, so it ends only when they do.
            errors = process.communicate(timeout=30)[1]
        finally:
            process.kill()
    assert b"Traceback" not in errors
    assert process.returncode == (130 if ending == signal.SIGINT else -signal.SIGKILL)
    assert 15 * 6 < len(costs(tmp_path / "run")) < 150 * 6
    assert experiment(*words) == experiment(*words, out=tmp_path / "whole") == 0
    assert costs(tmp_path / "run") == costs(tmp_path / "whole")


def test_types_and_limits_are_refused_in_words(crossing, tmp_path, capsys):
    words = ["experiment", str(crossing), "--preset", "tiny", "--output", str(tmp_path / "out")]
    crossing.write_text(crossing.read_text().replace("id: north,", "id: north, types: amr,"))
    for option in ("--types", "--acceleration", "--turn-rate", "--radius"):
        assert main([*words, option, "1"]) == 2
        assert "the paper's vehicles are all alike" in capsys.readouterr().err
