"""Building people's sketches and projects, and loading their ELF and hex files."""

import codecs
import os
import re
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

from pidrig.errors import InputError
from pidrig.toolchain import cache, compiler
from pidrig.toolchain.program import load_program

EMPTY = "void setup() {}\nvoid loop() {}\n"
UNO_PROJECT = "[env:uno]\nplatform = atmelavr\nframework = arduino\nboard = uno\n"
CORE = Path("/usr/share/arduino/hardware/arduino/avr")


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """The libraries of whoever runs the tests stay out of them."""
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("ARDUINO_DIRECTORIES_USER", raising=False)
    return tmp_path / "home"


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder


def says(expression, before=""):
    """A sketch that keeps a string in its flash."""
    return f"{before}\nvoid setup() {{ Serial.print({expression}); }}\nvoid loop() {{}}\n"


def flash(program):
    records = [bytes.fromhex(line[1:]) for line in program.hex_file.read_text().split()]
    return b"".join(record[4:-1] for record in records if record[3] == 0)


def refusal(*arguments, **options):
    with pytest.raises(InputError) as caught:
        load_program(*arguments, **options)
    assert len(str(caught.value).splitlines()) <= 5
    return str(caught.value)


def tool(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def bare_program(folder, mcu, code="char a[300]; int b = 7; int main() { a[b] = 1; for (;;); }"):
    write(folder, {"bare.c": code})
    elf, hex_file = folder / f"{mcu}.elf", folder / f"{mcu}.hex"
    tool("avr-gcc", f"-mmcu={mcu}", "-o", elf, folder / "bare.c")
    tool("avr-objcopy", "-O", "ihex", "-R", ".eeprom", elf, hex_file)
    return elf, hex_file


@pytest.fixture
def commands(monkeypatch):
    """Each command that a build runs."""
    seen, run = [], compiler._run
    monkeypatch.setattr(compiler, "_run", lambda c, *more: seen.append(c) or run(c, *more))
    return seen


def test_the_hex_file_is_the_one_that_the_ides_recipes_make(tmp_path):
    code = "void setup() { Serial.begin(9600); }\nvoid loop() { Serial.println(millis() * 0.5); }\n"
    program = load_program(write(tmp_path / "Plain", {"Plain.ino": code}))

    recipes = dict(
        re.findall(r"^compiler\.(\S+)\.flags=(.*)", (CORE / "platform.txt").read_text(), re.M)
    )

    def flags(kind):
        return [
            *recipes[kind].replace("{compiler.warning_flags}", "-w").split(),
            "-mmcu=atmega328p",
        ]

    write(tmp_path, {"Plain.cpp": "#include <Arduino.h>\n" + code})
    core = CORE / "cores/arduino"
    used = ["hooks.c", "wiring.c", "HardwareSerial.cpp", "HardwareSerial0.cpp", "Print.cpp"]
    objects = []
    for source in (tmp_path / "Plain.cpp", *(core / n for n in (*used, "abi.cpp", "main.cpp"))):
        objects.append(tmp_path / f"{source.name}.o")
        options = ["-DF_CPU=16000000L", f"-I{core}", f"-I{CORE}/variants/standard"]
        tool("avr-gcc", *flags(source.suffix[1:]), *options, source, "-o", objects[-1])
    tool("avr-gcc-ar", "rcs", tmp_path / "core.a", *objects[1:])
    tool(
        "avr-gcc", *flags("c.elf"), "-o", tmp_path / "a.elf", objects[0], tmp_path / "core.a", "-lm"
    )
    tool("avr-objcopy", "-O", "ihex", "-R", ".eeprom", tmp_path / "a.elf", tmp_path / "a.hex")
    assert program.hex_file.read_bytes() == (tmp_path / "a.hex").read_bytes()
    assert (program.name, program.board, program.notes) == ("Plain", "uno", [])


def test_tabs_and_sources_build_in_the_ides_order_and_the_folder_is_left_alone(tmp_path):
    files = {
        "Zebra.ino": '#define MAIN "main,"\n#include "near.h"\n#include "src/deep/far.h"\n'
        + says("text() + near() + far() + assembled()"),
        "a.ino": '#define FIRST MAIN "a,"\n// no line end',
        "b.pde": 'const char *text() { return FIRST "b"; }',
        "near.h": 'extern "C" int near(); extern "C" int assembled();',
        "near.c": "int near(void) { return 0; }",
        "asm.S": "#define Z r1\n.global assembled\nassembled: mov r24, Z\nmov r25, Z\nret\n",
        "src/deep/far.h": "int far();",
        "src/deep/far.cpp": "int far() { return 0; }",
        "notes/old.cpp": "not built",
        "._Zebra.ino": b"\0\5\x16\7",
    }
    folder = write(tmp_path / 'my "kiln" é-master', files)
    before = sorted(folder.rglob("*"))
    for path in (folder, folder / "Zebra.ino", folder / "a.ino"):
        program = load_program(path)
        assert b"main,a,b" in flash(program)
        assert program.name == "Zebra"
    assert sorted(folder.rglob("*")) == before


def test_functions_can_be_used_before_they_are_declared(tmp_path):
    code = r"""
void (*handler)() = tick;
int early() { return 1; }
struct Point { int x; int norm() { return twice(x); } Point(int a) : x{a} { tick(); } };
typedef unsigned char level_t;
enum Mode { SLOW, QUICK };
const int COUNT = 3;
static int declared(int a, int b = 2);
// int commented(Unknown u) {
const char *raw = R"x(" } void fake(Unknown u) { )x";
#define TASK(name) void name()
namespace space { int inner() { return twice(2); } }
void setup() {
  int grid[2][COUNT] = {};
  Serial.print(scaled(1) + scaled(1, 5) + larger(1.5, 2.5) + origin().norm() + declared(1));
  Serial.print(level(QUICK) + sum(grid) + over(1) + over("s") + plain() + late() + chosen('}'));
  Serial.print(trailing(1) + *pointer() + call(early) + shifted() + space::inner());
  task(); handler(); Serial.print(raw); untyped();
}
void loop() {}
int twice(int x) { return 2 * x; }
void tick() {}
long scaled(long value,
            int factor = max(COUNT, 2)) /* { */
{ return value * factor; }
template <typename T> T larger(T a, T b) { return a > b ? a : b; }
Point origin() { return Point(0); }
static int declared(int a, int b) { return a + b; }
static inline level_t level(Mode mode) { return mode; }
int sum(int grid[][COUNT]) { return grid[0][0]; }
int over(int) { return 1; }
int over(const char *) { return 2; }
extern "C" { int plain(void) { return 0; } }
int late(int a = 4);
int late(int a) { return a; }
#if defined(ESP32)
int chosen(Unknown u) {
#else
int chosen(char c) {
#endif
  return 0; }
auto trailing(int a) -> int { return a; }
__attribute__((noinline)) const int *pointer() { return &COUNT; }
int call(int (*function)()) { return function(); }
int shifted(int a = 8 >> 1, bool b = 1 >= 2) { return a; }
untyped() { return 0; }
TASK(task) {}
ISR(TIMER1_COMPA_vect) { tick(); }
struct Later { int v; };
int unwrap(Later later) { return over(later); }
int over(Later later) { return later.v; }
"""
    assert b"void fake" in flash(load_program(write(tmp_path, {"Forms.ino": code})))


@pytest.mark.parametrize(
    ("start", "encoding", "degree"),
    [
        (codecs.BOM_UTF8, "utf-8", b"\xc2\xb0"),
        (b"", "cp1252", b"\xb0"),
        (b"", "utf-16", b"\xc2\xb0"),
    ],
)
def test_a_sketch_builds_however_it_was_saved(tmp_path, start, encoding, degree):
    code = says("unit()", "// Température") + 'const char *unit() { return "in °C"; }'
    write(tmp_path, {"Saved.ino": start + code.replace("\n", "\r\n").encode(encoding)})
    assert b"in " + degree + b"C" in flash(load_program(tmp_path))


def test_a_core_include_under_a_false_condition_does_not_leave_the_core_out(tmp_path):
    code = says('"hello"', "#ifdef PLATFORMIO\n#include <Arduino.h>\n#endif")
    assert b"hello" in flash(load_program(write(tmp_path, {"Both.ino": code})))


def test_a_sketch_that_includes_the_core_itself_may_define_macros_first(tmp_path):
    start = '#ifdef HIGH\n#error too late\n#endif\n#include "Arduino.h"\n'
    assert load_program(write(tmp_path, {"Own.ino": start + EMPTY})).notes == []


def test_libraries_of_both_layouts_are_followed_through_their_includes(tmp_path, home):
    given = {
        "New/library.properties": "name=New Style\nversion=2.1.0\n",
        "New/src/New.h": "const char *fresh();",
        "New/src/part/New.cpp": "#include <Old.h>\nconst char *fresh() { return old(); }",
        "New/examples/Bad/bad.cpp": "not built",
        "Unused/Unused.h": "",
        "Unused/Unused.cpp": "not built",
    }
    old = {
        "Old.h": "#include <Wire.h>\nconst char *old();",
        "Old.cpp": '#include "help.h"\nconst char *old() { return help(); }',
        "utility/help.h": 'extern "C" const char *help();',
        "utility/help.c": 'const char *help(void) { return "from utility"; }',
    }
    write(home / "Arduino/libraries/Old", old)
    write(tmp_path, {"one/One.h": "", "S/lib/Own/Own.h": ""})
    headers = "".join(f"#include <{name}.h>\n" for name in ("New", "One", "Own", "PidRigCompat"))
    headers += "#ifdef ESP32\n#include <Unused.h>\n#endif\n"
    sketch = write(tmp_path / "S", {"S.ino": says("fresh()", headers)})
    program = load_program(sketch, libraries=[write(tmp_path / "my libs", given), tmp_path / "one"])
    assert b"from utility" in flash(program)
    assert program.libraries.keys() == {"New Style", "Old", "Wire", "one", "Own", "PidRig"}
    assert (program.libraries["New Style"], program.libraries["Old"]) == ("2.1.0", "")


def test_of_two_libraries_the_ides_choice_is_taken_and_named(tmp_path, home):
    def taken(files):
        write(tmp_path, {name: f'#define WHO "<{text}>"' for name, text in files.items()})
        program = load_program(sketch, libraries=[tmp_path / "given"])
        return re.search(rb"<([a-z ]+)>", flash(program))[1].decode(), program.notes

    sketch = write(tmp_path / "S", {"S.ino": says("WHO", "#include <Dial.h>")})
    write(home, {".arduino15/preferences.txt": f"sketchbook.path={tmp_path}/book\n"})
    who, notes = taken({"given/Other/Dial.h": "stray", "book/libraries/Dial/Dial.h": "named"})
    assert who == "named"
    assert notes == [
        f"Dial.h is taken from {tmp_path}/book/libraries/Dial, and not from {tmp_path}/given/Other."
    ]
    assert taken({"given/Dial/Dial.h": "given"})[0] == "given"
    write(tmp_path, {"given/Dial/library.properties": "architectures=esp32"})
    assert taken({})[0] == "named"


def test_an_include_that_was_written_on_windows_works_with_a_note(tmp_path):
    headers = '#include <arduino.h>\n#include "config.h"\n#include <gauge.h>\n#include "Src\\b.h"'
    files = {
        "S.ino": says("A B C", headers),
        "Config.h": '#define A "one"',
        "src/b.h": '#include "../SHARED.h"',
        "shared.h": '#define B "two"',
        "libraries/Gauge/Gauge.h": '#define C "three"',
    }
    program = load_program(write(tmp_path, files))
    assert b"onetwothree" in flash(program)
    assert (
        f"S.ino includes config.h, which is taken to mean {tmp_path}/Config.h." in program.notes[1]
    )
    assert len(program.notes) == 5


def test_a_librarys_example_builds_with_that_library(tmp_path):
    files = {"Knob.h": '#define K "knob"', "examples/Use/Use.ino": says("K", "#include <Knob.h>")}
    assert b"knob" in flash(load_program(write(tmp_path, files) / "examples/Use"))


def test_one_of_several_sketches_in_a_folder_builds_alone(tmp_path):
    files = {
        "first.ino": says("word1()", '#include "word.h"'),
        "second.ino": says('"second"'),
        "word.h": "const char *word1();",
        "word.cpp": 'const char *word1() { return "first"; }',
        "unrelated.cpp": "not built",
    }
    program = load_program(write(tmp_path, files) / "first.ino")
    assert b"first" in flash(program)
    assert "first.ino is built without second.ino" in program.notes[0]
    assert re.search("several sketches.*first.ino, second.ino. Give the path", refusal(tmp_path))


def test_a_copy_beside_the_main_tab_is_left_out_and_a_commented_setup_is_no_sketch(tmp_path):
    files = {
        "S.ino": says("text()"),
        "S (1).ino": EMPTY,
        "text.ino": '/* void setup() {} */ const char *text() { return "tab"; }',
    }
    assert b"tab" in flash(load_program(write(tmp_path / "S", files)))


def test_what_is_no_sketch_is_refused(tmp_path):
    assert "has no sketch" in refusal(write(tmp_path, {"notes.txt": "hello"}))
    assert "that has one: code/Kiln." in refusal(write(tmp_path, {"code/Kiln/Kiln.ino": EMPTY}))
    assert "is not a sketch" in refusal(tmp_path / "notes.txt")
    assert "does not exist" in refusal(tmp_path / "Oven")
    assert "Check `libraries`" in refusal(tmp_path / "code/Kiln", libraries=[tmp_path / "libs"])
    assert "Did you mean 'mega'?" in refusal(tmp_path / "code/Kiln", "Mega2560")


def test_a_missing_library_is_named_with_where_it_was_looked_for(tmp_path):
    write(tmp_path, {"S/S.ino": "\n#include <Thermo.h>\n" + EMPTY, "libs/A/A.h": ""})
    message = refusal(tmp_path / "S", libraries=[tmp_path / "libs"])
    for part in ("S.ino line 2 includes Thermo.h", f"{tmp_path}/libs", "Library Manager"):
        assert part in message
    write(tmp_path, {"Libraries/Thermo/Thermo.h": ""})
    assert f"Add {tmp_path}/Libraries/Thermo to `libraries`" in refusal(tmp_path / "S")
    write(tmp_path, {"libs/Thermo/Thermo.h": ""})
    assert load_program(tmp_path / "S", libraries=[tmp_path / "libs"]).libraries == {"Thermo": ""}


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("#include <ESP8266WiFi.h>", "for an ESP8266: S.ino line 1 includes ESP8266WiFi.h"),
        ("#include <esp_timer.h>", "for an ESP32"),
        ("#include <hardware/pwm.h>", "for an RP2040"),
        ("#include <stm32f1xx_hal.h>", "for an STM32"),
        ("IntervalTimer timer;", "for a Teensy"),
        ("void f() { ledcWrite(0, 1); }", "for an ESP32: S.ino line 1 uses ledcWrite"),
        ("void IRAM_ATTR f() {}", "for an ESP32"),
        ("#include <vector>", r"C\+\+ standard library"),
        ("#include <WProgram.h>", "Write Arduino.h"),
        ("void f() { Serial1.begin(9600); }", 'uses Serial1.*board = "mega"'),
        ("void f() { TCCR3A = 0; }", 'uses TCCR3A.*board = "mega"'),
        ("int f(); int x = f();", r"f\(\) is used.* defined nowhere"),
        ("ISR(TIMER0_OVF_vect) {}", "__vector_16 has two handlers"),
        ("#error Only for the ATmega2560", 'set board = "mega"'),
        ("#error Choose a display", "S.ino line 1: #error Choose a display"),
        ("void f() { if (1) {", "S.ino line [23]: "),
    ],
)
def test_a_sketch_that_cannot_build_gets_its_cause(tmp_path, code, message):
    assert re.search(message, refusal(write(tmp_path, {"S.ino": f"{code}\n{EMPTY}"})))


def test_a_sketch_without_loop_is_told_so(tmp_path):
    assert "has no loop()" in refusal(write(tmp_path, {"S.ino": "void setup() {}"}))


def test_a_compile_error_names_the_users_file_and_line_and_no_more_than_three(tmp_path):
    wrong = "".join(f"  unknown{number}();\n" for number in range(40))
    files = {
        "S.ino": says("f() + g()"),
        "tab.ino": f"int g() {{ return 0; }}\nint f() {{\n{wrong}}}",
    }
    message = refusal(write(tmp_path, files))
    assert "tab.ino line 3: 'unknown0' was not declared" in message
    assert "unknown3" not in message


def test_a_library_for_another_chip_is_blamed_for_its_errors(tmp_path):
    files = {
        "S.ino": "#include <Fast.h>\n" + EMPTY,
        "lib/Fast/library.properties": "name=Fast\narchitectures=samd",
        "lib/Fast/src/Fast.h": "Tcc *timer;",
    }
    assert "written for samd: its library Fast is not for the AVR" in refusal(
        write(tmp_path, files)
    )


def table(size, where="PROGMEM"):
    parts = [size // 2, size - size // 2]
    arrays = (f"const char t{n}[{parts[n]}] {where} = {{{n + 1}}};\n" for n in (0, 1))
    return says("t0[PINB] + t1[PINB]", "".join(arrays))


def test_a_sketch_that_does_not_fit_gets_the_figures(tmp_path):
    base = load_program(write(tmp_path, {"S.ino": table(1000)})).flash_bytes - 1000
    write(tmp_path, {"S.ino": table(32256 - base)})
    assert len(flash(load_program(tmp_path))) == 32256
    assert re.search('32256 bytes of flash, of 30720.*"uno"', refusal(tmp_path, "nano"))
    write(tmp_path, {"S.ino": table(40000)})
    assert re.search(rf'{40000 + base} bytes of flash, of 32256.*"mega"', refusal(tmp_path))
    assert load_program(tmp_path, "mega").board == "mega"
    write(tmp_path, {"S.ino": table(9000, "")})
    assert re.search(r"9\d\d\d bytes of RAM for its variables, of 2048", refusal(tmp_path))
    assert "board =" not in refusal(tmp_path, "mega")


def test_named_globals_are_kept_from_the_optimiser(tmp_path):
    code = says("target + cfg.kp + ns::x", "float target = 5; struct C { int kp; } cfg;")
    write(tmp_path, {"S.ino": "namespace ns { int x = 1; }" + code})
    names = {"target", "cfg", "ns::x"}
    assert not names & set(tool("avr-nm", "-C", load_program(tmp_path).elf).split())
    program = load_program(tmp_path, keep=["target:f32", "cfg.kp", "ns::x", "loop::last", "typo"])
    assert names <= set(tool("avr-nm", "-C", program.elf).split())


def test_an_unchanged_sketch_is_not_compiled_and_a_changed_header_is(
    tmp_path, commands, monkeypatch
):
    monkeypatch.setattr(compiler, "_FILE_TIME_STEP", 0)
    write(tmp_path, {"S.ino": says("W", "#include <W.h>"), "lib/W/W.h": '#define W "old"'})
    first = load_program(tmp_path)
    commands.clear()
    assert load_program(tmp_path) == first
    assert commands == []
    header = tmp_path / "lib/W/W.h"
    times = header.stat()
    header.write_text('#define W "new"')
    os.utime(header, ns=(times.st_atime_ns, times.st_mtime_ns))
    assert b"new" in flash(load_program(tmp_path))
    assert b"old" in flash(first)


@pytest.mark.parametrize("step", ["-E", "-c"])
@pytest.mark.parametrize("file", ["S.ino", "w.h"])
def test_a_file_that_is_saved_during_a_build_leaves_nothing_stale(
    tmp_path, monkeypatch, step, file
):
    files = {"S.ino": says('W "old"', '#include "w.h"'), "w.h": '#define W "old"'}
    run, saves = compiler._run, [files[file].replace("old", "new")]

    def run_and_save(command, *more):
        done = run(command, *more)
        if step in command and saves:
            write(tmp_path, {file: saves.pop()})
        return done

    monkeypatch.setattr(compiler, "_run", run_and_save)
    write(tmp_path, files)
    assert b"new" in flash(load_program(tmp_path))
    assert b"new" in flash(load_program(tmp_path))
    assert b"oldold" in flash(load_program(write(tmp_path, files)))


def test_processes_that_build_one_sketch_at_once_agree(tmp_path):
    write(tmp_path, {"S.ino": says('"shared"')})
    code = (
        "import pathlib, sys; from pidrig.toolchain.program import load_program;"
        "print(load_program(pathlib.Path(sys.argv[1])).hex_file.read_text())"
    )
    command = [sys.executable, "-c", code, tmp_path]
    builds = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(3)]
    outputs = {build.communicate()[0].strip() for build in builds}
    assert outputs == {load_program(tmp_path).hex_file.read_text().strip()}


def test_of_two_processes_that_make_one_entry_the_first_keeps_it(tmp_path, monkeypatch):
    def slow(new):
        cache.entry("a.o", lambda other: other.write_text("first"))
        new.write_text("second")

    monkeypatch.setattr(cache, "STORE", tmp_path)
    assert cache.entry("a.o", slow).read_text() == "first"


def test_what_has_long_been_out_of_use_is_removed(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "STORE", tmp_path)
    old, used = cache.folder_with("a", b"old"), cache.folder_with("a", b"used")
    for folder in (old, used):
        os.utime(folder, (0, 0))
    cache.folder_with("a", b"used")
    cache.prune()
    assert (old.exists(), used.exists()) == (False, True)


def test_a_platformio_project_builds_with_its_settings_and_the_libraries_at_hand(tmp_path):
    ini = """
[platformio]
src_dir = code
default_envs = small
[common]
flags = -D 'FLAG="flag,"' -I extra
[env:wifi]
board = esp32dev
[env:big]
board = megaatmega2560
[env:small]
board = pro16MHzatmega328
build_flags = ${common.flags}
build_src_filter = +<*> -<old/>
extra_scripts = stamp.py
lib_deps = someone/Remote@^1.0
"""
    headers = "".join(f"#include <{name}.h>\n" for name in ("Arduino", "a", "b", "Own", "Remote"))
    files = {
        "P/platformio.ini": ini,
        "P/code/main.cpp": says("FLAG A B own() REMOTE", headers + "float target = 1;"),
        "P/code/old/main.cpp": "not built",
        "P/include/a.h": '#define A "include,"',
        "P/extra/b.h": '#define B "extra,"',
        "P/lib/Own/src/Own.h": '#define own() "lib,"',
        "libs/Remote/Remote.h": '#define REMOTE "given"',
    }
    project = write(tmp_path, files) / "P"
    before = sorted(project.rglob("*"))
    program = load_program(project, libraries=[tmp_path / "libs"], keep=["target"])
    assert b"flag,include,extra,lib,given" in flash(program)
    assert (program.name, program.board) == ("P", "nano")
    assert "target" in tool("avr-nm", program.elf).split()
    assert "environment small" in program.notes[0]
    assert "scripts in platformio.ini are not run" in program.notes[1]
    assert sorted(project.rglob("*")) == before


def test_platformio_installs_a_dependency_that_is_not_at_hand(tmp_path):
    manifest = '{"name": "Packed", "version": "1.2.3"}'
    write(tmp_path / "Packed", {"library.json": manifest, "src/Packed.h": '#define P "unpacked"'})
    with tarfile.open(tmp_path / "packed.tar.gz", "w:gz") as archive:
        archive.add(tmp_path / "Packed", "Packed")
    ini = f"{UNO_PROJECT}lib_deps = file://{tmp_path}/packed.tar.gz"
    files = {"platformio.ini": ini, "src/a.ino": says("P", "#include <Packed.h>")}
    program = load_program(write(tmp_path / "P", files))
    assert b"unpacked" in flash(program)
    assert program.libraries == {"Packed": "1.2.3"}
    assert load_program(tmp_path / "P/src/a.ino") == program
    (tmp_path / "P/platformio.ini").write_text(ini.replace("packed.tar", "gone.tar"))
    assert "PlatformIO could not get it from lib_deps" in refusal(tmp_path / "P")


@pytest.mark.parametrize(
    ("ini", "board", "message"),
    [
        ("[env:a]\nboard = esp32dev", None, "is for the board esp32dev"),
        (f"{UNO_PROJECT}board_build.f_cpu = 8000000L", None, "8000000L.*16 MHz"),
        (UNO_PROJECT, "mega", 'is for the atmega328p.*board = "uno"'),
        ("[platformio]", None, "no environment"),
        ("board = uno", None, "is not valid"),
        (UNO_PROJECT, None, "has no source files"),
    ],
)
def test_a_platformio_project_that_cannot_run_gets_its_cause(tmp_path, ini, board, message):
    assert re.search(message, refusal(write(tmp_path, {"platformio.ini": ini}), board))


@pytest.mark.parametrize(("mcu", "board"), [("atmega328p", "uno"), ("atmega2560", "mega")])
@pytest.mark.parametrize("variables", ["char a[300]; int b = 7;", "char a[30] = {1}; int b = 7;"])
def test_an_elf_or_hex_file_tells_its_board_and_sizes(tmp_path, mcu, board, variables):
    code = f'{variables} char e[] __attribute__((section(".eeprom"))) = "kept"; int main() {{}}'
    elf, hex_file = bare_program(tmp_path, mcu, code)
    end = int(re.search(r"(\w+) \w _end\n", tool("avr-nm", elf))[1], 16) - 0x800000
    from_elf, from_hex = load_program(elf), load_program(hex_file)
    for program in (from_elf, from_hex):
        assert (program.board, program.data_end) == (board, end)
        assert program.hex_file.read_bytes() == hex_file.read_bytes()
        assert program.flash_bytes == len(flash(program))
    assert (from_elf.eeprom, from_hex.eeprom, from_hex.elf) == (b"kept\0", b"", None)
    for file in (elf, hex_file):
        assert f'Set board = "{board}"' in refusal(file, "nano" if board == "mega" else "mega")


@pytest.mark.parametrize("mcu", ["atmega32u4", "atmega168", "atmega1280", "attiny85"])
def test_a_file_for_another_avr_is_refused(tmp_path, mcu):
    elf, hex_file = bare_program(tmp_path, mcu)
    assert f"is for the {mcu}" in refusal(elf)
    assert "for another AVR chip" in refusal(hex_file)


def test_a_file_for_another_processor_or_a_damaged_one_is_refused(tmp_path):
    elf, hex_file = bare_program(tmp_path, "atmega328p")
    image, text = elf.read_bytes(), hex_file.read_text()
    files = {
        "arm.elf": image[:18] + b"\x28\0" + image[20:],
        "stm32.hex": ":020000040800F2\n:0400000000500020 8C\n:00000001FF\n".replace(" ", ""),
        "cut.elf": image[:200],
        "cut.hex": "\n".join(text.split()[:5]),
        "flipped.hex": text.replace("0C94", "0C95", 1),
    }
    write(tmp_path, files)
    assert "is for an ARM chip" in refusal(tmp_path / "arm.elf")
    assert "another chip: it loads at 0x8000000" in refusal(tmp_path / "stm32.hex")
    assert "damaged" in refusal(tmp_path / "cut.elf")
    assert "cut short" in refusal(tmp_path / "cut.hex")
    assert "damaged at line 1" in refusal(tmp_path / "flipped.hex")
