"""What a sketch has of its own: a law, a probe, a sensor or an actuator, and their names."""

from pydantic import BaseModel, Field


class Sketch(BaseModel):
    law: bool = False
    probe: bool = False
    sensor: bool = False
    actuator: bool = False
    parameters: dict[str, float] = Field(default={})
    """With the values that the sketch gives them."""
    signals: list[str] = Field(default=[])
