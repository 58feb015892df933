"""Jobs: their life cycle, stages, runners, resuming and progress."""
