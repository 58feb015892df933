"""The attachment model, which scores the target's arcs, spans and relations from the links and the whole corpus."""
