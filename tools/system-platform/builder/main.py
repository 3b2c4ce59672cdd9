"""PlatformIO build script: link the sketch, make its hex file, and upload that with avrdude."""

from SCons.Script import AlwaysBuild, Default, DefaultEnvironment

env = DefaultEnvironment()
env.Replace(
    AR="avr-gcc-ar",
    AS="avr-as",
    CC="avr-gcc",
    CXX="avr-g++",
    RANLIB="avr-gcc-ranlib",
    ARFLAGS=["rc"],
    PROGNAME="firmware",
    PROGSUFFIX=".elf",
    SIZETOOL="avr-size",
    # -D: Optiboot erases page by page and has no chip erase.
    UPLOADCMD='avrdude $UPLOADERFLAGS -P "$UPLOAD_PORT" -D -U "flash:w:${SOURCE.path}:i"',
    UPLOADERFLAGS=["-p", "$BOARD_MCU", "-c", "$UPLOAD_PROTOCOL", "-b", "$UPLOAD_SPEED"],
)

to_hex = env.VerboseAction("avr-objcopy -O ihex -R .eeprom $SOURCE $TARGET", "Building $TARGET")
firmware = env.Command("$BUILD_DIR/${PROGNAME}.hex", env.BuildProgram(), to_hex)
upload = [
    env.VerboseAction(env.AutodetectUploadPort, "Looking for the upload port"),
    env.VerboseAction("$UPLOADCMD", "Uploading $SOURCE"),
]
AlwaysBuild(env.Alias("upload", firmware, upload))
Default(env.Alias("buildprog", firmware))
