"""An unknown sketch on a virtual board, run a slice at a time. Sensors are wired as they show."""

from pidrig.drafting.activity import Activity, Slice
from pidrig.drafting.device import ENCODER, LCD, Device
from pidrig.drafting.objects import base_of, devices_of, members_of
from pidrig.drafting.pin_names import PinNames
from pidrig.drafting.ports import CHIPS
from pidrig.drafting.pulses import devices_in
from pidrig.plants import PlantModel
from pidrig.scenario.parts import SUPPLY_VOLTS
from pidrig.scenario.pinout import PINOUTS
from pidrig.sources.pid_object import PidObject, find_pid_objects
from pidrig.targets.parts import FIRST_SERIAL, start_plant
from pidrig.targets.virtual import Memory, VirtualBoard
from pidrig.toolchain.elf import Symbols
from pidrig.toolchain.program import Program

SLICE_S = 0.25
# In the board's time, so that a draft does not depend on the computer's speed.
LONGEST_S = 30.0
ROOM = 25.0
RESTING_SHARE = 0.3
"""Of the ADC's reference, on each analog input."""
_SERIAL_PINS = {0, 1}
_MODELS: dict[str, tuple[str, dict[str, float]]] = {
    "ds18b20": ("ds18b20", {"serial": FIRST_SERIAL}),
    "dht11": ("dht", {"model": 11, "humidity": 0, "other": 50}),
    "dht22": ("dht", {"model": 22, "humidity": 0, "other": 50}),
    ENCODER: (ENCODER, {"speed": 1, "pulses_per_unit": 1}),
}


class ShortRun:
    def __init__(self, board: VirtualBoard, program: Program, names: PinNames) -> None:
        self.board, self.names = board, names
        self.pinout, self.chip = PINOUTS[program.board], CHIPS[program.board]
        self.symbols = Symbols(program.elf) if program.elf else None
        self.activity = Activity(self.chip)
        self.devices: list[Device] = []
        self.pids: list[PidObject] = []
        self.printed, self.ram = b"", b""
        self._references: dict[int, float] = {}
        self._buttons: set[int] = set()
        self.reads_serial = False
        board.on_record = self.activity.add
        board.order("survey")
        self.set_plant(ROOM)
        for address in range(1, 128):
            # Its pull-ups are kept off the bus's pins, which the sketch may use for something else.
            board.order("i2c", address=address, sda=0, scl=1)
        for channel in range(self.pinout.analog):
            self.rest_analog(channel)

    @property
    def over(self) -> bool:
        return self.board.now() >= LONGEST_S

    @property
    def taken(self) -> set[int]:
        """The pins that a device or a bus accounts for."""
        pins = {pin for device in self.devices for pin in device.pins.values()} | _SERIAL_PINS
        if {self.chip.sck, self.chip.miso} <= pins and self.chip.mosi not in self.activity.pwm:
            # SPI.begin() makes MOSI an output, whether or not anything is on it.
            pins |= {self.chip.mosi} - self.names.given_to("digitalWrite", "analogWrite")
        twi = {self.pinout.sda, self.pinout.scl}
        return pins | twi if self.activity.i2c else pins

    @property
    def converted(self) -> set[int]:
        """The pins that the ADC has read."""
        return {self.pinout.first_analog + channel for channel in self.activity.references}

    @property
    def sensors(self) -> list[Device]:
        return [device for device in self.devices if device.is_sensor]

    def advance(self, seconds: float = SLICE_S) -> Slice:
        board, before = self.board, self.activity.slice
        now = self.activity.slice = Slice(seconds)
        end = board.now() + seconds
        while (left := end - board.now()) > 1e-6:
            self.printed = (self.printed + board.read(left))[-400:]
        board.order("survey")
        self.ram = board.data_space()
        if self.symbols:
            self.pids = self.pids or find_pid_objects(self.symbols, self.ram)
        self._recognise(before.followed_by(now))
        for channel, volts in self.activity.references.items():
            if channel not in self._references:
                self._references[channel] = volts
                self.rest_analog(channel)
        return now

    def _recognise(self, seen: Slice) -> None:
        """An object knows its type better than its pulses do, and the pulses know the pins."""
        objects = [*devices_of(self.symbols, self.ram, self.chip)] if self.symbols else []
        for device in (*objects, *devices_in(seen, self.chip)):
            same = (one for one in self.devices if device.own_pin in one.pins.values())
            known, pulsed = next(same, None), not device.declared
            if not known:
                self.add(device)
            elif pulsed and known.type == device.type == LCD and not known.declared:
                fresh = {*device.pins.values()} - {*known.pins.values()}
                known.pins |= {f"pin{pin}": pin for pin in fresh}
            elif pulsed and known.declared and known.family == device.family:
                known.evidence[1:] = known.evidence[1:] or device.evidence
                if known.own_pin == device.own_pin and known.type != LCD:
                    known.pins = device.pins

    def add(self, device: Device) -> None:
        self.devices.append(device)
        if device.is_sensor:
            name, values = _MODELS.get(device.type, (device.type, {}))
            if device.type == ENCODER and len(self.sensors) == 1:
                self.set_plant(0)
            elif device.type == ENCODER:
                values = values | {"value": 0}
            self.board.order(name, **device.pins, **values)

    def set_plant(self, value: float) -> None:
        """What the sensors that are not analog read. An encoder gives as many pulses a second."""
        start_plant(self.board, PlantModel(gain=0, tau=1, ambient=value))

    def set_analog(self, channel: int, share: float) -> float:
        """Returns the volts."""
        volts = share * self._references.get(channel, SUPPLY_VOLTS)
        self.board.order("analog", channel=channel, value=volts, volts_per_unit=1, offset_volts=0)
        return volts

    def rest_analog(self, channel: int) -> float:
        return self.set_analog(channel, RESTING_SHARE)

    def press(self, pin: int, *, down: bool) -> None:
        if pin not in self._buttons:
            self._buttons.add(pin)
            self.board.order("button", pin=pin, to_supply=pin not in self.activity.pulled_up)
        self.board.order("press", pin=pin, down=down)

    def write_ram(self, ram: bytes) -> None:
        self.board.write_memory(Memory.RAM, ram[-len(self.board.memory(Memory.RAM)) :])

    def type_line(self) -> bool:
        """Whether the sketch reads it now. If not, it is taken back."""
        ports = self.symbols.instances("HardwareSerial") if self.symbols else []
        port = next((one for one in ports if one.name == "Serial"), None)
        if not port or not {"_rx_buffer_head", "_rx_buffer_tail"} <= port.members.keys():
            return False
        tail = members_of(port, self.ram)["_rx_buffer_tail"]
        self.board.write(b"1\n")
        self.advance()
        if members_of(port, self.ram)["_rx_buffer_tail"] != tail:
            self.reads_serial = True
            return True
        ram = bytearray(self.ram)
        ram[base_of(port, self.ram) + port.members["_rx_buffer_head"].offset] = int(tail)
        self.write_ram(bytes(ram))
        return False
