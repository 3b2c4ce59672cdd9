BIN := .venv/bin
C_FILES := $(shell find arduino starter virtual hil tests -name '*.c' -o -name '*.h' -o -name '*.cpp' ! -name '*.ino.cpp' -o -name '*.ino')

export PLATFORMIO_SETTING_ENABLE_TELEMETRY := no
export PLATFORMIO_DISABLE_UPGRADE_CHECK := true

.PHONY: demo setup test soak test-install bench zip lint format protocol picture clean

demo: setup
	$(BIN)/pidrig demo

setup:
	@tools/setup.sh

test:
	@tools/setup.sh --test
	$(BIN)/pytest -n 2 --dist loadgroup tests hil
	$(BIN)/pytest -n 2 hil --rig-port native

# The long runs: 100,000 samples on sim, 1,000,000 on native, and a real wrap of the board's clock.
soak: setup
	$(BIN)/pytest -n 2 hil --rig-soak -m soak

# Install from a wheel and from a git URL into new environments, with every dependency.
test-install: setup
	PIDRIG_FULL_INSTALL=1 $(BIN)/pytest tests/test_installed.py

bench: setup
	$(BIN)/pidrig bench --long
	$(BIN)/python tools/bench_memory.py

# For the Arduino IDE's Sketch > Include Library > Add .ZIP Library.
zip:
	mkdir -p dist
	rm -f dist/PidRig.zip
	cd arduino && python3 -m zipfile -c ../dist/PidRig.zip PidRig

lint:
	@tools/setup.sh --lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	@clang-format --dry-run --Werror $(C_FILES)
	tools/lint_c.sh

format:
	@tools/setup.sh --lint
	$(BIN)/ruff check --fix-only --quiet .
	$(BIN)/ruff format --quiet .
	@clang-format -i $(C_FILES)

# Write protocol.h and the tables of docs/protocol.md from host/pidrig/link/messages.py.
protocol: setup
	$(BIN)/python tools/write_protocol.py

# Write the README's picture from a real run of the demo.
picture:
	@tools/setup.sh --test
	$(BIN)/python tools/write_picture.py

clean:
	rm -rf dist .pio platformio.local.ini
