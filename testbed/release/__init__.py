"""What a release promises, as lines of text. The same collectors record a release and read today's code.

They run under old releases too, so they use the commands and the public API wherever those will do.
"""

from pathlib import Path

RELEASED = Path(__file__).parents[2] / "tests" / "released"
