"""Something that is wrong with a loop."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    id: str
    level: Literal["fault", "warning"]
    """A fault makes the verdict `fail`."""
    text: str
    """The evidence, and the likely cause and cure."""
