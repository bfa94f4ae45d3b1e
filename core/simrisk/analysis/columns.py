"""A column: one number that each run gives, such as an output in one scenario."""

from dataclasses import dataclass, field, replace

from simrisk.designs.points import Label, curve_of, is_listed, is_point, label_of, point_name


@dataclass(frozen=True)
class Column:
    """An output or one point of a curve, in one scenario or as the difference of two."""

    output: str
    point: Label | None = None
    scenario: str = ""
    versus: str | None = None
    """The scenario whose value is subtracted, if this is a difference."""
    listed: bool = field(default=False, repr=False)
    """Whether the point is a position in a list, and not a key."""
    as_run: bool = field(default=False, repr=False)
    """Whether its values are to be left as they were run, in a study that calibrates."""

    @classmethod
    def of(cls, name: str, scenario: str = "") -> "Column":
        """Return the column for a name among a run's outputs."""
        if not is_point(name):
            return cls(name, scenario=scenario)
        return cls(curve_of(name), label_of(name), scenario, listed=is_listed(name))

    @property
    def name(self) -> str:
        """Its name among a run's outputs."""
        if self.point is None:
            return self.output
        return point_name(self.output, self.point, listed=self.listed)

    @property
    def is_point(self) -> bool:
        return self.point is not None

    @property
    def is_difference(self) -> bool:
        return self.versus is not None

    @property
    def sides(self) -> list["Column"]:
        """The column itself or, for a difference, the two that it compares."""
        if self.versus is None:
            return [self]
        return [replace(self, scenario=side, versus=None) for side in (self.scenario, self.versus)]

    def less(self, scenario: str) -> "Column":
        """Return the difference between this column and its like in another scenario."""
        return replace(self, versus=scenario)

    @property
    def uncorrected(self) -> "Column":
        return replace(self, as_run=True)

    @property
    def title(self) -> str:
        """Its name for the user, without the scenario, as in ``wait[9]``."""
        return self.output if self.point is None else f"{self.output}[{self.point}]"

    def __str__(self) -> str:
        if self.versus is not None:
            return f"{self.title} ({self.scenario} minus {self.versus})"
        return f"{self.title} ({self.scenario})" if self.scenario else self.title
