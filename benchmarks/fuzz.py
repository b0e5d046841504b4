"""Cut and corrupt every supported form of file, under caps on memory and time. The tests do the same, briefly.

    python benchmarks/fuzz.py [--seconds S] [--seed N]

Each case must give the right file or a short error. One that does not is saved in the current folder.
"""

import argparse
import random
import resource
import signal
import sys
import time
from collections import Counter
from pathlib import Path

import inputs

import gcdna

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from containers import damaged, forms
from helpers import cli

MOST_MEMORY, MOST_SECONDS, LONGEST_ERROR = 3 << 30, 20, 1200


class Hang(BaseException):
    """No handler of the product's may take it for an error of its own."""


def on_alarm(*_: object) -> None:
    raise Hang


def outcome(content: bytes, data: bytes) -> str:
    signal.alarm(MOST_SECONDS)
    try:
        result = cli("decode", "--threads", 1, stdin=content)
    except (Exception, Hang) as error:
        return f"fault: {error!r:.100}"
    finally:
        signal.alarm(0)
    if (result.exit_code, result.stdout_bytes) == (0, data):
        return "recovered"
    short = len(result.stderr) < LONGEST_ERROR and "out of memory" not in result.stderr
    return "refused" if result.exit_code == 1 and not result.stdout_bytes and short else "fault: a bad answer"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=inputs.seconds, default=600)
    parser.add_argument("--seed", type=int)
    options = parser.parse_args()
    rng, counts = random.Random(options.seed), Counter[str]()
    data = rng.randbytes(500)
    files, end = forms(gcdna.encode(data) * 2), time.monotonic() + options.seconds
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_MEMORY, MOST_MEMORY))
    signal.signal(signal.SIGALRM, on_alarm)
    while time.monotonic() < end:
        form = rng.choice(list(files))
        content = damaged(files[form], rng)
        counts[result := outcome(content, data)] += 1
        if result.startswith("fault"):
            Path(name := f"fault-{counts.total()}").write_bytes(content)
            print(f"{name} ({form}): {result}", flush=True)
    print(dict(counts))
    sys.exit(any(result.startswith("fault") for result in counts))


if __name__ == "__main__":
    main()
