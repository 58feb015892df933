"""Everything about stepwise, blocks and reranking: accuracy on the PUD pairs, and the speed of inside-outside."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

import induced_trees
import inside_outside
import reranking


def main() -> None:
    induced_trees.main()
    reranking.main()
    inside_outside.main()


if __name__ == "__main__":
    main()
