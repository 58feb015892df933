"""Every figure for the dependency methods and the trained parsers."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

import dependency_quality
import dependency_speed
import dependency_udpipe
import direct_quality
import trained_parsers


def main() -> None:
    for benchmark in (direct_quality, dependency_quality, trained_parsers, dependency_udpipe, dependency_speed):
        benchmark.main()


if __name__ == "__main__":
    main()
