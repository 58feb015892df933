"""The command line: flags, messages and exit status."""


def main() -> None:
    """The console script. Its module is imported here, since the commands that it lists import this package."""
    from treecast.pipeline.cli import entry

    entry.main()
