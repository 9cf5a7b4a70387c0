"""From tangles to closed knots and links, by Burnside's lemma. docs/knots.md says in which order to read the files."""
