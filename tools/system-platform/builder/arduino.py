"""PlatformIO framework script: the system's Arduino core, with the Arduino IDE's compiler flags."""

from SCons.Script import DefaultEnvironment

ARDUINO = "/usr/share/arduino/hardware/arduino/avr"

env = DefaultEnvironment()
core = f"{ARDUINO}/cores/arduino"
machine = ["-mmcu=$BOARD_MCU", "-Os", "-flto"]
env.Append(
    ASPPFLAGS=["-mmcu=$BOARD_MCU", "-x", "assembler-with-cpp"],
    CCFLAGS=[*machine, "-Wall", "-ffunction-sections", "-fdata-sections"],
    CFLAGS=["-std=gnu11", "-fno-fat-lto-objects"],
    CXXFLAGS=["-std=gnu++11", "-fno-exceptions", "-fno-threadsafe-statics", "-fpermissive"],
    CPPDEFINES=[
        ("F_CPU", "$BOARD_F_CPU"),
        ("ARDUINO", 10808),
        "ARDUINO_ARCH_AVR",
        ("DECIMAL_DIG", "__DECIMAL_DIG__"),  # The core uses it; gcc 5.4 hides it from C++.
    ],
    CPPPATH=[core, f"{ARDUINO}/variants/{env.BoardConfig().get('build.variant')}"],
    LINKFLAGS=[*machine, "-fuse-linker-plugin", "-Wl,--gc-sections"],
    LIBS=["m"],
    LIBSOURCE_DIRS=[f"{ARDUINO}/libraries"],
)
env.Prepend(LIBS=[env.BuildLibrary("$BUILD_DIR/FrameworkArduino", core)])
