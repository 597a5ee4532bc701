"""Following a page of the manual as its reader would.

A `console` block holds commands after `$ `, each followed by its output. Words after the language
of a block say how to treat it:

    file=NAME      The reader saves the block under this name.
    keeps-running  The command runs until the end of the page.
    repeat         The command only looks, so it is run again until its output is as shown.
    numbers-vary   Any number in the output may differ.
    check=TEXT     Only the lines that hold this text are stable.

In the output, `...` stands for any text, and lines may be left out.
"""

import re
import shlex
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from carp_ros.nodes.common import local

DEADLINE = 90.0
PROGRAMS = {"carp": [sys.executable, "-m", "carp_ros"], "python": [sys.executable]}


@dataclass
class Block:
    language: str
    marks: dict
    text: str


def blocks(page):
    for heading, text in re.findall(r"^```(.+?)\n(.*?)^```$", page.read_text(), re.M | re.S):
        language, *words = heading.split()
        yield Block(language, dict(word.partition("=")[::2] for word in words), text)


def commands(block):
    """Yield each command with the lines of its output that are to be checked."""
    for part in re.split(r"^\$ ", block.text, flags=re.M)[1:]:
        command, *shown = part.splitlines()
        yield command, [line for line in shown if line and block.marks.get("check", "") in line]


def pattern(line, numbers_vary):
    parts = [re.escape(part) for part in " ".join(line.split()).split("...")]
    text = ".*".join(parts)
    return re.sub(r"\d+(\\\.\d+)?", r"[\\d.,]+", text) if numbers_vary else text


def first_missing(shown, output, numbers_vary=False):
    """Return the first of the shown lines that the output lacks, or has out of order."""
    lines = (" ".join(line.split()) for line in output.splitlines())
    for line in shown:
        if line != "..." and not any(re.fullmatch(pattern(line, numbers_vary), x) for x in lines):
            return line
    return None


class Terminal:
    """One command, started in the current folder."""

    def __init__(self, command):
        program, *words = shlex.split(command)
        self.command = command
        with tempfile.NamedTemporaryFile(dir=".", suffix=".out", delete=False) as file:
            self._file = Path(file.name)
            self.process = local.start([*PROGRAMS.get(program, [program]), *words], file)

    def output(self):
        return self._file.read_text(errors="replace")

    def transcript(self):
        return f"$ {self.command}\n{self.output()}"


def follow(page):
    """Save a page's files and run its commands. Return the commands."""
    terminals = []
    try:
        for block in blocks(page):
            if "file" in block.marks:
                Path(block.marks["file"]).write_text(block.text)
            elif block.language == "console":
                for command, shown in commands(block):
                    _run(command, shown, block.marks, terminals)
    finally:
        for terminal in reversed(terminals):
            local.stop(terminal.process)
        transcript = "\n".join(terminal.transcript() for terminal in terminals)
        print(transcript)
    assert "Traceback" not in transcript
    return [terminal.command for terminal in terminals]


def _run(command, shown, marks, terminals):
    deadline = time.monotonic() + DEADLINE
    terminals.append(Terminal(command))
    while True:
        status = terminals[-1].process.poll()
        output = terminals[-1].output()
        missing = first_missing(shown, output, "numbers-vary" in marks)
        # On a busy machine, discovery can take longer than a command waits for the planner.
        may_repeat = "repeat" in marks or "no planner" in output
        if "keeps-running" in marks:
            assert status is None, f"`{command}` has ended"
            if missing is None:
                return
        elif status is not None and missing is not None and may_repeat:
            terminals.append(Terminal(command))
        elif status is not None:
            assert missing is None, f"`{command}` did not print: {missing}"
            assert status == 0, f"`{command}` ended with {status}"
            return
        assert time.monotonic() < deadline, f"`{command}` did not end, or did not print: {missing}"
        time.sleep(0.05)
