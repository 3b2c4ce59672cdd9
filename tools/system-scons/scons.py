"""The entry point that PlatformIO expects of its SCons package."""

import SCons.Script

if __name__ == "__main__":
    SCons.Script.main()
