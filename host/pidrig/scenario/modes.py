"""What sets the modes apart, for code that plans, judges or draws a run and so has no source."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Traits:
    timed: bool = False
    """The board starts each sample, so there is a period to measure."""
    on_pins: bool = False
    """The plant is between the board's pins, and not on the host."""
    drives_pins: bool = False
    """The rig's own loop reads the ADC and drives the output, as [pins] says."""
    passive: bool = False
    """The loop is a sketch's, which the rig only watches: it has no changes and no guards."""
    watched: bool = False
    """The samples are read from that sketch's memory, on a virtual board of the run's own."""


TRAITS = {
    "lockstep": Traits(),
    "realtime": Traits(timed=True),
    "pins": Traits(timed=True, on_pins=True, drives_pins=True),
    "probe": Traits(timed=True, on_pins=True, passive=True),
    "watch": Traits(timed=True, on_pins=True, passive=True, watched=True),
}
