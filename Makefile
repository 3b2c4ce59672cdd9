BIN := .venv/bin
C_FILES := $(shell find arduino starter virtual hil tests tools host/pidrig/scenarios -name '*.c' -o -name '*.h' -o -name '*.cpp' ! -name '*.ino.cpp' -o -name '*.ino')

export PLATFORMIO_SETTING_ENABLE_TELEMETRY := no
export PLATFORMIO_DISABLE_UPGRADE_CHECK := true

.PHONY: demo setup test test-slow test-all soak mutants coverage fuzz test-install bench zip lint format protocol picture clean

demo: setup
	$(BIN)/pidrig demo

setup:
	@tools/setup.sh

# These install pidrig, drive a browser, upload through a pty, build many programs, or count cycles.
SLOW := $(addprefix tests/test_,installed.py pages_in_browser.py served_board.py mutants.py \
	audit_findings.py windows.py parts_to_gains.py audit_parts.py lean.py top_rates.py \
	step_spread.py) tests/drivers
# These need QEMU or gcc 7.3, which only `make test-all` installs.
OTHER_TOOLS := tests/cortex_m4 tests/test_gcc_7.py

test:
	@tools/setup.sh --test
	$(BIN)/pytest -n 3 --dist loadgroup tests hil $(addprefix --ignore=,$(SLOW) $(OTHER_TOOLS))

# Three workers suit two cores, as the suite on the pty mostly waits for the wall clock.
test-slow:
	@tools/setup.sh --test
	$(BIN)/pytest -n 3 --dist loadgroup $(SLOW)
	$(BIN)/pytest -n 2 hil --rig-port native
	$(BIN)/python tools/mutants.py --sample 5

# The slower suites. None of their tests is in `make test`.
test-all: test-slow
	@tools/setup.sh --test-all
	$(BIN)/pytest -n 2 $(OTHER_TOOLS)
	$(BIN)/pytest -n 2 hil/test_laws.py hil/test_conditioning.py --rig-port cortex-m4

# The long runs: 100,000 samples on sim, 1,000,000 on native, 1,000 runs with link faults, and
# 4,000 of the runaway guard under noise.
soak: setup
	$(BIN)/pytest -n 2 hil --rig-soak -m soak

# Generated mutants of the firmware, and then the chosen faults of tools/mutants.toml.
mutants:
	@tools/setup.sh --test
	$(BIN)/python tools/mutate.py
	$(BIN)/python tools/mutants.py

# The lines and branches of the firmware that the tests reach on the host.
coverage:
	@tools/setup.sh --test
	$(BIN)/python tools/measure_coverage.py

# A million frames each for the firmware and the host. PIDRIG_FUZZ_SEED gives other frames.
fuzz:
	@tools/setup.sh --test
	PIDRIG_FUZZ_FRAMES=1000000 $(BIN)/pytest -s tests/test_fuzz.py

# Install from a wheel and from a git URL into new environments, with every dependency.
test-install: setup
	PIDRIG_FULL_INSTALL=1 $(BIN)/pytest tests/test_installed.py

bench: setup
	$(BIN)/pidrig bench --long
	$(BIN)/python tools/bench_memory.py
	$(BIN)/python tools/bench_watch.py
	$(BIN)/python tools/bench_limits.py
	$(BIN)/python tools/bench_drivers.py

# For the Arduino IDE's Sketch > Include Library > Add .ZIP Library.
zip:
	mkdir -p dist
	rm -f dist/PidRig.zip
	cd arduino && python3 -m zipfile -c ../dist/PidRig.zip PidRig

# PLC2701 finds private imports. It runs apart, as ruff's preview mode changes other rules too.
lint:
	@tools/setup.sh --lint
	$(BIN)/ruff check .
	$(BIN)/ruff check --preview --select PLC2701 host tools
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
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
