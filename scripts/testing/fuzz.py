#!/usr/bin/env python3
"""Run each parser's mutation test on ever new seeds, for so many seconds of processor time.

fuzz.py [--seconds 600] [--tests PROGRAM] [NAME...]

A batch fails if it panics, hangs, or takes more than 1 GB. Its number, as RIGSTITCH_TEST_BATCH with
RIGSTITCH_TEST_ROUNDS=2000, repeats it.
"""

import argparse
import json
import os
import resource
import subprocess
import sys

MODULE = "formats::mutation_tests::"
ROUNDS = 2000


def built_tests() -> str:
    command = "cargo test --locked --lib --no-run --message-format json"
    messages = map(json.loads, subprocess.check_output(command.split()).splitlines())
    return str(next(message["executable"] for message in messages if message.get("executable")))


def limit() -> None:
    resource.setrlimit(resource.RLIMIT_CPU, (200, 200))
    resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9))


def spent_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def survives(tests: str, name: str, seconds: float) -> bool:
    end, batch = spent_seconds() + seconds, 0
    while spent_seconds() < end:
        batch += 1
        variables = {"RIGSTITCH_TEST_ROUNDS": str(ROUNDS), "RIGSTITCH_TEST_BATCH": str(batch)}
        result = subprocess.run(
            [tests, "--exact", MODULE + name],
            env=os.environ | variables,
            preexec_fn=limit,
            stdout=subprocess.PIPE,
            check=False,
        )
        if result.returncode:
            print(result.stdout.decode(errors="replace"))
            print(f"{name}: batch {batch} ended with status {result.returncode}", flush=True)
            return False
    print(f"{name}: {batch * ROUNDS} damaged copies of each file, and no fault", flush=True)
    return True


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--tests", help="the library's test program; by default it is built")
    args = parser.parse_args()
    tests = args.tests or built_tests()
    listing = subprocess.check_output([tests, "--list", "--format=terse", MODULE], text=True)
    known = [line.removeprefix(MODULE).removesuffix(": test") for line in listing.splitlines()]
    if unknown := set(args.names) - set(known):
        parser.error(f"no test {unknown.pop()}; there are {', '.join(known)}")
    outcomes = [survives(tests, name, args.seconds) for name in args.names or known]
    sys.exit(0 if outcomes and all(outcomes) else 1)


if __name__ == "__main__":
    main()
