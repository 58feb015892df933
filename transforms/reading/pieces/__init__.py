"""Input files in pieces that workers read side by side, to the same rows as one stream gives."""
