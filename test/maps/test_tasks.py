import pytest

from carp_ros.maps import drawn_graph, load_tasks
from carp_ros.model.errors import FileError
from carp_ros.model.plan import Stop, Task

GRAPH = drawn_graph({"dock": (0, 0), "Süd": (1, 0), "1.10": (2, 0)}, ["dock Süd 1.10"])
TASKS = [
    Task("007", "dock", "Süd", 1.5, (Stop("1.10"), Stop("dock")), 2),
    Task("no", "Süd", "1.10"),
]
YAML = """\
tasks:
  - {agent: 007, start: dock, goal: Süd, start_time: "1.5", via: [1.10, dock], priority: 2}
  - agent: no
    start: Süd
    goal: 1.10
"""
CSV = "agent,start,goal,start_time,via,priority\n007,dock,Süd,1.5,1.10|dock,2\nno,Süd,1.10,,,\n"
SHEET = """\
Morning shift;;;;;;
;;;;;;
AGENT; Start ;Goal;Start Time;Via;Priority;
"007";dock;Süd;1,500;1.10 | dock;2,0;
;;;;;;
no;Süd;1.10
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text", [YAML, CSV, SHEET, CSV.replace(",", "\t"), YAML.replace("ü", "u\u0308")]
)
def test_every_form_gives_the_same_tasks(save, text, encoding):
    assert load_tasks(save(text.replace("\n", "\r\n").encode(encoding)), GRAPH) == TASKS


def test_stops_may_dwell_and_ids_need_no_map(save):
    path = save("""
        tasks:
          - agent: a
            start: s
            goal: g
            via: [{resource: x, dwell: 4}, start, goal, y]
    """)
    assert load_tasks(path)[0].via == (Stop("x", 4), Stop("start"), Stop("goal"), Stop("y"))


def test_an_extra_column_is_ignored_with_a_warning(save, caplog):
    assert load_tasks(save("agent,start,goal,Remarks\na,s,g,urgent")) == [Task("a", "s", "g")]
    assert "ignoring 'remarks'" in caplog.text


def test_scenario_rows_are_numbered_agents(save):
    path = save("version 1\n0\tmy map.map\t9\t9\t1\t2\t3\t4\t4.0\n\n0 m 9 9 5 6 7 8 4.0\n")
    assert load_tasks(path) == [Task("0", "1,2", "3,4"), Task("1", "5,6", "7,8")]


BROKEN = [
    (YAML.replace("goal: 1.10", "goal: dok"), "line 5: unknown goal 'dok'; did you mean 'dock'"),
    (YAML.replace("[1.10", "[1.1"), "line 2: unknown via stop '1.1'; did you mean '1.10'"),
    (YAML.replace("agent: no", "agent: 007"), r"line 3: .*listed twice \(also at line 2\)"),
    (YAML.replace("agent: no", "agent: ''"), "line 3: 'agent' of a task is empty"),
    (YAML.replace("start_time", "starttime"), "line 2: .*did you mean 'start_time'"),
    (YAML.replace('"1.5"', "-1"), "line 2: 'start_time' of a task must be a number"),
    (YAML.replace("[1.10", "[{resource: dock, dwell: inf}"), "line 2: 'dwell' of a via stop"),
    (YAML.replace("[1.10", "[dock" + ", dock" * 99), "101 via stops; the limit is 100"),
    ("version: 2\n" + YAML, "version 2"),
    (CSV.replace("no,Süd", "no,Sud"), "line 3: unknown start 'Sud'; did you mean 'Süd'"),
    (CSV.replace("goal", "gaol"), "line 1: .*did you mean 'goal'"),
    (CSV.replace("via", "goal"), "line 1: the column 'goal' appears twice"),
    (CSV.replace("1.5", "1,5"), "line 2: '2' has no column heading"),
    (CSV.replace("no,Süd", "no,"), "line 3: a task needs 'start'"),
    (SHEET.replace("1,500", "1.500"), "line 4: .*ambiguous"),
    ("agent,start\na,dock", "line 1: the header needs a column 'goal'"),
    ("version 1\n0 m 9 9 1 2 3", "line 2: a row needs"),
    ("version 1\n0 m 9 9 1 2 3 4 5", "line 2: unknown start '1,2'"),
    ("nodes: []", "holds a map, not tasks"),
    ("a,dock,Süd", "not a task file"),
]


@pytest.mark.parametrize(("text", "message"), BROKEN, ids=[message for _, message in BROKEN])
def test_broken_tasks_name_file_place_and_cause(save, text, message):
    path = save(text)
    with pytest.raises(FileError, match=message) as caught:
        load_tasks(path, GRAPH)
    assert str(caught.value).startswith(str(path))


@pytest.mark.parametrize(
    ("written", "seconds"),
    [("1,250.5", 1250.5), ("1.250,5", 1250.5), ("1\u202f250,5", 1250.5), ("1.250.000", 1_250_000)],
)
@pytest.mark.parametrize("sign", ",;")
def test_thousands_that_are_marked_beyond_doubt_are_read(save, written, seconds, sign):
    text = "agent,start,goal,start_time\na,s,g,".replace(",", sign) + f'"{written}"'
    assert load_tasks(save(text))[0].start_time == seconds


def test_a_workbook_is_to_be_saved_as_csv(save):
    with pytest.raises(FileError, match="save a sheet of tasks as CSV"):
        load_tasks(save(b"PK\x03\x04\x14\0\0\0"))


@pytest.mark.parametrize(
    ("head", "row", "filler"),
    [
        ("agent,start,goal\n", "a%d,s,g\n", ",,\n"),
        ("tasks:\n", "- {agent: a%d, start: s, goal: g}\n", "# - {agent: old}\n"),
        ("version 1\n", "%d m 9 9 1 1 2 2 1\n", "\n"),
    ],
)
def test_too_many_tasks_are_refused_before_the_first_is_read(save, monkeypatch, head, row, filler):
    monkeypatch.setattr("carp_ros.maps.tasks.MAX_TASKS", 3)
    assert len(load_tasks(save(head + "".join(row % i + filler for i in range(3))))) == 3
    with pytest.raises(FileError, match="more than the limit of 3 tasks"):
        load_tasks(save(head + row % 0 * 4), GRAPH)
