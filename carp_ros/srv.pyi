# For type checkers: the build generates the services from srv/.
from typing import Any

def __getattr__(name: str) -> Any: ...
