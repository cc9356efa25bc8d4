"""Runs a program for as long as our standard input stays open, then ends it and removes its folder.

A pipe closes however its owner dies, so even kill -9 leaves no broker behind. Run by path, with the standard library.
"""

import os
import shutil
import signal
import subprocess
import sys
import threading


def guard(folder: str, command: list[str]) -> None:
    program = subprocess.Popen(command, stdin=subprocess.DEVNULL)
    signal.signal(signal.SIGTERM, lambda *_: program.kill())

    def end_with_owner() -> None:
        os.read(0, 1)
        program.kill()

    threading.Thread(target=end_with_owner, daemon=True).start()
    program.wait()
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    guard(sys.argv[1], sys.argv[2:])
