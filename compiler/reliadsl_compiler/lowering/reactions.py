"""Lowering what follows each node, and the timescales of the clocks that follow a speed."""

from collections import defaultdict
from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.flows import Flows
from reliadsl_compiler.lowering.tables import Row, Tables


class Reactions:
    """Collects them while the clocks are lowered. Only `finish` gives the paces their final rows."""

    def __init__(self, tables: Tables, nodes: dict[str, int], flows: Flows) -> None:
        self.flows, self.nodes = flows, nodes
        self._tables = tables
        self._followers: dict[str, list[Row]] = defaultdict(list)
        self._paces: dict[tuple[int, int, str], int] = {}  # by unit, job and speed

    def add(self, condition: str | None, kind: int, target: int) -> int:
        """Returns the condition's node, or -1 if there is none."""
        if condition is None:
            return -1
        self._followers[condition].append({"kind": kind, "target": target})
        return self.nodes[condition]

    def pace(self, unit: int, speed: str, job: int) -> int:
        """The pace of a unit's clocks, or of one of its jobs, at this speed."""
        return self._paces.setdefault((unit, job, speed), len(self._paces))

    def finish(self) -> dict[str, Row]:
        """Add the timescales and the paces. Returns the range of each node's reactions."""
        tables = self._tables
        speeds = sorted({speed for _, _, speed in self._paces}, key=self.nodes.__getitem__)
        scales = {speed: number for number, speed in enumerate(speeds)}
        first_job = sum(map(tables.size, ("units", "triggers", "crews")))
        members: dict[str, list[Row]] = defaultdict(list)
        moved = {-1: -1}
        for unit, job, speed in sorted(self._paces):  # so that those of a unit lie together
            owner = unit if job < 0 else first_job + job
            index = moved[self._paces[unit, job, speed]] = tables.add(
                "paces", scale=scales[speed], owner=owner, wait=inf
            )
            members[speed].append(tables.rows["paces"][index])
            tables.rows["units"][unit].setdefault("paces", index)
            tables.rows["units"][unit]["paces_end"] = index + 1
        for table, field in (("clocks", "pace"), ("clocks", "work_pace"), ("jobs", "waiting_pace")):
            for row in tables.rows[table]:
                row[field] = moved[row.get(field, -1)]
        size = 0
        for speed in scales:
            self.add(speed, records.SPEED, tables.add("timescales", queue=size))
            leaves = 1 << (len(members[speed]) - 1).bit_length()
            for leaf, row in enumerate(members[speed], leaves):
                row["leaf"] = leaf
            size += 2 * leaves
        tables.reserve("subqueues", size)
        return {name: tables.span("reactions", "reactions", rows) for name, rows in self._followers.items()}
