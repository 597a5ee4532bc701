import signal

from carp_ros import load_map, msg, validate
from carp_ros.monitor import session
from carp_ros.monitor.table import HEADINGS
from carp_ros.nodes.common import local, names
from carp_ros.view import palette
from support.masks import masked_map

MARKUP = "<b>a&amp;</b>"


def stand(ros, agent, resource):
    """Register a vehicle that never moves or reports."""
    assert ros.call(names.REGISTER_VEHICLE, agent=agent, resource=resource).error_code == 0


def test_opened_mid_run_it_shows_who_waits_for_whom_and_where(qt, ros, crossing, monitor):
    ros.planner(crossing, silence_timeout=600, breakdown_timeout=600, speed=0.02, lookahead=100)
    stand(ros, MARKUP, "west")
    stand(ros, "b", "north")
    ros.plan(MARKUP, "", "east")
    ros.vehicle("c", "island")
    ros.plan("c", "", "shore")
    ros.call(names.PLAN_ROUTE, agent="b", goal="east", wait=True)
    assert validate(load_map(crossing, speed=0.02), ros.plans(), clearance=0.5) == []

    operator = monitor(ros.namespace)
    widget = operator.widget
    operator.until(lambda: widget.live and widget.site and widget.site.ahead(MARKUP))
    waits = operator.table()["b"]
    assert (waits["State"], waits["Waiting for"], waits["Where"]) == (
        "no route yet",
        MARKUP,
        "east",
    )
    assert operator.table()[MARKUP]["Arrival"].startswith(("in 3 min", "in 4 min"))
    assert not widget.banner.isVisible() and not widget.levels.isVisible()

    # Loads, and the selected route with its released part drawn wider.
    assert operator.colour(-1, 0) in palette.LOADS
    assert operator.colour(0, -1.5) == palette.LANE
    operator.click_floor(-2, 0)
    assert widget.table.selectedItems()[0].text() == MARKUP
    assert operator.colour(-1, 0, down=3) == operator.colour(1.3, 0) == palette.SELECTED
    assert operator.colour(1.3, 0, down=3) != palette.SELECTED

    # The timeline follows the route, and leads to the other vehicles.
    chart, graph = widget.timeline.chart, widget.site.sketch.graph
    assert [graph.ids[row] for row in chart.rows] == ["west", "mid", "east"]
    bars = {graph.ids[row]: (bar, box) for row, bar, box in chart.boxes()}
    assert bars["west"][0].released and "east" not in bars
    widget.timeline.horizon.setCurrentText("Next 5 min")
    bars = {graph.ids[row]: (bar, box) for row, bar, box in chart.boxes()}
    assert not bars["east"][0].released
    assert operator.hover(chart, bars["east"][1].center().toPoint()).startswith(f"{MARKUP} at east")
    operator.click(widget.timeline.segments, qt.QtCore.QPoint(8, 10))
    assert len(chart.rows) == len(widget.site.ahead(MARKUP).resources) > 3

    # Names stay text.
    assert f"Vehicle: {MARKUP}\n" in operator.hover(widget.floor, operator.pixel(-2, 0))
    cell = widget.table.visualItemRect(widget.table.selectedItems()[0]).center()
    assert operator.hover(widget.table.viewport(), cell) == MARKUP
    naming = [text for text in widget.findChildren(qt.QtWidgets.QLabel) if MARKUP in text.text()]
    assert naming and {text.textFormat() for text in naming} == {qt.Qt.TextFormat.PlainText}

    qt.QTest.keyClick(widget.floor, qt.Qt.Key.Key_Escape)
    assert not widget.table.selectedItems()
    operator.click(widget.timeline.segments, qt.QtCore.QPoint(8, 10))
    box = next(box for _, bar, box in chart.boxes() if bar.agent == "b")
    operator.click(chart, box.center().toPoint())
    assert "the goal 'east' is held by" in widget.detail.text()

    # Sorting and filtering keep the selection on its vehicle.
    operator.click_heading("Waiting for")
    assert next(iter(operator.table())) == widget.table.selectedItems()[0].text() == "b"
    operator.type(widget.search, "SHORE")
    assert list(operator.table()) == ["c"] and not widget.table.selectedItems()


def test_operator_sends_cancels_closes_and_reopens(qt, ros, crossing, monitor):
    ros.planner(crossing, speed=4.0)
    ros.start("agv", agent="a", start=["west"], errands="none")
    operator = monitor(ros.namespace)
    vehicle, closure = operator.vehicle, operator.closure
    operator.until_cell("a", "At", "west")
    operator.click_row("a")
    assert not any(b.isEnabled() for b in (vehicle.send, vehicle.cancel, vehicle.remove))

    operator.type(vehicle.goal, "nort")
    operator.until_told("Could not send a to nort: unknown goal 'nort'; did you mean 'north'?")
    operator.click_floor(0, 2)
    operator.click(vehicle.send)
    operator.until_told("Sent a to north.")
    operator.until_cell("a", "At", "north")

    operator.click_floor(1.2, 0)
    assert not closure.reopen.isEnabled()
    operator.click(closure.shut)
    operator.until(closure.reopen.isEnabled)
    assert closure.name.text().endswith("(closed)") and not closure.shut.isEnabled()
    assert operator.colour(1.6, 0) == palette.CLOSED_LANE
    operator.type(vehicle.goal, " east ")
    operator.until_told("Sent a to east. It has no route yet")
    operator.until_cell("a", "State", "no route yet")
    operator.click(vehicle.cancel)
    operator.until_cell("a", "State", "idle")

    operator.click(vehicle.send)
    operator.until_cell("a", "State", "no route yet")
    assert closure.closures.itemText(1) == "east ↔ mid"
    qt.QTest.keyClick(closure.closures, qt.Qt.Key.Key_Down)
    operator.click(closure.reopen)
    operator.until_cell("a", "At", "east")
    assert closure.closures.currentText() == "Nothing closed"

    operator.click_floor(0, -2)
    operator.click(closure.shut)
    operator.until(lambda: closure.name.text() == "south (closed)")


def test_a_silent_vehicle_is_removed_only_after_a_yes(ros, crossing, monitor):
    ros.planner(crossing, silence_timeout=1.5)
    agvs = ros.start("agv", agent="a", start=["west"], errands="none")
    operator = monitor(ros.namespace)
    operator.until_cell("a", "State", "idle")
    ros.until(lambda: ros.node.count_publishers(names.vehicle_topic("a", "release")))
    operator.click_row("a")

    def fall_silent_and_ask():
        agvs.send_signal(signal.SIGSTOP)
        operator.until_cell("a", "State", "silent")
        operator.click(operator.vehicle.remove)

    fall_silent_and_ask()
    assert "Remove a?" in operator.question().text()
    operator.answer("No")
    assert operator.widget.message.text() == ""
    operator.click(operator.vehicle.remove)
    agvs.send_signal(signal.SIGCONT)
    operator.until_cell("a", "State", "idle")
    operator.answer("Yes")
    operator.until_told("Did not remove a: it reports again.")

    fall_silent_and_ask()
    agvs.kill()
    operator.answer("Yes")
    operator.until_told("Removed a.")
    operator.until(lambda: not operator.table())
    assert ros.plans() == [] and not operator.vehicle.remove.isEnabled()


def test_a_frozen_planner_blocks_nothing_and_is_shown_as_lost(ros, crossing, monitor, monkeypatch):
    monkeypatch.setattr(session, "ANSWER_TIMEOUT", 1.0)
    planner = ros.planner(crossing)
    for goal in ("east", "north", "east"):
        ros.plan("a", "west", goal)
    operator = monitor(ros.namespace)
    widget = operator.widget
    operator.until(lambda: widget.site and widget.site.ahead("a"))
    operator.scroll(widget.floor, operator.pixel(0, 0), 2)
    camera = widget.floor.camera

    planner.send_signal(signal.SIGSTOP)
    operator.click_floor(0, -1.2)
    operator.click(operator.closure.shut)
    assert "Asking the planner to close" in widget.message.text()
    operator.until_told("No answer to the request to close")
    operator.until(lambda: widget.banner.text().startswith("Planner lost"))
    assert widget.banner.isVisible() and not operator.closure.shut.isEnabled()
    assert "a" in operator.table()

    # A new planner begins its revisions again, and the view stays as it was.
    planner.kill()
    planner.wait()
    ros.planner(crossing)
    ros.plan("a", "island", "shore")
    shore = widget.site.find("shore")
    operator.until(lambda: (ahead := widget.site.ahead("a")) and ahead.resources[-1] == shore)
    assert not widget.banner.isVisible() and operator.closure.shut.isEnabled()
    assert widget.floor.camera[:3] == camera[:3]


def test_sites_levels_pan_and_zoom(qt, ros, tmp_path, monitor):
    (tmp_path / "levels.yaml").write_text("""
nodes:
  - {id: dock, x: 0, y: 0, level: ground}
  - {id: door, x: 6, y: 0, level: ground}
  - {id: shelf, x: 0, y: 0, level: upper}
  - {id: desk, x: 0, y: 6, level: upper}
lanes:
  - {from: dock, to: door, two_way: true}
  - {from: shelf, to: desk, two_way: true}
""")
    (tmp_path / "abstract.yaml").write_text("""
resources: [{id: r1, duration: 2}, {id: r2, duration: 2, capacity: 3}, {id: r3, duration: 1}]
successors: [[r1, r2], [r2, r3]]
""")
    planner = ros.planner(tmp_path / "levels.yaml")
    stand(ros, "a", "desk")
    operator = monitor(f"{ros.namespace}/elsewhere")
    widget, floor = operator.widget, operator.widget.floor
    operator.until(lambda: ros.namespace in widget.banner.text().partition("Found")[2])
    operator.type(widget.namespace, "no such")
    operator.until_told("'no such' is not a ROS namespace")
    operator.type(widget.namespace, ros.namespace[1:])
    operator.until(operator.table)

    assert widget.levels.isVisible() and operator.colour(3, 0) == palette.LANE
    operator.click_row("a")
    assert widget.levels.currentText() == "Level upper"
    assert (operator.colour(3, 0), operator.colour(0, 3)) == (palette.BACKGROUND, palette.LANE)
    qt.QTest.keyClick(widget.levels, qt.Qt.Key.Key_Up)
    assert operator.colour(3, 0) == palette.LANE

    whole, anchor = floor.camera, operator.pixel(5, 0)
    operator.scroll(floor, anchor, 3)
    assert floor.camera.scale > 1.1 * whole.scale
    assert (operator.pixel(5, 0) - anchor).manhattanLength() <= 2
    before = operator.pixel(5, 0)
    operator.drag(anchor, anchor + qt.QtCore.QPoint(-40, 30))
    assert operator.pixel(5, 0) - before == qt.QtCore.QPoint(-40, 30) and widget.picked is None
    operator.click(widget.fit)
    assert floor.camera == whole
    qt.QTest.keyClick(widget.levels, qt.Qt.Key.Key_Down)
    operator.scroll(floor, operator.pixel(0, 0), 6)
    assert not floor.rect().contains(operator.pixel(0, 6))
    qt.QTest.keyClick(floor, qt.Qt.Key.Key_Escape)
    operator.click_row("a")
    assert floor.rect().contains(operator.pixel(0, 6))

    # A planner with another map, which has no positions.
    operator.click_floor(0, 5)
    assert widget.picked
    local.stop(planner)
    ros.planner(tmp_path / "abstract.yaml")
    stand(ros, "b", "r2")
    operator.until_cell("b", "At", "r2")
    assert not widget.levels.isVisible() and widget.picked is None
    assert operator.colour(*widget.site.sketch.xy[1]) == palette.RESTING


def test_types_have_their_own_size_and_their_own_closures(qt, ros, crossing, tmp_path, monitor):
    (types := tmp_path / "types.yaml").write_text(f'types: {{"{MARKUP}": {{radius: 0.8}}}}')
    text = crossing.read_text().replace("id: north,", f'id: north, types: "{MARKUP}",')
    crossing.write_text(text)
    ros.planner(crossing, types=str(types), silence_timeout=600)
    stand(ros, f"{MARKUP}_1", "west")
    stand(ros, "b", "east")
    operator = monitor(ros.namespace)
    widget, closure = operator.widget, operator.closure
    operator.until_cell(f"{MARKUP}_1", "Type", MARKUP)
    operator.until_cell("b", "At", "east")
    assert operator.colour(-2, -0.65) == palette.RESTING != operator.colour(2, -0.65)
    assert f"Type: {MARKUP}" in operator.hover(widget.floor, operator.pixel(-2, -0.65))
    assert f"Only for {MARKUP}" in operator.hover(widget.floor, operator.pixel(0, 1))

    operator.click_floor(0, -1.2)
    qt.QTest.keyClick(closure.whom, qt.Qt.Key.Key_Down)
    operator.click(closure.shut)
    operator.until(closure.reopen.isEnabled)
    assert closure.closures.itemText(1).endswith(f" for {MARKUP}") and not widget.site.closed
    assert operator.colour(0, -1.5) == palette.PARTLY_CLOSED_LANE
    assert f"Closed for {MARKUP}" in operator.hover(widget.floor, operator.pixel(0, -1.2))
    qt.QTest.keyClick(closure.whom, qt.Qt.Key.Key_Up)
    assert closure.shut.isEnabled() and not closure.reopen.isEnabled()
    qt.QTest.keyClick(closure.closures, qt.Qt.Key.Key_Down)
    operator.click(closure.reopen)
    operator.until(lambda: not widget.site.partly_closed)


def test_the_site_is_paused_and_resumed_with_a_button(qt, ros, crossing, monitor):
    ros.planner(crossing, speed=0.01)
    ros.plan("a", "west", "east")
    operator = monitor(ros.namespace)
    widget = operator.widget
    operator.until(lambda: widget.live and widget.site)
    for label, state in (("Resume", "paused"), ("Pause", "driving")):
        operator.until(lambda: widget.session._site._clients[names.SET_PAUSE].service_is_ready())
        widget.pause.click()
        operator.until(lambda label=label: widget.pause.text() == label)
        operator.until_cell("a", "State", state)
        assert widget.summary.text().strip() == f"1 vehicle: 1 {state}"
        assert widget.banner.isVisible() == (state == "paused")


def test_work_and_its_reason_are_in_view_and_segments_are_in_words(ros, crossing, monitor):
    ros.planner(crossing, silence_timeout=600)
    ros.vehicle("a", "west").set_busy(True)
    stand(ros, "b", "island~shore:1")
    stand(ros, "with a name that leaves little room", "south")
    notices = ros.node.create_publisher(msg.Notice, names.NOTICES, names.LATEST)
    operator = monitor(ros.namespace)
    widget, table = operator.widget, operator.widget.table
    operator.until_cell("a", "State", "working")

    def is_noted():
        notices.publish(msg.Notice(agent="a", text="busy with pick"))
        return operator.table()["a"]["Note"] == "busy with pick"

    operator.until(is_noted)
    cell = table.visualItemRect(table.item(0, HEADINGS.index("Note")))
    assert cell.intersected(
        table.viewport().rect()
    ).width() > table.fontMetrics().horizontalAdvance("busy with pick")
    assert operator.colour(-2, -0.25) == palette.WORKING

    operator.until_cell("b", "At", "between island and shore")
    operator.click_row("b")
    assert widget.detail.text() == "b is between island and shore, idle"
    chart = widget.timeline.chart
    _, _, box = operator.until(lambda: next(chart.boxes(), None))
    assert operator.hover(chart, box.center().toPoint()).startswith("b between island and shore")
    operator.type(operator.vehicle.goal, "east")
    operator.until_told("from a spot between island and shore to 'east'")


def test_a_hold_has_a_banner_and_the_mask_s_closures_cannot_be_reopened(ros, tmp_path, monitor):
    ros.planner(masked_map(tmp_path), settle_time=600)
    ros.call(names.SET_CLOSURE, resource="c", to="d")
    operator = monitor(ros.namespace)
    widget, closure = operator.widget, operator.closure
    operator.until(lambda: widget.banner.text().startswith("Nothing is released: the planner has"))
    assert widget.kept_out.isVisible()
    assert widget.kept_out.text() == "Closed by the keep-out mask: a ↔ b"
    listed = [closure.closures.itemText(i) for i in range(closure.closures.count())]
    assert listed == ["1 to reopen", "c ↔ d"]

    operator.click_floor(4, 2)
    assert closure.name.text().endswith("(closed by the keep-out mask)")
    assert not closure.reopen.isEnabled() and not closure.shut.isEnabled()
    assert "Closed by the keep-out mask" in operator.hover(widget.floor, operator.pixel(4, 2))
    operator.click_floor(4, 6)
    assert closure.reopen.isEnabled()


def test_the_way_out_of_the_mask_is_closed_and_reopened_by_itself(ros, tmp_path, monitor):
    ros.planner(masked_map(tmp_path, zones=[(9, 1, 11, 3)]))
    operator = monitor(ros.namespace)
    widget, closure = operator.widget, operator.closure
    operator.until(lambda: widget.live and "a → b" in widget.kept_out.text())
    operator.until(widget.session._site._clients[names.SET_CLOSURE].service_is_ready)
    operator.click_floor(4, 2)
    assert not closure.reopen.isEnabled()
    operator.click(closure.shut)
    operator.until(closure.reopen.isEnabled)
    operator.click(closure.reopen)
    operator.until_told("Reopened b → a.")
    operator.until(closure.shut.isEnabled)
