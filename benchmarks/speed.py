"""The speed of the main job and of its kernels, as ratios measured side by side.

python benchmarks/speed.py [PART ...]
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

import speed_of_cky
import speed_of_job
import speed_of_scale

PARTS = {
    "plain": speed_of_job.against_the_plain_reading,
    "researcher": speed_of_job.against_a_researcher,
    "peers": speed_of_cky.against_peers,
    "dense": speed_of_cky.against_a_bare_loop,
    "overhead": speed_of_job.overhead_of_beam,
    "reading": speed_of_job.cost_of_tolerance,
    "workers": speed_of_scale.two_workers,
    "cost": speed_of_scale.cost_of_the_default,
    "shuffle": speed_of_job.bytes_in_flight,
    "start": speed_of_scale.start_up,
    "scale": speed_of_scale.ten_times_the_pairs,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"Unknown parts: {', '.join(unknown)}. Choose among {', '.join(PARTS)}.")
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
