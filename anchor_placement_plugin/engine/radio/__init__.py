"""Path, loss and Fisher information of a link: arrays in, arrays out, no geography."""
