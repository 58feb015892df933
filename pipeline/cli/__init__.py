"""The command line: flags, messages and exit status."""


def main() -> None:
    """Run the console script. Its module is imported only here, because the commands import this package."""
    from treecast.pipeline.cli import entry

    entry.main()
