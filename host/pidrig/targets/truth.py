"""What a virtual board's plant really did, for rows that arrive a while after their sample."""

from collections import deque

from pidrig.plants import Plant


class Truth:
    """A second plant with the same input, which can lag behind the one that the board reads."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._drives: deque[tuple[float, float]] = deque()
        self._asked = 0.0

    def drive(self, time: float, value: float) -> None:
        self._drives.append((time, value))

    def at(self, time: float, later: float) -> tuple[float, float]:
        """The true value at `time`, and what the actuator did at `later`. Ask in order of time."""
        drives = self._drives
        while drives and drives[0][0] <= time:
            when, self._asked = drives.popleft()
            self._plant.measure(when)
            self._plant.drive(when, self._asked)
        self._plant.measure(time)
        asked = self._asked
        for when, value in drives:
            if when > later:
                break
            asked = value
        return self._plant.actual, self._plant.delivered(asked)
