"""Reading variables, objects and lines from an ELF file. Addresses are checked with binutils."""

import random
import re
import shutil
import subprocess

import pytest

from pidrig.errors import InputError
from pidrig.toolchain.elf import Member, Symbols, Variable
from pidrig.toolchain.program import load_program

LOOP = """
class Loop {
  public:
    void step() volatile { gains_.p += 1; sum += *input_; }
    float sum;
  private:
    struct { float p, i; } gains_;
    float *input_;
    long history_[2];
};
"""
SKETCH = """#include <Loop.h>
#define LIMIT 90
const float GAIN = 2.5;
float fixed = 3;
volatile double temp;
volatile bool on; volatile int8_t trim; volatile unsigned count; volatile long ticks;
volatile uint64_t total; volatile int temps[2][3];
enum Mode : uint8_t { OFF, HEAT }; volatile Mode mode;
struct Config { char id; struct { float kp, ki; } gains; unsigned flag : 1; };
volatile Config cfg;
namespace ns { volatile int x; }
struct Tagged { int tag; };
struct Heater : Tagged, Loop { int pin; static volatile int made; };
volatile int Heater::made;
struct Oven { char door; Loop inner; };
struct Rack { long shelf; Loop held; };
volatile Loop first;
volatile Loop pair[2];
volatile Heater heater;
volatile Oven oven;
Loop *volatile pointer;
Rack *volatile rack;
void small() { static volatile long calls, twin; calls++; twin++; }
void setup() { pointer = new Loop; rack = new Rack; Serial.begin(9600); }
void loop() {
  static volatile unsigned long last; static volatile char twin; static volatile Loop kept;
  float error = analogRead(0) * GAIN - fixed;
  temp = error + on + trim + count + ticks + total + temps[1][2] + mode + cfg.id + ns::x + twin;
  first.step(); pair[on].step(); heater.step(); oven.inner.step(); kept.step(); small();
  last = millis() + Heater::made;
  asm volatile("wdr");
  _delay_loop_2(1234);
}
"""


def tool(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


@pytest.fixture(scope="module")
def elf(tmp_path_factory):
    folder = tmp_path_factory.mktemp("Kiln")
    (folder / "lib/Loop").mkdir(parents=True)
    (folder / "lib/Loop/Loop.h").write_text(LOOP)
    (folder / "Kiln.ino").write_text(SKETCH)
    return load_program(folder).elf


@pytest.fixture(scope="module")
def symbols(elf):
    return Symbols(elf)


@pytest.fixture(scope="module")
def at(elf):
    lines = (line.split(maxsplit=2) for line in tool("avr-nm", "-C", elf).splitlines())
    return {line[2].replace("()", ""): int(line[0], 16) % 0x800000 for line in lines if line[2:]}


@pytest.fixture(scope="module")
def untyped(elf, tmp_path_factory):
    stripped = tmp_path_factory.mktemp("stripped") / "Kiln.elf"
    tool("avr-strip", "--strip-debug", "-o", stripped, elf)
    return Symbols(stripped)


def address_of_instruction(elf, pattern):
    return int(re.search(rf"(\w+):\t.*\t{pattern}", tool("avr-objdump", "-d", elf))[1], 16)


@pytest.mark.parametrize(
    ("expression", "symbol", "offset", "kind"),
    [
        ("temp", "temp", 0, "f32"),
        ("on", "on", 0, "u8"),
        ("trim", "trim", 0, "i8"),
        ("count", "count", 0, "u16"),
        ("ticks", "ticks", 0, "i32"),
        ("total", "total", 0, "u64"),
        ("mode", "mode", 0, "u8"),
        ("pointer", "pointer", 0, "u16"),
        ("temps[1][2]", "temps", 10, "i16"),
        ("cfg.gains.ki", "cfg", 5, "f32"),
        ("heater.sum", "heater", 2, "f32"),
        ("pair[1].gains_.i", "pair", 30, "f32"),
        ("ns::x", "ns::x", 0, "i16"),
        ("Heater::made", "Heater::made", 0, "i16"),
        ("loop::last", "loop::last", 0, "u32"),
        ("last", "loop::last", 0, "u32"),
        ("calls", "small::calls", 0, "i32"),
        ("small::twin", "small::twin", 0, "i32"),
        ("temp:i32", "temp", 0, "i32"),
    ],
)
def test_a_variable_has_its_address_and_kind(symbols, at, expression, symbol, offset, kind):
    name = expression.removesuffix(":i32")
    assert symbols.variable(expression) == Variable(name, at[symbol] + offset, kind)


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("tmep", "Did you mean 'temp'"),
        ("kp", "Did you mean 'cfg.gains.kp'"),
        ("cfg.gains.kd", "Did you mean 'cfg.gains.k[pi]'"),
        ("zzz", "no variable 'zzz'.*It has: temp, "),
        ("LIMIT", r"\(Kiln.ino line 2\) is a #define"),
        ("GAIN", r"\(Kiln.ino line 3\) is a constant"),
        ("fixed", r"\(Kiln.ino line 4\) was optimised away.*volatile"),
        ("error", r"\(Kiln.ino line 27\) is a local variable.*static"),
        ("cfg", "not a number, but an object.*cfg.id"),
        ("heater", r"an object \(Heater\)"),
        ("temps[0]", r"not a number, but an array.*temps\[0\]\[0\]"),
        ("temps[2][0]", r"from temps\[0\] to temps\[1\]"),
        ("cfg.flag", "bit field"),
        ("pointer.sum", "is a pointer"),
        ("twin", "ambiguous.*small::twin.*loop::twin"),
        ("temp:float", "not a kind"),
        ("on:f32", "too small for f32"),
        ("temp + 1", "not the name of a variable"),
    ],
)
def test_a_name_that_is_no_number_in_ram_gets_cause_and_cure(symbols, expression, message):
    with pytest.raises(InputError, match=message):
        symbols.variable(expression)


def test_the_list_of_variables_has_the_sketchs_and_not_the_cores(symbols):
    names = [variable.name for variable in symbols.variables()]
    assert symbols.typed
    assert names[0] == "temp"
    assert {"cfg.gains.kp", "temps[1][0]", "loop::last", "oven.inner.sum"} <= set(names)
    assert not [name for name in names if name.startswith(("Serial", "timer0", "__", "UDR"))]


def test_objects_are_found_wherever_they_are_in_order_of_declaration(symbols, at):
    found = symbols.instances("Loop")
    assert [(one.name, one.address, one.indirect) for one in found] == [
        ("first", at["first"], False),
        ("pair[0]", at["pair"], False),
        ("pair[1]", at["pair"] + 22, False),
        ("heater", at["heater"] + 2, False),
        ("oven.inner", at["oven"] + 1, False),
        ("pointer", at["pointer"], True),
        ("rack->held", at["rack"], True),
        ("loop::kept", at["loop::kept"], False),
    ]
    assert found[0].members == {
        "sum": Member(0, "f32", public=True),
        "gains_.p": Member(4, "f32", public=False),
        "gains_.i": Member(8, "f32", public=False),
        "input_": Member(12, "u16", public=False),
        "history_[0]": Member(14, "i32", public=False),
        "history_[1]": Member(18, "i32", public=False),
    }
    assert found[6].members["sum"].offset == 4
    assert symbols.instances("PID") == []
    assert {"Loop", "Heater", "Oven", "Config", "HardwareSerial"} <= symbols.classes()


def test_a_derived_class_is_found_when_the_sources_are_gone(tmp_path):
    code = "struct Fan : Loop { int pin; }; volatile Fan fan;\nvoid setup() { fan.step(); }"
    (tmp_path / "Fan.ino").write_text(f"{LOOP}{code}\nvoid loop() {{}}")
    elf = load_program(tmp_path).elf
    (tmp_path / "Fan.ino").unlink()
    assert [one.name for one in Symbols(elf).instances("Loop")] == ["fan"]


@pytest.mark.parametrize("version", ["-gdwarf-2", "-gdwarf-4"])
def test_a_build_without_lto_reads_alike(tmp_path, version):
    code = "struct Fan : Loop {}; Fan fan;\nint main() { static int n; n++; fan.step(); }"
    (tmp_path / "fan.cpp").write_text(LOOP + code)
    elf = tmp_path / "fan.elf"
    tool("avr-gcc", "-mmcu=atmega2560", version, "-o", elf, tmp_path / "fan.cpp")
    symbols = Symbols(elf)
    (fan,) = symbols.instances("Loop")
    assert (fan.members["sum"].public, fan.members["input_"].public) == (True, False)
    assert symbols.variable("main::n").kind == "i16"
    assert symbols.where(symbols.address_of("main")) == "main(), fan.cpp line 12"


def test_addresses_and_names_lead_to_each_other(symbols, at):
    assert symbols.address_of("__brkval") == at["__brkval"]
    assert symbols.address_of("timer0_millis") == at["timer0_millis"]
    assert symbols.address_of("main") == at["main"]
    assert symbols.address_of("nothing") is None
    assert symbols.name_at(at["cfg"] + 5) == "cfg.gains.ki"
    assert symbols.name_at(at["temp"] + 3) == "temp"
    assert symbols.name_at(0x8F0) is None


def test_a_place_in_flash_is_told_by_the_sketchs_own_line(symbols, elf, at):
    assert symbols.where(address_of_instruction(elf, "wdr")) == "loop(), Kiln.ino line 31"
    # This loop is inlined from avr-libc's header.
    inlined = address_of_instruction(elf, "wdr") + 6
    assert symbols.where(inlined) == "loop(), Kiln.ino line 32"
    assert symbols.where(at["malloc"] + 2) == "malloc()"
    assert symbols.where(0x7F00) == ""


def test_without_debug_information_kinds_are_guessed_from_sizes(untyped, at):
    assert not untyped.typed
    assert untyped.variable("ticks") == Variable("ticks", at["ticks"], "f32", guessed=True)
    assert untyped.variable("ticks:i32") == Variable("ticks", at["ticks"], "i32")
    assert untyped.variable("last").address == at["loop::last"]
    assert untyped.variable("temps[4]:i16").address == at["temps"] + 8
    assert {one.name for one in untyped.sized(22)} == {"first", "loop::kept"}
    assert untyped.instances("Loop") == []
    for expression in ("cfg", "cfg.id"):
        with pytest.raises(InputError, match=r"no debug information.*-gdwarf-2"):
            untyped.variable(expression)


def test_a_damaged_file_gives_an_input_error_or_is_read(elf, tmp_path):
    image, copy, chance = elf.read_bytes(), tmp_path / "damaged.elf", random.Random(1)
    for broken in (b"", b"not an ELF file", image[: len(image) // 2]):
        copy.write_bytes(broken)
        with pytest.raises(InputError, match="damaged"):
            Symbols(copy)
    for _ in range(40):
        shutil.copy(elf, copy)
        with copy.open("r+b") as file:
            file.seek(chance.randrange(len(image)))
            file.write(chance.randbytes(8))
        try:
            symbols = Symbols(copy)
            symbols.variables(), symbols.instances("Loop"), symbols.where(0x400)
        except InputError:
            pass
