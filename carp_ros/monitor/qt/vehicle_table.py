"""The vehicle table, which keeps its order, selection and scroll position as the fleet changes."""

from typing import Any

from carp_ros.monitor.qt.binding import Qt, QtCore, QtGui, QtWidgets, Signal, tooltip
from carp_ros.monitor.records import natural
from carp_ros.monitor.table import ACTIVITY_COLOURS, HEADINGS, TYPE, Row
from carp_ros.view import palette

#: A column grows with its longest text, up to this many letters. The last takes what is left.
_WIDEST = 32
#: The share of the table's width that is kept for the notes, at the cost of the two places.
_NOTE_SHARE = 0.25
_STATE, _WAITING_FOR, _WHERE, _AT, _NOTE = 1, 2, 3, 7, 8


class VehicleTable(QtWidgets.QTableWidget):
    """Sorts and filters the rows itself, and touches only the cells that have changed."""

    vehicle_clicked = Signal(str)

    def __init__(self) -> None:
        super().__init__(0, len(HEADINGS))
        self._rows: list[Row] = []
        self._cells: list[tuple[str, ...]] = []
        self._agent = self._wanted = ""
        self._widths = [0] * len(HEADINGS)
        self.setHorizontalHeaderLabels(HEADINGS)
        self.setEditTriggers(self.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(self.SelectionBehavior.SelectRows)
        self.setSelectionMode(self.SelectionMode.SingleSelection)
        self.setHorizontalScrollMode(self.ScrollMode.ScrollPerPixel)
        self.setAlternatingRowColors(True)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setAutoScroll(False)
        self.setTabKeyNavigation(False)
        self._set_up_headers()
        self.itemSelectionChanged.connect(self._on_selection)

    def _set_up_headers(self) -> None:
        header = QtWidgets.QHeaderView(Qt.Orientation.Horizontal)
        side = QtWidgets.QHeaderView(Qt.Orientation.Vertical)
        self.setHorizontalHeader(header)
        self.setVerticalHeader(side)
        header.setSectionsClickable(True)
        side.hide()
        side.setMinimumSectionSize(1)
        side.setDefaultSectionSize(self.fontMetrics().height() + 7)
        for column, heading in enumerate(HEADINGS):
            self._make_room(column, f"{heading}   ")
        header.moveSection(TYPE, 1)
        self.hideColumn(TYPE)
        header.setStretchLastSection(True)
        header.setHighlightSections(False)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        header.setSortIndicatorShown(True)
        header.setSortIndicator(0, Qt.SortOrder.AscendingOrder)
        header.sortIndicatorChanged.connect(lambda: self.show_rows(self._rows, self._agent))
        self._header = header

    def find_text(self, text: str) -> None:
        """Show only the rows that have a text."""
        self._wanted = text.strip().casefold()
        self.show_rows(self._rows, self._agent)

    def show_rows(self, rows: list[Row], agent: str) -> None:
        """Show the fleet, with one vehicle selected."""
        newly_selected, self._rows, self._agent = agent != self._agent, rows, agent
        every = (row.cells() for row in self._sorted(rows))
        shown = [cells for cells in every if self._wanted in "\n".join(cells).casefold()]
        self.blockSignals(True)
        self.setRowCount(len(shown))
        for row, cells in enumerate(shown):
            old = self._cells[row] if row < len(self._cells) else ()
            for column, text in enumerate(cells if cells != old else ()):
                if not old or old[column] != text or column == _STATE:
                    self.setItem(row, column, _item(column, cells))
                    self._make_room(column, "" if column == _NOTE else text)
        self._cells = shown
        self._select(newly_selected)
        self.blockSignals(False)

    def _make_room(self, column: int, text: str) -> None:
        width = self.fontMetrics().horizontalAdvance(text[:_WIDEST]) + 16
        if width > self._widths[column]:
            self._widths[column] = width
            self.setColumnWidth(column, width)
            self._keep_notes_in_view()

    def _keep_notes_in_view(self) -> None:
        """Narrow the columns of the two places as far as the notes need it."""
        places = {column: self._widths[column] for column in (_WHERE, _AT)}
        others = (column for column in range(len(HEADINGS)) if column not in (*places, _NOTE))
        room = (1 - _NOTE_SHARE) * self.width() - sum(map(self.columnWidth, others))
        share = min(max(room / max(sum(places.values()), 1), 0.4), 1.0)
        for column, width in places.items():
            least = self.fontMetrics().horizontalAdvance(HEADINGS[_WHERE]) + 16
            self.setColumnWidth(column, max(round(share * width), least))

    def resizeEvent(self, event: QtGui.QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self._keep_notes_in_view()

    def _sorted(self, rows: list[Row]) -> list[Row]:
        """Return the rows in the chosen order, with those that lack the value last."""
        column = self._header.sortIndicatorSection()

        def key(row: Row) -> Any:
            value = row[column]
            if column == _STATE:
                return list(ACTIVITY_COLOURS).index(row.activity)
            return natural(value) if isinstance(value, str) else value

        filled = [row for row in rows if row[column] not in ("", None)]
        filled.sort(
            key=key, reverse=self._header.sortIndicatorOrder() != Qt.SortOrder.AscendingOrder
        )
        return filled + [row for row in rows if row[column] in ("", None)]

    def _select(self, scroll: bool) -> None:
        row = next((i for i, cells in enumerate(self._cells) if cells[0] == self._agent), None)
        if row is None:
            self.clearSelection()
            return
        self.setCurrentCell(row, 0, _WHOLE_ROW)
        if scroll:
            self.scrollToItem(self.item(row, 0))

    def _on_selection(self) -> None:
        if rows := {index.row() for index in self.selectedIndexes()}:
            self.vehicle_clicked.emit(self._cells[rows.pop()][0])


_FLAG = QtCore.QItemSelectionModel.SelectionFlag
_WHOLE_ROW: Any = _FLAG.ClearAndSelect | _FLAG.Rows


def _item(column: int, cells: tuple[str, ...]) -> QtWidgets.QTableWidgetItem:
    text = cells[column]
    item = QtWidgets.QTableWidgetItem(text)
    item.setToolTip(tooltip(cells[_NOTE] if column == _STATE else text))
    if column == _STATE:
        item.setForeground(QtGui.QColor(ACTIVITY_COLOURS[text]))
    elif column == _WAITING_FOR:
        font = item.font()
        font.setBold(True)
        item.setFont(font)
        item.setForeground(QtGui.QColor(palette.HELD))
    return item
