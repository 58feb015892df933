"""The steps of the main job. Each has its settings, its passes and its stored files, and `plan` lists them."""
