"""Read a linguist's glosses, and turn them into evidence for the links, the tagger and the corrector."""
