name: pidrig
on: [push, pull_request]
jobs:
  virtual-board:
    runs-on: ubuntu-latest
    container: python:3.12-bookworm
    steps:
      - uses: actions/checkout@v4
      - run: apt-get update && apt-get install -y gcc-avr avr-libc arduino-core-avr libsimavr-dev libelf-dev
      # Set the repository variable PIDRIG to where you install pidrig from: git+URL, or a wheel.
      - run: pip install "${{ vars.PIDRIG }}"
      # Runs each scenario, and then audits it: a failed sensor, windup, the clock's wrap and more.
      - run: pytest --rig-audit --junitxml=junit.xml
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          path: |
            junit.xml
            runs
