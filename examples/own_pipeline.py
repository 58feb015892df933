"""Project a treebank inside a Beam pipeline of your own.

    python examples/own_pipeline.py PAIRS.jsonl OUTPUT_FOLDER [Beam's options]

Each line of the input is like {"id": 0, "en": "The goat sleeps.", "xx": "La cabra duerme."}.
"""

import json
import sys

import apache_beam as beam
from apache_beam.io import ReadFromText, WriteToParquetBatched
from apache_beam.options.pipeline_options import PipelineOptions

from treecast.transforms import ProjectTreebank

pairs_file, folder, *flags = sys.argv[1:]
project = ProjectTreebank(encoder="none")

with beam.Pipeline(options=PipelineOptions(flags or ["--runner=FnApiRunner"])) as pipeline:
    records = pipeline | ReadFromText(pairs_file) | beam.Map(json.loads)
    made = records | beam.Map(lambda record: (record["id"], record["en"], record["xx"])) | project
    for name, schema in [("treebank", project.treebank_schema), ("rejects", project.rejects_schema)]:
        made[name] | name >> WriteToParquetBatched(f"{folder}/{name}/part", schema, file_name_suffix=".parquet")
