"""`python -m pidrig`."""

from pidrig.cli.app import main

main()
