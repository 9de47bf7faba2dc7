"""A file of several tables: the sheets of a workbook, or tables that follow each other in a text."""

from abc import abstractmethod
from typing import Any

from blupcli.arrays import Array
from blupcli.data import Signal
from blupcli.formats.document import TableDocument
from blupcli.formats.tables import export
from blupcli.formats.tables.table import Table


class SeveralTables(TableDocument):
    """Each table goes by the rules of one. Their signals follow each other."""

    tables: list[Table]

    def find_layout(self, stored: dict[str, Any] | None = None) -> None:
        for table, own in zip(self.tables, self._stored_for_each(stored or {}), strict=True):
            table.find_layout(own)
        self._collect()

    def mark_dropouts(self) -> None:
        for table in self.tables:
            table.mark_dropouts()

    def narrow_to_measurements(self, stored: dict[str, Any] | None = None) -> None:
        for table, own in zip(self.tables, self._stored_for_each(stored or {}), strict=True):
            table.narrow_to_measurements(own)
        self._collect()

    def weigh_by(self, column: str) -> None:
        for table in filter(lambda table: table.signals, self.tables):
            table.weigh_by(column)
        self._collect()

    def keep_in_order(self, pairs: list[tuple[int, int]]) -> None:
        for table in self.tables:
            own = [pair for pair in pairs if self.owners[pair[0]][0] is table]
            table.keep_in_order([(self.owners[low][1], self.owners[high][1]) for low, high in own])

    def spacing_warnings(self) -> list[str]:
        return [warning for table in self.tables for warning in table.spacing_warnings()]

    def rate_of(self, index: int) -> float | None:
        return self.owners[index][0].rate_of(self.owners[index][1])

    def axis_of(self, index: int) -> tuple[str, Array] | None:
        return self.owners[index][0].axis_of(self.owners[index][1])

    def write_beside(self, values: list[Array]) -> bytes:
        if len({id(table) for table, _ in self.owners}) == 1:
            return self.owners[0][0].write_beside(values)
        return export.padded_table([(signal.name, one) for signal, one in zip(self.signals, values, strict=True)])

    def _values_of(self, table: Table, values: list[Array]) -> list[Array]:
        """Pick one table's share from an array for each signal."""
        return [one for one, (owner, _) in zip(values, self.owners, strict=True) if owner is table]

    def _collect(self) -> None:
        """Gather the tables' signals and warnings."""
        self.owners = [(table, index) for table in self.tables for index in range(len(table.signals))]
        self.signals, self.warnings = [], []
        for number, table in enumerate(self.tables):
            self.signals += [self._placed(signal, number) for signal in table.signals]
            self.warnings += [self._title(number) + warning for warning in table.warnings]

    @abstractmethod
    def _stored_for_each(self, stored: dict[str, Any]) -> list[dict[str, Any] | None]:
        """Pick from a report's `input` what it says of each table."""

    @abstractmethod
    def _placed(self, signal: Signal, number: int) -> Signal:
        """Give a table's signal its name and its place in the file."""

    @abstractmethod
    def _title(self, number: int) -> str:
        """Return the start of a remark about a table."""
