"""From a building and its surroundings to its ranked plans."""
