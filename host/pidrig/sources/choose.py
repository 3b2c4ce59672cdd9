"""The one place where a run's source is chosen."""

from collections.abc import Callable

from pidrig.link.connection import Connection
from pidrig.sources.job import Job
from pidrig.sources.lockstep import LockstepSource
from pidrig.sources.probe import ProbeSource
from pidrig.sources.source import Source
from pidrig.sources.timed import RealtimeSource
from pidrig.sources.wired import PinsSource


def choose_source(job: Job, connect: Callable[[], Connection]) -> Source:
    """`connect` is called only for a source that talks to the rig's firmware."""
    match job.plan.mode:
        case "lockstep":
            return LockstepSource(connect(), job)
        case "realtime":
            return RealtimeSource(connect(), job)
        case "pins":
            return PinsSource(connect(), job)
        case "probe":
            return ProbeSource(connect(), job)
        case "watch":
            from pidrig.sources.watch import WatchSource  # With the reader of ELF files behind it.

            return WatchSource(job)
