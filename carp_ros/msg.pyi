# For type checkers: the build generates the messages from msg/.
from typing import Any

def __getattr__(name: str) -> Any: ...
