"""Safe routes from take-off to the hover points."""
