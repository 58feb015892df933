"""Import Beam without its log messages. Any module that may be the first to need Beam imports it from here."""

from treecast.transforms.io.quiet import silence

with silence():
    import apache_beam as beam
    from apache_beam.io.filesystems import FileSystems
    from apache_beam.options import pipeline_options as beam_options
    from apache_beam.runners.portability.fn_api_runner import FnApiRunner

__all__ = ["FileSystems", "FnApiRunner", "beam", "beam_options"]
