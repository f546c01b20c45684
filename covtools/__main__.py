"""``python -m covtools``."""

from covtools.cli.main import main

main()
