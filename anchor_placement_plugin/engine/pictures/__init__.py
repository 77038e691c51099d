"""A stored plan made ready for drawing, and its picture in 3D."""
