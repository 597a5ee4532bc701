import json
import subprocess
import sys

import pytest

from carp_ros import Plan, Step, load_map, load_tasks, validate
from carp_ros.cli.main import COMMANDS, main
from support.data import public_data


@pytest.fixture
def files(tmp_path):
    (tmp_path / "map.yaml").write_text("""
resources:
  - {id: 007, duration: 2}
  - {id: no, duration: 2, capacity: 3}
successors:
  - [007, no]
""")
    (tmp_path / "tasks.yaml").write_text("""
tasks:
  - {agent: a1, start: 007, goal: no}
  - {agent: a2, start: 007, goal: no, start_time: 1}
  - {agent: a3, start: no, goal: 007}
""")
    return [str(tmp_path / "map.yaml"), str(tmp_path / "tasks.yaml")]


def test_json_document(files, capsys):
    assert main(["plan", *files, "--ends", "transit", "--order", "given", "--json"]) == 1
    document = json.loads(capsys.readouterr().out)
    assert document.pop("planning_seconds") > 0

    def steps(start):
        return [
            {"resource": "007", "enter": start, "exit": start + 2},
            {"resource": "no", "enter": start + 2, "exit": start + 4},
        ]

    assert document == {
        "plans": [{"agent": "a1", "steps": steps(0)}, {"agent": "a2", "steps": steps(2.5)}],
        "failed": [{"agent": "a3", "reason": "no way leads from 'no' to '007' on this map"}],
        "makespan": 6.5,
        "joint_cost": 9.5,
        "lower_bound": {"makespan": 5, "joint_cost": 8},
    }


def test_summary_for_people(files, capsys):
    assert main(["plan", *files, "--agents", "1"]) == 0
    assert "Planned 1 of 1 vehicles" in capsys.readouterr().out


def test_bad_input_exits_with_two(files, capsys):
    assert main(["plan", files[1], files[1]]) == 2
    assert "tasks.yaml" in capsys.readouterr().err
    assert main(["plan", *files, "--agents", "4"]) == 2
    assert "has 3 tasks" in capsys.readouterr().err
    with pytest.raises(SystemExit, match="2"):
        main(["plan", *files, "--clearance", "nan"])
    assert "'nan' is not a number of at least 0" in capsys.readouterr().err


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"carp {command}" in capsys.readouterr().out


def test_offline_code_loads_no_ros():
    program = (
        "import sys, carp_ros.cli.plan, carp_ros.cli.simulate;"
        "sys.exit('rclpy' in sys.modules or 'carp_ros.msg' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], timeout=60).returncode == 0


def test_benchmark_scenario_is_planned_validly(capsys):
    paths = [
        public_data(f"movingai/warehouse-10-20-10-2-1{end}") for end in (".map", "-random-1.scen")
    ]
    assert main(["plan", *map(str, paths), "--agents", "100", "--clearance", "0", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    plans = [
        Plan(plan["agent"], tuple(Step(**step) for step in plan["steps"]))
        for plan in document["plans"]
    ]
    assert validate(load_map(paths[0]), plans, 0, load_tasks(paths[1])[:100]) == []
    # The published bound, 8991, counts to the entry into each goal, and ours to the exit.
    assert document["lower_bound"]["joint_cost"] == 8991 + 100
